`default_nettype none

`include "psq_parameters.vh"

// The monitor between registers, for place and route. Inputs are shifted in, so that no logic can be optimised away.
module psq_pins (
    input  wire        clk,
    input  wire        serial,
    output reg  [60:0] held
);
    localparam SAMPLE_BITS = (`PSQ_INPUT_BITS + 7) / 8 * 16;

    reg  [SAMPLE_BITS+80:0] in;
    wire [            60:0] out;

    always @(posedge clk) {in, held} <= {in[SAMPLE_BITS+79:0], serial, out};

    psq_monitor #(`PSQ_PARAMETERS) monitor (
        .aclk(clk), .aresetn(in[0]), .irq(out[0]),
        .s_axis_tvalid(in[1]), .s_axis_tready(out[1]), .s_axis_tdata(in[81+:SAMPLE_BITS]), .s_axis_tlast(in[2]),
        .m_axis_mask_tvalid(out[43]), .m_axis_mask_tready(in[80]), .m_axis_mask_tdata(out[45+:16]),
        .m_axis_mask_tlast(out[44]),
        .s_axil_awvalid(in[3]), .s_axil_awready(out[2]), .s_axil_awaddr(in[8+:18]),
        .s_axil_wvalid(in[4]), .s_axil_wready(out[3]), .s_axil_wdata(in[26+:32]), .s_axil_wstrb(in[58+:4]),
        .s_axil_bvalid(out[4]), .s_axil_bready(in[5]), .s_axil_bresp(out[7+:2]),
        .s_axil_arvalid(in[6]), .s_axil_arready(out[5]), .s_axil_araddr(in[62+:18]),
        .s_axil_rvalid(out[6]), .s_axil_rready(in[7]), .s_axil_rdata(out[11+:32]), .s_axil_rresp(out[9+:2]));
endmodule

`default_nettype wire
