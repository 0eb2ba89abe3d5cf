`default_nettype none

// A detector, from samples or bins to a record a block, with the bits of the integer C (arithmetic version 1).
// `pysense export DIR --rtl` writes the parameters and the memory images. pysense's docs/fpga.md is the manual.
module psq_core #(
    parameter         FFT_SIZE          = 128,  // a power of two from 64 to 1024
    parameter         SYMBOLS           = 70,
    parameter         GUARD             = 0,
    parameter         INPUT_BITS        = 16,   // each word length is 8 to 24
    parameter         DATA_BITS         = 16,
    parameter         TWIDDLE_BITS      = 16,
    parameter         COEFFICIENT_BITS  = 16,
    parameter         WEIGHTED          = 1,    // 0: a flat floor, at each block's own mean power
    parameter integer GAIN_SHIFT        = 0,    // this, the floor and the images hold at power-up
    parameter [ 31:0] FLOOR             = 1 << 18,
    parameter         TWIDDLE_IMAGE     = "twiddles.hex",
    parameter         GAIN_IMAGE        = "gains.hex",
    parameter         WEIGHT_IMAGE      = "weights.hex",
    parameter         SAMPLES_PER_CLOCK = 1,    // 1, 2 or 4
    parameter         PARALLEL          = 1,    // windows a clock, a power of two up to 32, or the LMP test's filters
    parameter         TEST              = 0,    // 0 the scan, 1 energy, 2 subspace, 3 LMP
    parameter integer BAND_FIRST        = 0,
    parameter integer BAND_LAST         = FFT_SIZE - 1,
    parameter         VECTORS           = 1,    // these three are the subspace test's
    parameter         BASIS_SHIFT       = 0,
    parameter         ONE_SIDED         = 0,
    parameter         MODEL_IMAGE       = "model.hex",
    parameter         BIN_ORDER         = 0     // the input: 0 samples; 1 natural, 2 bit-reversed or 3 shifted bins
) (
    input wire aclk,
    input wire aresetn,

    // {Q, I} or {Im, Re}, each sign-extended to whole bytes, the earliest lowest. `tuser` is the scale of bins.
    // `tlast` ends a symbol. If that was early, the symbol is dropped, and `realigned` is high for a clock.
    input  wire s_axis_tvalid,
    output wire s_axis_tready,
    input  wire [((BIN_ORDER != 0 ? DATA_BITS : INPUT_BITS)+7)/8*16*SAMPLES_PER_CLOCK-1:0] s_axis_tdata,
    input  wire [7:0] s_axis_tuser,
    input  wire s_axis_tlast,
    output wire realigned,

    // {Im, Re} likewise, lowest frequency first. `tuser` is the symbol's scale, and `tlast` marks its last beat.
    output wire                                            m_axis_bins_tvalid,
    input  wire                                            m_axis_bins_tready,
    output wire [(DATA_BITS+7)/8*16*SAMPLES_PER_CLOCK-1:0] m_axis_bins_tdata,
    output wire [                                     7:0] m_axis_bins_tuser,
    output wire                                            m_axis_bins_tlast,

    // {gain_index[13:0], silent, detected, saturated[15:0], clipped[31:0], last[15:0], first[15:0], threshold[63:0],
    //  statistic[63:0]}. The scan's `gain_index` is 0.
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
    localparam SCAN = 0, SIZE_BITS = $clog2(FFT_SIZE), PER_CLOCK = SAMPLES_PER_CLOCK;
    localparam TAKEN_BITS = BIN_ORDER != 0 ? DATA_BITS : INPUT_BITS, DATA_LANE = (DATA_BITS + 7) / 8 * 8;
    localparam ROOM = 58 - $clog2(SYMBOLS) / 2 * 2;
    localparam FRACTION_BITS = ROOM < 2 * DATA_BITS + 26 ? ROOM : 2 * DATA_BITS + 26;
    // A symbol's powers add up to 2 at full scale, and to less than 8 with the FFT's rounding errors.
    localparam SUM_BITS = FRACTION_BITS + $clog2(SYMBOLS) + 3;

    // Verilog-2005 can refuse parameters only by naming a module that does not exist.
    localparam FEWEST_BITS = 4 + (SIZE_BITS + 1) / 2;
    generate
        if (FFT_SIZE != 1 << SIZE_BITS || FFT_SIZE < 64 || FFT_SIZE > 1024) begin : bad_size
            FFT_SIZE_must_be_a_power_of_two_from_64_to_1024 refused ();
        end
        if (DATA_BITS < FEWEST_BITS || TWIDDLE_BITS < FEWEST_BITS) begin : bad_words
            DATA_BITS_or_TWIDDLE_BITS_could_overflow_at_this_FFT_SIZE refused ();
        end
        if (4 % PER_CLOCK != 0 || BIN_ORDER == 0 && GUARD % PER_CLOCK != 0) begin : bad_rate
            SAMPLES_PER_CLOCK_must_be_1_2_or_4_and_divide_GUARD refused ();
        end
        if (PARALLEL < 1 || PARALLEL > 32 || TEST == SCAN && PARALLEL != 1 << $clog2(PARALLEL)) begin : bad_parallel
            PARALLEL_must_be_1_to_32_and_a_power_of_two_for_the_scan refused ();
        end
    endgenerate

    wire clk = aclk, reset = !aresetn;

    // Each symbol

    wire taken_valid, taken_last, symbol_room, symbol_start, fft_valid, bin_valid, power_ready;
    wire [2*PER_CLOCK*TAKEN_BITS-1:0] taken;
    wire [2*PER_CLOCK*DATA_BITS-1:0] transformed, spectrum;
    wire [5:0] symbol_scale, bin_scale;
    wire [SIZE_BITS+1:0] symbol_clipped, bin_clipped;

    psq_input #(
        .SIZE_BITS(SIZE_BITS), .GUARD(BIN_ORDER != 0 ? 0 : GUARD), .PER_CLOCK(PER_CLOCK),
        .LANE_BITS((TAKEN_BITS + 7) / 8 * 8), .INPUT_BITS(TAKEN_BITS)
    ) take (
        .clk(clk), .reset(reset), .in_valid(s_axis_tvalid && s_axis_tready), .in_last(s_axis_tlast), .in(s_axis_tdata),
        .out_valid(taken_valid), .out_last(taken_last), .out_cut(realigned), .out(taken));

    genvar i;
    generate
        if (BIN_ORDER == 0) begin : from_samples
            wire unused_inputs = ^{s_axis_tuser, taken_last};
            wire scaled_valid;
            wire [2*PER_CLOCK*DATA_BITS-1:0] scaled;

            psq_scale #(
                .SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS)
            ) scaling (
                .clk(clk), .reset(reset), .in_room(s_axis_tready), .in_valid(taken_valid), .in_cut(realigned),
                .in(taken), .out_room(symbol_room), .out_start(symbol_start), .out_scale(symbol_scale),
                .out_clipped(symbol_clipped), .out_valid(scaled_valid), .out(scaled));
            psq_fft #(
                .SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .DATA_BITS(DATA_BITS), .TWIDDLE_BITS(TWIDDLE_BITS),
                .TWIDDLE_IMAGE(TWIDDLE_IMAGE)
            ) fft (
                .clk(clk), .reset(reset), .in_valid(scaled_valid), .in(scaled),
                .out_valid(fft_valid), .out(transformed));
        end else begin : from_bins
            localparam integer LOWEST = DATA_BITS - 2, HIGHEST = DATA_BITS - 3 + INPUT_BITS;  // the scales of step 2
            reg [5:0] scale;

            always @(posedge clk)
                scale <= s_axis_tuser < LOWEST[7:0] ? LOWEST[5:0] :
                         s_axis_tuser > HIGHEST[7:0] ? HIGHEST[5:0] : s_axis_tuser[5:0];
            assign {s_axis_tready, fft_valid, transformed} = {symbol_room, taken_valid, taken};
            assign {symbol_start, symbol_scale} = {taken_valid && taken_last, scale};
            assign symbol_clipped = {SIZE_BITS + 2{1'b0}};
        end

        for (i = 0; i < 2 * PER_CLOCK; i = i + 1) begin : lane
            wire [DATA_BITS-1:0] part = spectrum[i*DATA_BITS+:DATA_BITS];
            assign m_axis_bins_tdata[i*DATA_LANE+:DATA_LANE] = {{DATA_LANE - DATA_BITS{part[DATA_BITS-1]}}, part};
        end
    endgenerate

    psq_reorder #(
        .SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .DATA_BITS(DATA_BITS), .ORDER(BIN_ORDER != 0 ? BIN_ORDER : 2),
        .SPARE_SLOTS(BIN_ORDER != 0 ? 1 : 0)
    ) reorder (
        .clk(clk), .reset(reset),
        .room(symbol_room), .reserve(symbol_start), .in_scale(symbol_scale), .in_clipped(symbol_clipped),
        .in_valid(fft_valid), .in_cut(BIN_ORDER != 0 && realigned), .in(transformed),
        .out_valid(bin_valid), .out_ready(power_ready && m_axis_bins_tready), .out_last(m_axis_bins_tlast),
        .out_scale(bin_scale), .out_clipped(bin_clipped), .out(spectrum));

    wire bin_taken = bin_valid && power_ready && m_axis_bins_tready;
    assign m_axis_bins_tvalid = bin_valid && power_ready && aresetn;
    assign m_axis_bins_tuser = {2'd0, bin_scale};

    wire sums_free, sums_claim, sums_valid;
    wire [PER_CLOCK*SUM_BITS-1:0] sums;
    wire [31:0] sums_clipped;

    psq_power #(
        .SIZE_BITS(SIZE_BITS), .SYMBOLS(SYMBOLS), .PER_CLOCK(PER_CLOCK), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
        .FRACTION_BITS(FRACTION_BITS), .SUM_BITS(SUM_BITS)
    ) average (
        .clk(clk), .reset(reset), .in_ready(power_ready), .in_taken(bin_taken), .in_last(m_axis_bins_tlast),
        .in_scale(bin_scale), .in_clipped(bin_clipped), .in(spectrum), .out_free(sums_free), .out_claim(sums_claim),
        .out_valid(sums_valid), .out_sums(sums), .out_clipped(sums_clipped));

    // The settings

    localparam GAIN_BITS = TEST == SCAN ? COEFFICIENT_BITS : 31;
    wire gains_pending, weights_pending, gains_in_use;
    wire [SIZE_BITS-1:0] gain_index, weight_index;
    wire [GAIN_BITS-1:0] gain;
    wire [6:0] gain_shift;
    wire [31:0] weight, floor;
    wire [3:0] setting = {3'd0, setting_valid && setting_ready} << setting_address[SIZE_BITS+:2];
    assign setting_ready = !gains_pending && !weights_pending;

    psq_table #(
        .SIZE_BITS(SIZE_BITS), .WIDTH(GAIN_BITS), .IMAGE(GAIN_IMAGE), .NUMBER_BITS(7), .NUMBER(GAIN_SHIFT[6:0])
    ) gains (
        .clk(clk), .write(setting[0]), .write_index(setting_address[SIZE_BITS-1:0]),
        .write_data(setting_data[GAIN_BITS-1:0]),
        .commit(setting[2]), .commit_number(setting_data[6:0]), .pending(gains_pending),
        .in_use(gains_in_use), .read_index(gain_index), .read_data(gain), .number(gain_shift));

    generate
        if (WEIGHTED != 0) begin : weighted
            psq_table #(
                .SIZE_BITS(SIZE_BITS), .WIDTH(32), .IMAGE(WEIGHT_IMAGE), .NUMBER_BITS(32), .NUMBER(FLOOR)
            ) weights (
                .clk(clk), .write(setting[1]), .write_index(setting_address[SIZE_BITS-1:0]), .write_data(setting_data),
                .commit(setting[3]), .commit_number(setting_data), .pending(weights_pending),
                .in_use(!sums_free), .read_index(weight_index), .read_data(weight), .number(floor));
        end else begin : flat
            wire unused_settings = ^{setting, setting_data, weight_index, WEIGHT_IMAGE};
            assign {weights_pending, weight, floor} = {33'd0, FLOOR};
        end
    endgenerate

    // Each block

    wire decided, sent, silent, record_valid;
    wire [63:0] statistic, threshold;
    wire [SIZE_BITS-1:0] first, last, chosen;
    wire [31:0] clipped;
    wire [15:0] saturated;

    generate
        if (TEST == SCAN) begin : blind
            psq_blind #(
                .SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .PARALLEL(PARALLEL), .SUM_BITS(SUM_BITS),
                .COEFFICIENT_BITS(COEFFICIENT_BITS), .WEIGHTED(WEIGHTED)
            ) test (
                .clk(clk), .reset(reset), .in_free(sums_free), .in_claim(sums_claim), .in_valid(sums_valid),
                .in_sums(sums), .in_clipped(sums_clipped), .weight_index(weight_index), .weight(weight),
                .given_floor(floor), .gains_in_use(gains_in_use), .gain_index(gain_index), .gain(gain),
                .gain_shift(gain_shift), .done(decided), .sent(sent), .statistic(statistic), .threshold(threshold),
                .first(first), .last(last), .clipped(clipped), .saturated(saturated), .silent(silent));
            assign chosen = {SIZE_BITS{1'b0}};
        end else begin : band
            wire unused_gain_shift = ^gain_shift;
            psq_band #(
                .TEST(TEST), .SIZE_BITS(SIZE_BITS), .SYMBOLS(SYMBOLS), .PER_CLOCK(PER_CLOCK), .PARALLEL(PARALLEL),
                .FIRST(BAND_FIRST), .LAST(BAND_LAST), .DATA_BITS(DATA_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS),
                .FRACTION_BITS(FRACTION_BITS), .SUM_BITS(SUM_BITS), .VECTORS(VECTORS), .BASIS_SHIFT(BASIS_SHIFT),
                .ONE_SIDED(ONE_SIDED), .MODEL_IMAGE(MODEL_IMAGE)
            ) test (
                .clk(clk), .reset(reset), .bins_taken(bin_taken), .bins_scale(bin_scale), .bins_data(spectrum),
                .in_free(sums_free), .in_claim(sums_claim), .in_valid(sums_valid), .in_sums(sums),
                .weight_index(weight_index), .weight(weight), .floor(floor), .gain_index(gain_index), .gain(gain),
                .done(decided), .sent(sent), .statistic(statistic), .threshold(threshold), .chosen(chosen),
                .saturated(saturated), .silent(silent));
            assign {first, last} = {BAND_FIRST[SIZE_BITS-1:0], BAND_LAST[SIZE_BITS-1:0]};
            assign {gains_in_use, clipped} = {!sums_free, sums_clipped};
        end
    endgenerate

    psq_decide decide (
        .clk(clk), .reset(reset), .done(decided), .statistic(statistic), .threshold(threshold),
        .first({{16 - SIZE_BITS{1'b0}}, first}), .last({{16 - SIZE_BITS{1'b0}}, last}), .clipped(clipped),
        .saturated(saturated), .silent(silent), .gain_index({{14 - SIZE_BITS{1'b0}}, chosen}), .send(sent),
        .out_valid(record_valid), .out_ready(m_axis_record_tready), .out_record(m_axis_record_tdata));

    assign m_axis_record_tvalid = record_valid && aresetn;
endmodule

`default_nettype wire
