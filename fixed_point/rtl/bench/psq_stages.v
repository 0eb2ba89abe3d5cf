`default_nettype none

`include "psq_parameters.vh"
`ifdef PSQ_BIN_ORDER
`define PSQ_CORE psq_bench.detector
`else
`define PSQ_CORE psq_bench.detector.core
`endif

// Checks every stage of psq_bench's detector against the C, and counts the values of each.
module psq_stages #(
    parameter SCORES = 1  // in a block
) (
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
    localparam PER_CLOCK = `PSQ_SAMPLES_PER_CLOCK, BEATS = `PSQ_FFT_SIZE / PER_CLOCK;
    localparam WIDTH = `PSQ_BAND_LAST - `PSQ_BAND_FIRST + 1;
    localparam LANE = (`PSQ_DATA_BITS + 7) / 8 * 8, BITS = `PSQ_VECTOR_BITS;

    wire bin_taken = psq_bench.bins_valid && psq_bench.bins_ready;
    wire [2*PER_CLOCK*BITS-1:0] parts;
    wire [PER_CLOCK*64-1:0] sums;
    wire ratio_valid, excess_valid, score_valid;
    wire [63:0] ratio, score;
    wire [31:0] excess;

    genvar i;
    generate
        for (i = 0; i < 2 * PER_CLOCK; i = i + 1) begin : part
            assign parts[i*BITS+:BITS] = $signed(psq_bench.bins_data[i*LANE+:LANE]);
        end
        for (i = 0; i < PER_CLOCK; i = i + 1) begin : path
            assign sums[i*64+:64] = `PSQ_CORE.average.path[i].sum;
        end

        if (`PSQ_TEST == 0) begin : blind
            assign ratio_valid = `PSQ_CORE.blind.test.ratio_valid, ratio = `PSQ_CORE.blind.test.ratio;
            assign excess_valid = `PSQ_CORE.blind.test.excess_valid, excess = $signed(`PSQ_CORE.blind.test.excess);
            assign score_valid = `PSQ_CORE.blind.test.scan.score_valid;
            assign score = `PSQ_CORE.blind.test.scan.negative ? 0 : `PSQ_CORE.blind.test.scan.score;
        end else begin : band
            assign ratio_valid = `PSQ_CORE.band.test.ratio_taken, ratio = `PSQ_CORE.band.test.ratio;
            assign {excess_valid, excess} = 0;  // these tests do not use it
        end
        if (`PSQ_TEST == 1) begin : energy
            assign score_valid = ratio_valid && `PSQ_CORE.band.test.ratio_last, score = `PSQ_CORE.band.test.total;
        end
        if (`PSQ_TEST == 2) begin : subspace
            assign score_valid = `PSQ_CORE.band.test.subspace.test.squared;
            assign score = $signed(`PSQ_CORE.band.test.subspace.test.term);
        end
        if (`PSQ_TEST == 3) begin : lmp
            assign score_valid = `PSQ_CORE.band.test.lmp.test.form_valid;
            assign score = $signed(`PSQ_CORE.band.test.lmp.test.form);
        end
    endgenerate

    // The scan's `gain_index` is its band's width, less 1, and its record leaves that field 0.
    wire [223:0] record = psq_bench.record_data;
    wire [63:0] first = record[143:128], last = record[159:144];
    wire [63:0] gain_index = record[223:210] + (`PSQ_TEST == 0 ? last - first : 0);
    wire [63:0] clipped = record[191:160], saturated = record[207:192], detected = record[208], silent = record[209];

    psq_expect #(.NAME("scale"), .BITS(8), .PER_BLOCK(`PSQ_SYMBOLS)) scales (
        clk, reset, rewritten_from, bin_taken && psq_bench.bins_last, psq_bench.bins_scale, );
    psq_expect #(.NAME("bins"), .BITS(BITS), .WORDS(2 * PER_CLOCK), .PER_BLOCK(`PSQ_SYMBOLS * BEATS)) spectra (
        clk, reset, rewritten_from, bin_taken, parts, bin_count);
    psq_expect #(.NAME("powers"), .WORDS(PER_CLOCK), .PER_BLOCK(BEATS)) powers (
        clk, reset, rewritten_from, `PSQ_CORE.sums_valid, sums, power_count);
    psq_expect #(.NAME("ratios"), .PER_BLOCK(WIDTH), .FOLLOWS_SETTINGS(1)) ratios (
        clk, reset, rewritten_from, ratio_valid, ratio, ratio_count);
    psq_expect #(.NAME("excess"), .BITS(32), .PER_BLOCK(WIDTH), .FOLLOWS_SETTINGS(1)) excesses (
        clk, reset, rewritten_from, excess_valid, excess, excess_count);
    psq_expect #(.NAME("scores"), .PER_BLOCK(SCORES), .FOLLOWS_SETTINGS(1)) scores (
        clk, reset, rewritten_from, score_valid, score, score_count);
    psq_expect #(.NAME("decisions"), .WORDS(9), .FOLLOWS_SETTINGS(1)) decisions (
        clk, reset, rewritten_from, psq_bench.record_valid && psq_bench.record_ready,
        {silent, detected, saturated, clipped, gain_index, last, first, record[127:0]}, record_count);
endmodule

`default_nettype wire
