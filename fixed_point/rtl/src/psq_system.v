`default_nettype none

// psq_core as a peripheral: AXI4-Lite registers, an interrupt and block numbers. registers.md lists the registers.
module psq_system #(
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
    parameter         MODEL_IMAGE       = "model.hex",
    parameter         BIN_ORDER         = 0
) (
    input wire aclk,
    input wire aresetn,

    input  wire s_axis_tvalid,
    output wire s_axis_tready,
    input  wire [((BIN_ORDER != 0 ? DATA_BITS : INPUT_BITS)+7)/8*16*SAMPLES_PER_CLOCK-1:0] s_axis_tdata,
    input  wire [7:0] s_axis_tuser,
    input  wire s_axis_tlast,

    output wire                                            m_axis_bins_tvalid,
    input  wire                                            m_axis_bins_tready,
    output wire [(DATA_BITS+7)/8*16*SAMPLES_PER_CLOCK-1:0] m_axis_bins_tdata,
    output wire [                                     7:0] m_axis_bins_tuser,
    output wire                                            m_axis_bins_tlast,

    output wire         m_axis_record_tvalid,
    input  wire         m_axis_record_tready,
    output wire [223:0] m_axis_record_tdata,
    output reg  [ 31:0] m_axis_record_tuser,  // the block's number

    input  wire        s_axil_awvalid,
    output wire        s_axil_awready,
    input  wire [14:0] s_axil_awaddr,
    input  wire        s_axil_wvalid,
    output wire        s_axil_wready,
    input  wire [31:0] s_axil_wdata,
    input  wire [ 3:0] s_axil_wstrb,
    output wire        s_axil_bvalid,
    input  wire        s_axil_bready,
    output reg  [ 1:0] s_axil_bresp,
    input  wire        s_axil_arvalid,
    output wire        s_axil_arready,
    input  wire [14:0] s_axil_araddr,
    output wire        s_axil_rvalid,
    input  wire        s_axil_rready,
    output reg  [31:0] s_axil_rdata,
    output reg  [ 1:0] s_axil_rresp,

    output reg irq
);
    localparam SETTING_BITS = $clog2(FFT_SIZE) + 2;
    localparam [31:0] ID = "PSQ1";
    localparam [12:0] CONTROL = 1, STATUS = 2;  // in words
    localparam [1:0] OKAY = 0, SLVERR = 2;

    reg setting_valid;
    reg [SETTING_BITS-1:0] setting_address;
    reg [31:0] written;
    wire setting_ready, realigned;

    psq_core #(
        .FFT_SIZE(FFT_SIZE), .SYMBOLS(SYMBOLS), .GUARD(GUARD), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
        .TWIDDLE_BITS(TWIDDLE_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS), .WEIGHTED(WEIGHTED), .GAIN_SHIFT(GAIN_SHIFT),
        .FLOOR(FLOOR), .TWIDDLE_IMAGE(TWIDDLE_IMAGE), .GAIN_IMAGE(GAIN_IMAGE), .WEIGHT_IMAGE(WEIGHT_IMAGE),
        .SAMPLES_PER_CLOCK(SAMPLES_PER_CLOCK), .PARALLEL(PARALLEL), .TEST(TEST), .BAND_FIRST(BAND_FIRST),
        .BAND_LAST(BAND_LAST), .VECTORS(VECTORS), .BASIS_SHIFT(BASIS_SHIFT), .ONE_SIDED(ONE_SIDED),
        .MODEL_IMAGE(MODEL_IMAGE), .BIN_ORDER(BIN_ORDER)
    ) core (
        .aclk(aclk), .aresetn(aresetn),
        .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(s_axis_tready), .s_axis_tdata(s_axis_tdata),
        .s_axis_tuser(s_axis_tuser), .s_axis_tlast(s_axis_tlast), .realigned(realigned),
        .m_axis_bins_tvalid(m_axis_bins_tvalid), .m_axis_bins_tready(m_axis_bins_tready),
        .m_axis_bins_tdata(m_axis_bins_tdata), .m_axis_bins_tuser(m_axis_bins_tuser),
        .m_axis_bins_tlast(m_axis_bins_tlast), .m_axis_record_tvalid(m_axis_record_tvalid),
        .m_axis_record_tready(m_axis_record_tready), .m_axis_record_tdata(m_axis_record_tdata),
        .setting_valid(setting_valid), .setting_ready(setting_ready), .setting_address(setting_address),
        .setting_data(written));

    // A write is decoded once its address and data are both offered, and is carried out as they are accepted.

    reg accepting, responding, writes_control, writes_status;
    wire [12:0] write_word = s_axil_awaddr[14:2];
    wire is_setting = write_word >> SETTING_BITS == 13'h1000 >> SETTING_BITS;
    wire whole = &s_axil_wstrb;
    wire accept = s_axil_awvalid && s_axil_wvalid && !accepting && !responding && (setting_ready || !is_setting);
    wire unused_bytes = ^{s_axil_awaddr[1:0], s_axil_araddr[1:0]};

    assign {s_axil_awready, s_axil_wready, s_axil_bvalid} = {accepting, accepting, responding && aresetn};

    always @(posedge aclk) begin
        {setting_address, written} <= {write_word[SETTING_BITS-1:0], s_axil_wdata};
        accepting      <= accept;
        setting_valid  <= accept && whole && is_setting;
        writes_control <= accept && whole && write_word == CONTROL;
        writes_status  <= accept && whole && write_word == STATUS;
        responding     <= accepting || (responding && !s_axil_bready);
        if (accepting) s_axil_bresp <= setting_valid || writes_control || writes_status ? OKAY : SLVERR;
        if (!aresetn) {accepting, responding, setting_valid, writes_control, writes_status} <= 5'd0;
    end

    // The registers. The core holds a record for a clock after it is taken, which is when it is counted and kept.

    reg interrupt_enabled, keep_all, kept, detected, wanted, stalled;
    reg [31:0] detections, missed, stalls, realignments, kept_block, latest_block;
    reg [223:0] record;
    wire record_taken = m_axis_record_tvalid && m_axis_record_tready;

    always @(posedge aclk) begin
        latest_block <= m_axis_record_tuser;
        detected <= record_taken && m_axis_record_tdata[208];
        wanted   <= record_taken && (m_axis_record_tdata[208] || keep_all);
        stalled  <= s_axis_tvalid && !s_axis_tready;
        if (record_taken) m_axis_record_tuser <= m_axis_record_tuser + 1'b1;
        if (detected) detections <= detections + 1'b1;
        if (wanted && kept) missed <= missed + 1'b1;
        if (stalled) stalls <= stalls + 1'b1;
        if (realigned) realignments <= realignments + 1'b1;

        if (wanted && !kept) {kept, kept_block, record} <= {1'b1, latest_block, m_axis_record_tdata};
        else if (writes_status && written[0]) kept <= 1'b0;
        if (writes_control) {keep_all, interrupt_enabled} <= written[1:0];
        irq <= kept && interrupt_enabled;
        if (!aresetn) begin
            {interrupt_enabled, keep_all, kept, detected, wanted, stalled, irq} <= 7'd0;
            {m_axis_record_tuser, detections, missed, stalls, realignments, kept_block, record} <= 416'd0;
        end
    end

    // Reads

    reg answering;
    wire mapped = ~|s_axil_araddr[14:6];
    wire [511:0] registers = {
        record, kept_block, realignments, stalls, missed, detections, m_axis_record_tuser,
        {30'd0, !setting_ready, kept}, {30'd0, keep_all, interrupt_enabled}, ID
    };

    assign {s_axil_arready, s_axil_rvalid} = {!answering, answering && aresetn};

    always @(posedge aclk) begin
        if (!answering)
            {s_axil_rresp, s_axil_rdata} <= mapped ? {OKAY, registers[32*s_axil_araddr[5:2]+:32]} : {SLVERR, 32'd0};
        answering <= aresetn && (answering ? !s_axil_rready : s_axil_arvalid);
    end
endmodule

`default_nettype wire
