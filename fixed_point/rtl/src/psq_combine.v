`default_nettype none

// combine(): half the 4-point DFT of values that lie QUARTER apart, rounded down. It is two butterflies, with the last
// quarter turned by -j between them, and takes 3 * QUARTER + 3 clocks.
module psq_combine #(
    parameter DATA_BITS    = 16,
    parameter QUARTER_BITS = 0
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 in_valid,
    input  wire [DATA_BITS-1:0] in_re,
    input  wire [DATA_BITS-1:0] in_im,
    output wire                 out_valid,
    output wire [DATA_BITS-1:0] out_re,
    output wire [DATA_BITS-1:0] out_im
);
    wire [DATA_BITS:0] paired_re, paired_im;
    reg [DATA_BITS:0] turned_re, turned_im;
    wire paired_valid;
    reg turned_valid;
    reg [QUARTER_BITS+1:0] position;
    wire unused_half_re, unused_half_im;

    psq_butterfly #(.WIDTH(DATA_BITS + 1), .SPAN_BITS(QUARTER_BITS + 1)) exact (
        .clk(clk), .reset(reset),
        .in_valid(in_valid), .in_re({in_re[DATA_BITS-1], in_re}), .in_im({in_im[DATA_BITS-1], in_im}),
        .out_valid(paired_valid), .out_re(paired_re), .out_im(paired_im));

    always @(posedge clk) begin
        {turned_re, turned_im} <= &position[QUARTER_BITS+:2] ? {paired_im, -paired_re} : {paired_re, paired_im};
        turned_valid <= paired_valid && !reset;
        if (reset) position <= {QUARTER_BITS + 2{1'b0}};
        else if (paired_valid) position <= position + 1'b1;
    end

    psq_butterfly #(.WIDTH(DATA_BITS + 1), .SPAN_BITS(QUARTER_BITS)) halving (
        .clk(clk), .reset(reset), .in_valid(turned_valid), .in_re(turned_re), .in_im(turned_im),
        .out_valid(out_valid), .out_re({out_re, unused_half_re}), .out_im({out_im, unused_half_im}));
endmodule

`default_nettype wire
