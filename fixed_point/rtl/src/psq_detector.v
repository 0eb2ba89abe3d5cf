`default_nettype none

// A detector, from samples to a record a block. It is psq_core without the input's `tlast` and `tuser`.
module psq_detector #(
    parameter         FFT_SIZE          = 128,
    parameter         SYMBOLS           = 70,
    parameter         GUARD             = 0,
    parameter         INPUT_BITS        = 16,
    parameter         DATA_BITS         = 16,
    parameter         TWIDDLE_BITS      = 16,
    parameter         COEFFICIENT_BITS  = 16,
    parameter         WEIGHTED          = 1,
    parameter integer GAIN_SHIFT        = 0,
    parameter [ 31:0] FLOOR             = 1 << 18,
    parameter         TWIDDLE_IMAGE     = "twiddles.hex",
    parameter         GAIN_IMAGE        = "gains.hex",
    parameter         WEIGHT_IMAGE      = "weights.hex",
    parameter         SAMPLES_PER_CLOCK = 1,
    parameter         PARALLEL          = 1,
    parameter         TEST              = 0,
    parameter integer BAND_FIRST        = 0,
    parameter integer BAND_LAST         = FFT_SIZE - 1,
    parameter         VECTORS           = 1,
    parameter         BASIS_SHIFT       = 0,
    parameter         ONE_SIDED         = 0,
    parameter         MODEL_IMAGE       = "model.hex"
) (
    input wire aclk,
    input wire aresetn,

    input  wire                                             s_axis_tvalid,
    output wire                                             s_axis_tready,
    input  wire [(INPUT_BITS+7)/8*16*SAMPLES_PER_CLOCK-1:0] s_axis_tdata,

    output wire                                            m_axis_bins_tvalid,
    input  wire                                            m_axis_bins_tready,
    output wire [(DATA_BITS+7)/8*16*SAMPLES_PER_CLOCK-1:0] m_axis_bins_tdata,
    output wire [                                     7:0] m_axis_bins_tuser,
    output wire                                            m_axis_bins_tlast,

    output wire         m_axis_record_tvalid,
    input  wire         m_axis_record_tready,
    output wire [223:0] m_axis_record_tdata,

    input  wire                        setting_valid,
    output wire                        setting_ready,
    input  wire [$clog2(FFT_SIZE)+1:0] setting_address,
    input  wire [                31:0] setting_data
);
    wire unused_realigned;

    psq_core #(
        .FFT_SIZE(FFT_SIZE), .SYMBOLS(SYMBOLS), .GUARD(GUARD), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
        .TWIDDLE_BITS(TWIDDLE_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS), .WEIGHTED(WEIGHTED), .GAIN_SHIFT(GAIN_SHIFT),
        .FLOOR(FLOOR), .TWIDDLE_IMAGE(TWIDDLE_IMAGE), .GAIN_IMAGE(GAIN_IMAGE), .WEIGHT_IMAGE(WEIGHT_IMAGE),
        .SAMPLES_PER_CLOCK(SAMPLES_PER_CLOCK), .PARALLEL(PARALLEL), .TEST(TEST), .BAND_FIRST(BAND_FIRST),
        .BAND_LAST(BAND_LAST), .VECTORS(VECTORS), .BASIS_SHIFT(BASIS_SHIFT), .ONE_SIDED(ONE_SIDED),
        .MODEL_IMAGE(MODEL_IMAGE)
    ) core (
        .aclk(aclk), .aresetn(aresetn),
        .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(s_axis_tready), .s_axis_tdata(s_axis_tdata),
        .s_axis_tuser(8'd0), .s_axis_tlast(1'b0), .realigned(unused_realigned),
        .m_axis_bins_tvalid(m_axis_bins_tvalid), .m_axis_bins_tready(m_axis_bins_tready),
        .m_axis_bins_tdata(m_axis_bins_tdata), .m_axis_bins_tuser(m_axis_bins_tuser),
        .m_axis_bins_tlast(m_axis_bins_tlast), .m_axis_record_tvalid(m_axis_record_tvalid),
        .m_axis_record_tready(m_axis_record_tready), .m_axis_record_tdata(m_axis_record_tdata),
        .setting_valid(setting_valid), .setting_ready(setting_ready), .setting_address(setting_address),
        .setting_data(setting_data));
endmodule

`default_nettype wire
