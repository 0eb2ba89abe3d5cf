`default_nettype none

// Step 6: keeps a block's ratios until their total has given the floor and the shift e. Once the scan is idle it
// sends excess = round(ratio - floor, e) for each bin, without gaps.
module psq_excess #(
    parameter SIZE_BITS  = 7,
    parameter WEIGHTED   = 1,
    parameter RATIO_BITS = 46,
    parameter FLOOR_BITS = 46   // those of the total, less SIZE_BITS
) (
    input  wire                  clk,
    input  wire                  reset,
    output reg                   in_free,
    input  wire                  in_claim,
    input  wire                  in_valid,
    input  wire [RATIO_BITS-1:0] in_ratio,
    input  wire [          31:0] given_floor,
    input  wire                  out_busy,
    output reg                   out_start,   // announces a block, with the next three
    output reg  [FLOOR_BITS-1:0] out_floor,
    output wire [           5:0] out_shift,
    output reg                   out_silent,
    output wire                  out_valid,
    output wire [          30:0] out_excess
);
    localparam TOTAL_BITS = FLOOR_BITS + SIZE_BITS;
    localparam AMOUNT_BITS = 6;
    localparam FITTING_BITS = 29;

    reg [SIZE_BITS-1:0] write_bin, read_bin;
    reg [TOTAL_BITS-1:0] total;
    reg [TOTAL_BITS:FITTING_BITS] beyond;  // the top of total + W * floor
    reg [FITTING_BITS-1:0] unused_fitting;
    reg [2:0] summing_up;  // one bit for each clock after the last ratio
    reg waiting, reading;

    wire start = waiting && !out_busy;

    psq_length #(.WIDTH(TOTAL_BITS - FITTING_BITS + 1)) measure (.clk(clk), .value(beyond), .length(out_shift));

    always @(posedge clk) begin
        if (in_free) total <= {TOTAL_BITS{1'b0}};
        else if (in_valid) total <= total + {{TOTAL_BITS - RATIO_BITS{1'b0}}, in_ratio};
        if (in_valid) write_bin <= write_bin + 1'b1;
        summing_up <= {summing_up[1:0], in_valid && &write_bin};

        if (summing_up[0]) begin
            out_floor  <= WEIGHTED != 0 ? {{FLOOR_BITS - 32{1'b0}}, given_floor} : total[TOTAL_BITS-1:SIZE_BITS];
            out_silent <= total == {TOTAL_BITS{1'b0}};
        end
        if (summing_up[1]) {beyond, unused_fitting} <= {1'b0, total} + {1'b0, out_floor, {SIZE_BITS{1'b0}}};

        waiting   <= summing_up[2] || (waiting && !start);
        reading   <= start || (reading && !(&read_bin));
        out_start <= start;
        if (reading) read_bin <= read_bin + 1'b1;
        in_free <= &read_bin || (in_free && !in_claim);
        if (reset) begin
            {write_bin, read_bin} <= {2 * SIZE_BITS{1'b0}};
            {summing_up, waiting, reading, out_start} <= 6'd0;
            in_free <= 1'b1;
        end
    end

    localparam DIFFERENCE_BITS = RATIO_BITS + 1;
    wire [RATIO_BITS-1:0] ratio;
    reg [DIFFERENCE_BITS-1:0] difference;

    psq_ram #(.WIDTH(RATIO_BITS), .ADDRESS_BITS(SIZE_BITS)) ratios (
        .clk(clk), .write(in_valid), .write_address(write_bin), .write_data(in_ratio),
        .read(1'b1), .read_address(read_bin), .read_data(ratio));

    always @(posedge clk) difference <= {1'b0, ratio} - {{DIFFERENCE_BITS - FLOOR_BITS{1'b0}}, out_floor};

    psq_round #(.IN_BITS(DIFFERENCE_BITS), .OUT_BITS(31), .AMOUNT_BITS(AMOUNT_BITS)) round (
        .clk(clk), .value(difference), .amount(out_shift), .result(out_excess));
    psq_pipe #(.CLOCKS(3 + AMOUNT_BITS + 1)) to_output (.clk(clk), .reset(reset), .in(reading), .out(out_valid));
endmodule

`default_nettype wire
