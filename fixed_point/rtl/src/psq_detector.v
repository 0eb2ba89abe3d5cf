`default_nettype none

// The blind detector, from samples to a record a block, with the bits of the integer C (arithmetic version 1).
// `pysense export DIR --rtl` writes the parameters and the memory images. pysense's docs/fpga.md is the manual.
module psq_detector #(
    parameter         FFT_SIZE         = 128,  // a power of two from 64 to 1024
    parameter         SYMBOLS          = 70,
    parameter         GUARD            = 0,
    parameter         INPUT_BITS       = 16,   // each word length is 8 to 24
    parameter         DATA_BITS        = 16,
    parameter         TWIDDLE_BITS     = 16,
    parameter         COEFFICIENT_BITS = 16,
    parameter         WEIGHTED         = 1,    // 0: a flat floor, at each block's own mean power
    parameter integer GAIN_SHIFT       = 0,    // this and the rest hold at power-up
    parameter [ 31:0] FLOOR            = 1 << 18,
    parameter         TWIDDLE_IMAGE    = "twiddles.hex",
    parameter         GAIN_IMAGE       = "gains.hex",
    parameter         WEIGHT_IMAGE     = "weights.hex"
) (
    input wire aclk,
    input wire aresetn,

    // {Q, I}, each sign-extended to whole bytes
    input  wire                           s_axis_tvalid,
    output wire                           s_axis_tready,
    input  wire [(INPUT_BITS+7)/8*16-1:0] s_axis_tdata,

    // {Im, Re} likewise, lowest frequency first. `tuser` is the symbol's scale, and `tlast` marks its last bin.
    output wire                          m_axis_bins_tvalid,
    input  wire                          m_axis_bins_tready,
    output wire [(DATA_BITS+7)/8*16-1:0] m_axis_bins_tdata,
    output wire [                   7:0] m_axis_bins_tuser,
    output wire                          m_axis_bins_tlast,

    // {14'd0, silent, detected, saturated[15:0], clipped[31:0], last[15:0], first[15:0], threshold[63:0],
    //  statistic[63:0]}
    output wire         m_axis_record_tvalid,
    input  wire         m_axis_record_tready,
    output wire [223:0] m_axis_record_tdata,

    // The address is {what, index}: 0 a gain, 1 a weight, 2 the gain shift, 3 the floor.
    // Writing the gain shift puts the new gains in force, and writing the floor the new weights.
    input  wire                        setting_valid,
    output wire                        setting_ready,
    input  wire [$clog2(FFT_SIZE)+1:0] setting_address,
    input  wire [                31:0] setting_data
);
    localparam SIZE_BITS = $clog2(FFT_SIZE);
    localparam INPUT_LANE = (INPUT_BITS + 7) / 8 * 8, DATA_LANE = (DATA_BITS + 7) / 8 * 8;
    localparam ROOM = 58 - $clog2(SYMBOLS) / 2 * 2;
    localparam FRACTION_BITS = ROOM < 2 * DATA_BITS + 26 ? ROOM : 2 * DATA_BITS + 26;
    // A symbol's powers add up to 2 at full scale, and to less than 8 with the FFT's rounding errors.
    localparam SUM_BITS = FRACTION_BITS + $clog2(SYMBOLS) + 3;
    localparam RATIO_BITS = WEIGHTED != 0 ? 46 : SUM_BITS;
    localparam FLOOR_BITS = WEIGHTED != 0 ? 46 : SUM_BITS - SIZE_BITS;

    // Verilog-2005 can refuse parameters only by naming a module that does not exist.
    localparam FEWEST_BITS = 4 + (SIZE_BITS + 1) / 2;
    generate
        if (FFT_SIZE != 1 << SIZE_BITS || FFT_SIZE < 64 || FFT_SIZE > 1024) begin : bad_size
            FFT_SIZE_must_be_a_power_of_two_from_64_to_1024 refused ();
        end
        if (DATA_BITS < FEWEST_BITS || TWIDDLE_BITS < FEWEST_BITS) begin : bad_words
            DATA_BITS_or_TWIDDLE_BITS_could_overflow_at_this_FFT_SIZE refused ();
        end
    endgenerate

    wire clk = aclk, reset = !aresetn;

    // Each symbol

    wire sample_valid, scaled_valid, symbol_room, symbol_start, fft_valid, bin_valid, power_ready;
    wire [INPUT_BITS-1:0] sample_re, sample_im;
    wire [DATA_BITS-1:0] scaled_re, scaled_im, fft_re, fft_im, bin_re, bin_im;
    wire [5:0] symbol_scale, bin_scale;
    wire [SIZE_BITS+1:0] symbol_clipped, bin_clipped;

    psq_input #(.SIZE_BITS(SIZE_BITS), .GUARD(GUARD), .LANE_BITS(INPUT_LANE), .INPUT_BITS(INPUT_BITS)) take (
        .clk(clk), .reset(reset), .in_valid(s_axis_tvalid && s_axis_tready),
        .in_re(s_axis_tdata[0+:INPUT_LANE]), .in_im(s_axis_tdata[INPUT_LANE+:INPUT_LANE]),
        .out_valid(sample_valid), .out_re(sample_re), .out_im(sample_im));

    psq_scale #(.SIZE_BITS(SIZE_BITS), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS)) scaling (
        .clk(clk), .reset(reset),
        .in_room(s_axis_tready), .in_valid(sample_valid), .in_re(sample_re), .in_im(sample_im),
        .out_room(symbol_room), .out_start(symbol_start), .out_scale(symbol_scale), .out_clipped(symbol_clipped),
        .out_valid(scaled_valid), .out_re(scaled_re), .out_im(scaled_im));

    psq_fft #(
        .SIZE_BITS(SIZE_BITS), .DATA_BITS(DATA_BITS), .TWIDDLE_BITS(TWIDDLE_BITS), .TWIDDLE_IMAGE(TWIDDLE_IMAGE)
    ) fft (
        .clk(clk), .reset(reset), .in_valid(scaled_valid), .in_re(scaled_re), .in_im(scaled_im),
        .out_valid(fft_valid), .out_re(fft_re), .out_im(fft_im));

    psq_reorder #(.SIZE_BITS(SIZE_BITS), .DATA_BITS(DATA_BITS)) reorder (
        .clk(clk), .reset(reset),
        .room(symbol_room), .reserve(symbol_start), .in_scale(symbol_scale), .in_clipped(symbol_clipped),
        .in_valid(fft_valid), .in_re(fft_re), .in_im(fft_im),
        .out_valid(bin_valid), .out_ready(power_ready && m_axis_bins_tready), .out_last(m_axis_bins_tlast),
        .out_scale(bin_scale), .out_clipped(bin_clipped), .out_re(bin_re), .out_im(bin_im));

    assign m_axis_bins_tvalid = bin_valid && power_ready;
    assign m_axis_bins_tuser = {2'd0, bin_scale};
    assign m_axis_bins_tdata = {
        {DATA_LANE - DATA_BITS{bin_im[DATA_BITS-1]}}, bin_im, {DATA_LANE - DATA_BITS{bin_re[DATA_BITS-1]}}, bin_re
    };

    wire ratios_free, ratios_claim, sum_valid;
    wire [SUM_BITS-1:0] sum;
    wire [31:0] clipped;

    psq_power #(
        .SIZE_BITS(SIZE_BITS), .SYMBOLS(SYMBOLS), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
        .FRACTION_BITS(FRACTION_BITS), .SUM_BITS(SUM_BITS)
    ) average (
        .clk(clk), .reset(reset), .in_ready(power_ready), .in_taken(m_axis_bins_tvalid && m_axis_bins_tready),
        .in_last(m_axis_bins_tlast), .in_scale(bin_scale), .in_clipped(bin_clipped), .in_re(bin_re), .in_im(bin_im),
        .out_free(ratios_free), .out_claim(ratios_claim), .out_valid(sum_valid), .out_sum(sum), .out_clipped(clipped));

    // Each block

    wire gains_pending, weights_pending;
    wire [3:0] setting = {3'd0, setting_valid && setting_ready} << setting_address[SIZE_BITS+:2];
    assign setting_ready = !gains_pending && !weights_pending;

    wire ratio_valid;
    wire [RATIO_BITS-1:0] ratio;
    wire [SIZE_BITS:0] saturated;
    wire [31:0] given_floor;

    generate
        if (WEIGHTED != 0) begin : weighted
            wire [SIZE_BITS-1:0] bin;
            wire [31:0] weight;

            psq_table #(
                .SIZE_BITS(SIZE_BITS), .WIDTH(32), .IMAGE(WEIGHT_IMAGE), .NUMBER_BITS(32), .NUMBER(FLOOR)
            ) weights (
                .clk(clk), .write(setting[1]), .write_index(setting_address[SIZE_BITS-1:0]), .write_data(setting_data),
                .commit(setting[3]), .commit_number(setting_data), .pending(weights_pending),
                .in_use(!ratios_free), .read_index(bin), .read_data(weight), .number(given_floor));

            psq_weigh #(.SIZE_BITS(SIZE_BITS), .SUM_BITS(SUM_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS)) weigh (
                .clk(clk), .reset(reset), .in_valid(sum_valid), .in_sum(sum), .bin(bin), .weight(weight),
                .out_valid(ratio_valid), .out_ratio(ratio), .out_saturated(saturated));
        end else begin : flat
            wire unused_settings = ^{setting, setting_data, WEIGHT_IMAGE};
            assign {ratio_valid, ratio} = {sum_valid, sum};
            assign {weights_pending, saturated, given_floor} = {1'b0, {SIZE_BITS + 1{1'b0}}, FLOOR};
        end
    endgenerate

    wire deciding, block_start, silent, excess_valid, scanned;
    wire [FLOOR_BITS-1:0] floor;
    wire [5:0] excess_shift;
    wire [30:0] excess;
    wire [SIZE_BITS-1:0] gain_index, first, last;
    wire [COEFFICIENT_BITS-1:0] gain;
    wire [6:0] gain_shift;
    wire [COEFFICIENT_BITS+30:0] statistic;

    psq_excess #(
        .SIZE_BITS(SIZE_BITS), .WEIGHTED(WEIGHTED), .RATIO_BITS(RATIO_BITS), .FLOOR_BITS(FLOOR_BITS)
    ) over_floor (
        .clk(clk), .reset(reset),
        .in_free(ratios_free), .in_claim(ratios_claim), .in_valid(ratio_valid), .in_ratio(ratio),
        .given_floor(given_floor), .out_busy(deciding), .out_start(block_start), .out_floor(floor),
        .out_shift(excess_shift), .out_silent(silent), .out_valid(excess_valid), .out_excess(excess));

    psq_table #(
        .SIZE_BITS(SIZE_BITS), .WIDTH(COEFFICIENT_BITS), .IMAGE(GAIN_IMAGE), .NUMBER_BITS(7), .NUMBER(GAIN_SHIFT[6:0])
    ) gains (
        .clk(clk), .write(setting[0]), .write_index(setting_address[SIZE_BITS-1:0]),
        .write_data(setting_data[COEFFICIENT_BITS-1:0]),
        .commit(setting[2]), .commit_number(setting_data[6:0]), .pending(gains_pending),
        .in_use(block_start || deciding), .read_index(gain_index), .read_data(gain), .number(gain_shift));

    psq_scan #(.SIZE_BITS(SIZE_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS)) scan (
        .clk(clk), .reset(reset), .in_valid(excess_valid), .in_excess(excess), .gain_index(gain_index), .gain(gain),
        .out_done(scanned), .out_statistic(statistic), .out_first(first), .out_last(last));

    psq_decide #(.SIZE_BITS(SIZE_BITS), .FLOOR_BITS(FLOOR_BITS), .SCORE_BITS(COEFFICIENT_BITS + 31)) decide (
        .clk(clk), .reset(reset), .busy(deciding),
        .start(block_start), .floor(floor), .shift(excess_shift), .gain_shift(gain_shift), .silent(silent),
        .clipped(clipped), .saturated(saturated), .scanned(scanned), .statistic(statistic), .first(first), .last(last),
        .out_valid(m_axis_record_tvalid), .out_ready(m_axis_record_tready), .out_record(m_axis_record_tdata));
endmodule

`default_nettype wire
