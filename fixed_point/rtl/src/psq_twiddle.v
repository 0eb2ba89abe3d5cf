`default_nettype none

// round(x * w(g, k), T) for quarter k of group g, in 5 clocks and 4 multipliers.
//
// Word 4g + k of the image is {Im w, Re w}, each of T + 1 bits. The extra bit lets it hold exactly 2^(T-1) where k or g
// is 0, which makes the result round(x, 1) with no path of its own.
module psq_twiddle #(
    parameter         SIZE_BITS    = 7,
    parameter         QUARTER_BITS = 0,
    parameter integer FIRST        = 0,  // the position of this path's first value, and the step to its next
    parameter integer STEP         = 1,
    parameter         DATA_BITS    = 16,
    parameter         TWIDDLE_BITS = 16,
    parameter         IMAGE        = "twiddles.hex"
) (
    input  wire                   clk,
    input  wire                   reset,
    input  wire                   in_valid,
    input  wire [2*DATA_BITS-1:0] in,
    output reg  [  DATA_BITS-1:0] out_re,
    output reg  [  DATA_BITS-1:0] out_im
);
    localparam PRODUCT_BITS = DATA_BITS + TWIDDLE_BITS;

    (* rom_style = "block" *)
    reg [2*TWIDDLE_BITS+1:0] twiddles[0:(1<<SIZE_BITS)-1];
    initial $readmemh(IMAGE, twiddles);

    reg [SIZE_BITS-1:0] position;
    reg [2*TWIDDLE_BITS+1:0] fetched;
    reg signed [TWIDDLE_BITS:0] w_re, w_im;
    wire signed [DATA_BITS-1:0] x_re, x_im;
    reg signed [PRODUCT_BITS-1:0] re_re, im_im, re_im, im_re;
    reg [DATA_BITS-1:0] whole_re, whole_im;
    reg half_re, half_im;
    reg [TWIDDLE_BITS-2:0] unused_fraction_re, unused_fraction_im;

    psq_pipe #(.WIDTH(2 * DATA_BITS), .CLOCKS(2)) beside_table (
        .clk(clk), .reset(1'b0), .in(in), .out({x_im, x_re}));

    always @(posedge clk) begin
        if (reset) position <= FIRST[SIZE_BITS-1:0];
        else if (in_valid) position <= position + STEP[SIZE_BITS-1:0];

        fetched <= twiddles[position>>QUARTER_BITS];

        {w_im, w_re} <= fetched;

        re_re <= x_re * w_re;
        im_im <= x_im * w_im;
        re_im <= x_re * w_im;
        im_re <= x_im * w_re;

        {whole_re, half_re, unused_fraction_re} <= re_re - im_im;
        {whole_im, half_im, unused_fraction_im} <= re_im + im_re;

        out_re <= whole_re + {{DATA_BITS - 1{1'b0}}, half_re};
        out_im <= whole_im + {{DATA_BITS - 1{1'b0}}, half_im};
    end
endmodule

`default_nettype wire
