`default_nettype none

// Step 3: a radix-2^2 single-path delay-feedback FFT. Values leave in the order of their positions in the C's array.
// Gaps may come only between symbols.
module psq_fft #(
    parameter SIZE_BITS     = 7,
    parameter DATA_BITS     = 16,
    parameter TWIDDLE_BITS  = 16,
    parameter TWIDDLE_IMAGE = "twiddles.hex"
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
    localparam LATER_STAGES = (SIZE_BITS - 1) / 2;

    // What each stage gives
    wire valid[0:LATER_STAGES];
    wire [DATA_BITS-1:0] re[0:LATER_STAGES], im[0:LATER_STAGES];

    genvar stage;
    generate
        if (SIZE_BITS % 2 == 1) begin : halves
            psq_butterfly #(.WIDTH(DATA_BITS), .SPAN_BITS(SIZE_BITS - 1)) butterfly (
                .clk(clk), .reset(reset), .in_valid(in_valid), .in_re(in_re), .in_im(in_im),
                .out_valid(valid[0]), .out_re(re[0]), .out_im(im[0]));
        end else begin : quarters
            psq_combine #(.DATA_BITS(DATA_BITS), .QUARTER_BITS(SIZE_BITS - 2)) combine (
                .clk(clk), .reset(reset), .in_valid(in_valid), .in_re(in_re), .in_im(in_im),
                .out_valid(valid[0]), .out_re(re[0]), .out_im(im[0]));
        end

        for (stage = 1; stage <= LATER_STAGES; stage = stage + 1) begin : later
            localparam QUARTER_BITS = 2 * (LATER_STAGES - stage);
            wire turned_valid;
            wire [DATA_BITS-1:0] turned_re, turned_im;

            psq_twiddle #(
                .SIZE_BITS(SIZE_BITS), .QUARTER_BITS(QUARTER_BITS), .DATA_BITS(DATA_BITS),
                .TWIDDLE_BITS(TWIDDLE_BITS), .IMAGE(TWIDDLE_IMAGE)
            ) twiddle (
                .clk(clk), .reset(reset), .in_valid(valid[stage-1]), .in_re(re[stage-1]), .in_im(im[stage-1]),
                .out_valid(turned_valid), .out_re(turned_re), .out_im(turned_im));
            psq_combine #(.DATA_BITS(DATA_BITS), .QUARTER_BITS(QUARTER_BITS)) combine (
                .clk(clk), .reset(reset), .in_valid(turned_valid), .in_re(turned_re), .in_im(turned_im),
                .out_valid(valid[stage]), .out_re(re[stage]), .out_im(im[stage]));
        end
    endgenerate

    assign {out_valid, out_re, out_im} = {valid[LATER_STAGES], re[LATER_STAGES], im[LATER_STAGES]};
endmodule

`default_nettype wire
