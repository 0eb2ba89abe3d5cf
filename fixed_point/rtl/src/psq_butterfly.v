`default_nettype none

// A delay-feedback butterfly. Of each 2 * SPAN values it gives the sums x[i] + x[i + SPAN], and then the differences,
// modulo 2^WIDTH. It takes SPAN + 1 clocks.
//
// Gaps may come only between such runs. The delay never stops, so the last differences leave without more input.
module psq_butterfly #(
    parameter WIDTH     = 17,
    parameter SPAN_BITS = 0
) (
    input  wire             clk,
    input  wire             reset,
    input  wire             in_valid,
    input  wire [WIDTH-1:0] in_re,
    input  wire [WIDTH-1:0] in_im,
    output reg              out_valid,
    output reg  [WIDTH-1:0] out_re,
    output reg  [WIDTH-1:0] out_im
);
    localparam [SPAN_BITS:0] SPAN = 1 << SPAN_BITS;

    reg  [SPAN_BITS:0] position;
    reg  [SPAN_BITS:0] drained;  // differences that have left the delay, plus SPAN; it stops at 0
    wire               pairing = position[SPAN_BITS], draining = drained[SPAN_BITS];
    wire [WIDTH-1:0] early_re, early_im;

    psq_delay #(.WIDTH(2 * WIDTH), .CLOCK_BITS(SPAN_BITS)) delay (
        .clk(clk), .reset(reset), .in(pairing ? {early_im - in_im, early_re - in_re} : {in_im, in_re}),
        .out({early_im, early_re}));

    always @(posedge clk) begin
        out_re    <= pairing ? early_re + in_re : early_re;
        out_im    <= pairing ? early_im + in_im : early_im;
        out_valid <= pairing || draining;
        if (in_valid) position <= position + 1'b1;
        if (pairing) drained <= SPAN;
        else if (draining) drained <= drained + 1'b1;
        if (reset) begin
            {position, drained} <= {2 * SPAN_BITS + 2{1'b0}};
            out_valid <= 1'b0;
        end
    end
endmodule

`default_nettype wire
