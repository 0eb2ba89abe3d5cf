`default_nettype none

`include "psq_parameters.vh"

// The detector between registers, for place and route: its own ports are more than the package has pins.
// Inputs are shifted in, and outputs are folded in three, so that no logic can be optimised away.
module psq_pins (
    input  wire        clk,
    input  wire        serial,
    output reg  [95:0] folded
);
    localparam SAMPLE_BITS = (`PSQ_INPUT_BITS + 7) / 8 * 16, BIN_BITS = (`PSQ_DATA_BITS + 7) / 8 * 16;
    localparam ADDRESS_BITS = $clog2(`PSQ_FFT_SIZE) + 2;
    localparam IN_BITS = 5 + ADDRESS_BITS + 32 + SAMPLE_BITS;

    reg  [IN_BITS-1:0] in;
    wire [      287:0] out;
    reg  [      287:0] held;
    assign out[287:237+BIN_BITS] = {51 - BIN_BITS{1'b0}};

    always @(posedge clk) begin
        in     <= {in[IN_BITS-2:0], serial};
        held   <= out;
        folded <= held[0+:96] ^ held[96+:96] ^ held[192+:96];
    end

    psq_detector #(`PSQ_PARAMETERS) detector (
        .aclk(clk), .aresetn(in[IN_BITS-1]),
        .s_axis_tvalid(in[0]), .s_axis_tready(out[0]), .s_axis_tdata(in[36+ADDRESS_BITS+:SAMPLE_BITS]),
        .m_axis_bins_tvalid(out[1]), .m_axis_bins_tready(in[1]), .m_axis_bins_tdata(out[237+:BIN_BITS]),
        .m_axis_bins_tuser(out[5+:8]), .m_axis_bins_tlast(out[2]),
        .m_axis_record_tvalid(out[3]), .m_axis_record_tready(in[2]), .m_axis_record_tdata(out[13+:224]),
        .setting_valid(in[3]), .setting_ready(out[4]), .setting_address(in[36+:ADDRESS_BITS]),
        .setting_data(in[4+:32]));
endmodule

`default_nettype wire
