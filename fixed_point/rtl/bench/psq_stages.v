`default_nettype none

`include "psq_parameters.vh"

// Checks every stage of psq_bench's detector against the C, and counts the values of each.
module psq_stages (
    input  wire        clk,
    input  wire        reset,
    input  wire [31:0] rewritten_from,
    output wire [31:0] bin_count,
    output wire [31:0] power_count,
    output wire [31:0] ratio_count,
    output wire [31:0] excess_count,
    output wire [31:0] score_count,
    output wire [31:0] record_count
);
    localparam SIZE = `PSQ_FFT_SIZE, LANE = (`PSQ_DATA_BITS + 7) / 8 * 8, BITS = `PSQ_VECTOR_BITS;

    wire bin_taken = psq_bench.bins_valid && psq_bench.bins_ready;
    wire [BITS-1:0] re = $signed(psq_bench.bins_data[0+:LANE]), im = $signed(psq_bench.bins_data[LANE+:LANE]);
    wire [63:0] power = psq_bench.detector.sum, ratio = psq_bench.detector.ratio;
    wire [31:0] excess = $signed(psq_bench.detector.excess);

    // The C shows one score for each width: that of its best window, or 0.
    wire window_valid = psq_bench.detector.scan.score_valid;
    wire signed [63:0] window_score = $signed(psq_bench.detector.scan.score);
    wire width_ends = window_valid && &psq_bench.detector.scan.score_last;
    reg signed [63:0] best_before;
    wire signed [63:0] score = window_score > best_before ? window_score : best_before;
    always @(posedge clk) best_before <= window_valid && !width_ends ? score : 0;

    wire [223:0] record = psq_bench.record_data;
    wire [63:0] first = record[143:128], last = record[159:144], gain_index = last - first;
    wire [63:0] clipped = record[191:160], saturated = record[207:192];
    wire [63:0] detected = record[208], silent = record[223:209];

    psq_expect #(.NAME("scale"), .BITS(8), .PER_BLOCK(`PSQ_SYMBOLS)) scales (
        clk, reset, rewritten_from, bin_taken && psq_bench.bins_last, psq_bench.bins_scale, );
    psq_expect #(.NAME("bins"), .BITS(BITS), .WORDS(2), .PER_BLOCK(`PSQ_SYMBOLS * SIZE)) spectra (
        clk, reset, rewritten_from, bin_taken, {im, re}, bin_count);
    psq_expect #(.NAME("powers"), .PER_BLOCK(SIZE)) powers (
        clk, reset, rewritten_from, psq_bench.detector.sum_valid, power, power_count);
    psq_expect #(.NAME("ratios"), .PER_BLOCK(SIZE), .FOLLOWS_SETTINGS(1)) ratios (
        clk, reset, rewritten_from, psq_bench.detector.ratio_valid, ratio, ratio_count);
    psq_expect #(.NAME("excess"), .BITS(32), .PER_BLOCK(SIZE), .FOLLOWS_SETTINGS(1)) excesses (
        clk, reset, rewritten_from, psq_bench.detector.excess_valid, excess, excess_count);
    psq_expect #(.NAME("scores"), .PER_BLOCK(SIZE), .FOLLOWS_SETTINGS(1)) scores (
        clk, reset, rewritten_from, width_ends, score, score_count);
    psq_expect #(.NAME("decisions"), .WORDS(9), .FOLLOWS_SETTINGS(1)) decisions (
        clk, reset, rewritten_from, psq_bench.record_valid && psq_bench.record_ready,
        {silent, detected, saturated, clipped, gain_index, last, first, record[127:0]}, record_count);
endmodule

`default_nettype wire
