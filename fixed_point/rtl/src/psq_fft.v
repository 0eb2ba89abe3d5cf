`default_nettype none

// Step 3: a radix-2^2 delay-feedback FFT, with a path for each value of a beat. Values leave in the order of their
// positions in the C's array. Gaps may come only between symbols.
module psq_fft #(
    parameter SIZE_BITS     = 7,
    parameter PER_CLOCK     = 1,
    parameter DATA_BITS     = 16,
    parameter TWIDDLE_BITS  = 16,
    parameter TWIDDLE_IMAGE = "twiddles.hex"
) (
    input  wire                             clk,
    input  wire                             reset,
    input  wire                             in_valid,
    input  wire [2*PER_CLOCK*DATA_BITS-1:0] in,        // each value's {Im, Re}, the earliest lowest
    output wire                             out_valid,
    output wire [2*PER_CLOCK*DATA_BITS-1:0] out
);
    localparam LATER_STAGES = (SIZE_BITS - 1) / 2;

    // What each stage gives
    wire valid[0:LATER_STAGES];
    wire [2*PER_CLOCK*DATA_BITS-1:0] values[0:LATER_STAGES];

    genvar stage, i;
    generate
        if (SIZE_BITS % 2 == 1) begin : halves
            psq_butterfly #(.WIDTH(DATA_BITS), .SPAN_BITS(SIZE_BITS - 1), .PER_CLOCK(PER_CLOCK)) butterfly (
                .clk(clk), .reset(reset), .in_valid(in_valid), .in(in), .out_valid(valid[0]), .out(values[0]));
        end else begin : quarters
            psq_combine #(.DATA_BITS(DATA_BITS), .QUARTER_BITS(SIZE_BITS - 2), .PER_CLOCK(PER_CLOCK)) combine (
                .clk(clk), .reset(reset), .in_valid(in_valid), .in(in), .out_valid(valid[0]), .out(values[0]));
        end

        for (stage = 1; stage <= LATER_STAGES; stage = stage + 1) begin : later
            localparam QUARTER_BITS = 2 * (LATER_STAGES - stage);
            wire turned_valid;
            wire [2*PER_CLOCK*DATA_BITS-1:0] turned;

            for (i = 0; i < PER_CLOCK; i = i + 1) begin : path
                psq_twiddle #(
                    .SIZE_BITS(SIZE_BITS), .QUARTER_BITS(QUARTER_BITS), .FIRST(i), .STEP(PER_CLOCK),
                    .DATA_BITS(DATA_BITS), .TWIDDLE_BITS(TWIDDLE_BITS), .IMAGE(TWIDDLE_IMAGE)
                ) twiddle (
                    .clk(clk), .reset(reset), .in_valid(valid[stage-1]),
                    .in(values[stage-1][2*i*DATA_BITS+:2*DATA_BITS]),
                    .out_re(turned[2*i*DATA_BITS+:DATA_BITS]), .out_im(turned[(2*i+1)*DATA_BITS+:DATA_BITS]));
            end
            psq_pipe #(.CLOCKS(5)) beside_twiddles (.clk(clk), .reset(reset), .in(valid[stage-1]), .out(turned_valid));
            psq_combine #(.DATA_BITS(DATA_BITS), .QUARTER_BITS(QUARTER_BITS), .PER_CLOCK(PER_CLOCK)) combine (
                .clk(clk), .reset(reset), .in_valid(turned_valid), .in(turned),
                .out_valid(valid[stage]), .out(values[stage]));
        end
    endgenerate

    assign {out_valid, out} = {valid[LATER_STAGES], values[LATER_STAGES]};
endmodule

`default_nettype wire
