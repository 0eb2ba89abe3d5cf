`default_nettype none

`include "psq_parameters.vh"

// The detector between registers, for place and route: its own ports are more than the package has pins.
// Inputs are shifted in, and outputs are folded, so that no logic can be optimised away.
module psq_pins (
    input  wire        clk,
    input  wire        serial,
    output reg  [95:0] folded
);
`ifdef PSQ_BIN_ORDER
    localparam PART_BITS = `PSQ_DATA_BITS;
`else
    localparam PART_BITS = `PSQ_INPUT_BITS;
`endif
    localparam SAMPLE_BITS = (PART_BITS + 7) / 8 * 16 * `PSQ_SAMPLES_PER_CLOCK;
    localparam BIN_BITS = (`PSQ_DATA_BITS + 7) / 8 * 16 * `PSQ_SAMPLES_PER_CLOCK;

    reg  [SAMPLE_BITS+83:0] in;
    wire [           575:0] out;
    reg  [           575:0] held;
    reg  [           191:0] halfway;
    wire unused_in = ^in;
    assign out[575:312+BIN_BITS] = {264 - BIN_BITS{1'b0}};

    always @(posedge clk) begin
        in      <= {in[SAMPLE_BITS+82:0], serial};
        held    <= out;
        halfway <= held[0+:192] ^ held[192+:192] ^ held[384+:192];
        folded  <= halfway[0+:96] ^ halfway[96+:96];
    end

`ifdef PSQ_AXI
    assign out[311:310] = 2'd0;
    psq_system #(`PSQ_PARAMETERS) detector (
        .s_axis_tuser(in[76+:8]), .s_axis_tlast(in[75]), .m_axis_record_tuser(out[237+:32]), .irq(out[4]),
        .s_axil_awvalid(in[3]), .s_axil_awready(out[269]), .s_axil_awaddr(in[36+:15]),
        .s_axil_wvalid(in[70]), .s_axil_wready(out[270]), .s_axil_wdata(in[4+:32]), .s_axil_wstrb(in[66+:4]),
        .s_axil_bvalid(out[271]), .s_axil_bready(in[71]), .s_axil_bresp(out[272+:2]),
        .s_axil_arvalid(in[72]), .s_axil_arready(out[274]), .s_axil_araddr(in[51+:15]),
        .s_axil_rvalid(out[275]), .s_axil_rready(in[73]), .s_axil_rdata(out[276+:32]), .s_axil_rresp(out[308+:2]),
`else
    assign out[310:237] = 74'd0;
`ifdef PSQ_BIN_ORDER
    psq_core #(`PSQ_PARAMETERS) detector (
        .s_axis_tuser(in[76+:8]), .s_axis_tlast(in[75]), .realigned(out[311]),
`else
    assign out[311] = 1'b0;
    psq_detector #(`PSQ_PARAMETERS) detector (
`endif
        .setting_valid(in[3]), .setting_ready(out[4]), .setting_address(in[36+:$clog2(`PSQ_FFT_SIZE)+2]),
        .setting_data(in[4+:32]),
`endif
        .aclk(clk), .aresetn(in[74]),
        .s_axis_tvalid(in[0]), .s_axis_tready(out[0]), .s_axis_tdata(in[84+:SAMPLE_BITS]),
        .m_axis_bins_tvalid(out[1]), .m_axis_bins_tready(in[1]), .m_axis_bins_tdata(out[312+:BIN_BITS]),
        .m_axis_bins_tuser(out[5+:8]), .m_axis_bins_tlast(out[2]),
        .m_axis_record_tvalid(out[3]), .m_axis_record_tready(in[2]), .m_axis_record_tdata(out[13+:224]));
endmodule

`default_nettype wire
