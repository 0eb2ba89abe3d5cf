`default_nettype none

// Turns bins into a row's cells: 256 log2 of each bin's power, summed over the row's symbols.
// Nothing here can pause, so a row's last symbol waits until `out_free` says that the row has a place.
module psq_cells #(
    parameter         SIZE_BITS      = 7,
    parameter         SYMBOLS        = 1,  // in a row
    parameter         INPUT_BITS     = 16,
    parameter         DATA_BITS      = 16,
    parameter integer ROUNDING_SHIFT = 71,
    parameter         LOG_IMAGE      = "logs.hex"
) (
    input  wire                     clk,
    input  wire                     reset,
    input  wire                     in_valid,
    output wire                     in_ready,
    input  wire                     in_last,
    input  wire [              5:0] in_scale,
    input  wire [  2*DATA_BITS-1:0] in,
    output wire                     row_next,  // this and the next two are psq_inspect's
    input  wire [              3:0] row_flags,
    input  wire [2*INPUT_BITS+29:0] row_rounding,
    input  wire                     out_free,
    output wire                     out_claim,
    output wire                     out_valid,
    output wire [              3:0] out_flags,
    output reg  [             15:0] out_cell
);
    localparam ROOM = 58 - $clog2(SYMBOLS) / 2 * 2;
    localparam FRACTION_BITS = ROOM < 2 * DATA_BITS + 26 ? ROOM : 2 * DATA_BITS + 26;
    localparam SUM_BITS = SYMBOLS == 1 ? 2 * DATA_BITS : FRACTION_BITS + $clog2(SYMBOLS) + 3;
    // A sum has 2 * scale fraction bits. That of one symbol keeps the symbol's own scale.
    localparam integer HIGHEST_SCALE = SYMBOLS == 1 ? DATA_BITS + INPUT_BITS - 3 : FRACTION_BITS / 2;
    localparam STEP_BITS = SYMBOLS == 1 ? $clog2(INPUT_BITS) : 1;
    localparam TO_TOTAL = STEP_BITS + 4, SHIFT_BITS = $clog2(SUM_BITS + 1), TO_LOG = SHIFT_BITS + 2;

    wire taken = in_valid && in_ready;
    wire valid;
    wire [SUM_BITS-1:0] sum;
    wire [5:0] scale;

    generate
        if (SYMBOLS == 1) begin : single
            reg signed [DATA_BITS-1:0] re, im;
            reg [SUM_BITS-2:0] re_squared, im_squared;
            reg [SUM_BITS-1:0] power;
            reg claimed;

            psq_pipe #(.WIDTH(7), .CLOCKS(3)) beside_power (
                .clk(clk), .reset(reset), .in({taken, in_scale}), .out({valid, scale}));
            always @(posedge clk) begin
                {im, re}   <= in;
                re_squared <= re * re;
                im_squared <= im * im;
                power      <= {1'b0, re_squared} + {1'b0, im_squared};
                claimed    <= !reset && (taken ? !in_last : claimed);
            end
            assign {in_ready, out_claim, sum} = {claimed || out_free, taken && !claimed, power};
        end else begin : summed
            wire [31:0] unused_clipped;

            psq_power #(
                .SIZE_BITS(SIZE_BITS), .SYMBOLS(SYMBOLS), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
                .FRACTION_BITS(FRACTION_BITS), .SUM_BITS(SUM_BITS)
            ) average (
                .clk(clk), .reset(reset), .in_ready(in_ready), .in_taken(taken), .in_last(in_last), .in_scale(in_scale),
                .in_clipped({SIZE_BITS + 2{1'b0}}), .in(in), .out_free(out_free), .out_claim(out_claim),
                .out_valid(valid), .out_sums(sum), .out_clipped(unused_clipped));
            assign scale = HIGHEST_SCALE[5:0];
        end
    endgenerate

    reg [SIZE_BITS-1:0] bin;
    reg [STEP_BITS-1:0] steps;
    reg [SUM_BITS-1:0] total;
    reg [7:0] octaves;
    wire [SUM_BITS-1:0] rounding, waiting_sum, measured_total;
    wire [5:0] length, late_length, late_scale;
    wire [7:0] fraction, log;
    wire unused_overflow, unused_one;

    assign row_next = valid && &bin;

    psq_round #(
        .IN_BITS(2 * INPUT_BITS + 31), .OUT_BITS(SUM_BITS), .AMOUNT_BITS(STEP_BITS + 1),
        .FIXED(ROUNDING_SHIFT - 2 * HIGHEST_SCALE)
    ) to_scale (.clk(clk), .value({1'b0, row_rounding}), .amount({steps, 1'b0}), .result(rounding));
    psq_pipe #(.WIDTH(SUM_BITS), .CLOCKS(TO_TOTAL - 1)) beside_rounding (
        .clk(clk), .reset(1'b0), .in(sum), .out(waiting_sum));

    psq_length #(.WIDTH(SUM_BITS)) measure (.clk(clk), .value(total), .length(length));
    psq_pipe #(.WIDTH(SUM_BITS), .CLOCKS(2)) beside_length (.clk(clk), .reset(1'b0), .in(total), .out(measured_total));
    psq_shift #(.IN_BITS(SUM_BITS + 10), .OUT_BITS(9), .AMOUNT_BITS(SHIFT_BITS)) normalise (
        .clk(clk), .value({1'b0, measured_total, 9'd0}), .amount(length[SHIFT_BITS-1:0]),
        .result({unused_one, fraction}), .overflow(unused_overflow));
    psq_rom #(.WIDTH(8), .IMAGE(LOG_IMAGE)) logs (.clk(clk), .address(fraction), .word(log));

    psq_pipe #(.WIDTH(6), .CLOCKS(TO_LOG - 1)) beside_log (.clk(clk), .reset(1'b0), .in(length), .out(late_length));
    psq_pipe #(.WIDTH(6), .CLOCKS(TO_TOTAL + TO_LOG + 1)) scale_to_log (
        .clk(clk), .reset(1'b0), .in(scale), .out(late_scale));
    psq_pipe #(.WIDTH(4), .CLOCKS(TO_TOTAL + TO_LOG + 2)) flags_to_output (
        .clk(clk), .reset(1'b0), .in(row_flags), .out(out_flags));
    psq_pipe #(.CLOCKS(TO_TOTAL + TO_LOG + 3)) to_output (.clk(clk), .reset(reset), .in(valid), .out(out_valid));

    always @(posedge clk) begin
        if (valid) bin <= bin + 1'b1;
        if (reset) bin <= {SIZE_BITS{1'b0}};
        steps    <= HIGHEST_SCALE[STEP_BITS-1:0] - scale[STEP_BITS-1:0];
        total    <= waiting_sum + rounding;
        octaves  <= (|late_length ? {2'd0, late_length - 6'd1} : -8'd4) - {1'b0, late_scale, 1'b0};  // 0 is 1/16
        out_cell <= {octaves, log};
    end
endmodule

`default_nettype wire
