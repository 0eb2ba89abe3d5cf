`default_nettype none

// Keeps a block's sums, which come several at once, so that they can be read one at a time.
module psq_hold #(
    parameter SIZE_BITS = 7,
    parameter PER_CLOCK = 1,
    parameter SUM_BITS  = 62
) (
    input  wire                          clk,
    input  wire                          reset,
    input  wire                          in_valid,
    input  wire [PER_CLOCK*SUM_BITS-1:0] in_sums,
    output reg                           filled,   // for one clock
    input  wire [         SIZE_BITS-1:0] bin,
    output reg  [          SUM_BITS-1:0] sum       // of `bin`, 3 clocks later
);
    localparam PATH_BITS = $clog2(PER_CLOCK), BEAT_BITS = SIZE_BITS - PATH_BITS;
    localparam integer LAST_PATH = PER_CLOCK - 1;

    reg [BEAT_BITS-1:0] write_beat;
    wire [PER_CLOCK*SUM_BITS-1:0] sums;
    wire [1:0] path;

    psq_ram #(.WIDTH(PER_CLOCK * SUM_BITS), .ADDRESS_BITS(BEAT_BITS)) held (
        .clk(clk), .write(in_valid), .write_address(write_beat), .write_data(in_sums),
        .read(1'b1), .read_address(bin[PATH_BITS+:BEAT_BITS]), .read_data(sums));
    psq_pipe #(.WIDTH(2), .CLOCKS(2)) beside_ram (.clk(clk), .reset(1'b0), .in(bin[1:0] & LAST_PATH[1:0]), .out(path));

    always @(posedge clk) begin : choose
        integer i;
        for (i = 0; i < PER_CLOCK; i = i + 1) if (i == 0 || path == i[1:0]) sum <= sums[i*SUM_BITS+:SUM_BITS];
        if (in_valid) write_beat <= write_beat + 1'b1;
        filled <= in_valid && &write_beat;
        if (reset) {filled, write_beat} <= {BEAT_BITS + 1{1'b0}};
    end
endmodule

`default_nettype wire
