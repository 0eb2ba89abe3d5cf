`default_nettype none

`include "psq_parameters.vh"

// The monitor for psq_bench.cpp, with the stages that have no port brought out.
module psq_bench (
    input  wire        clk, resetn, valid, last, write, take_response, read, take_data, take_mask,
    input  wire [31:0] in_phase, quadrature, word, written,
    output wire        ready, write_taken, responded, read_taken, answered, irq, busy, has_room, bin_valid, bin_last,
    output wire        mask_valid, mask_last,
    output wire [15:0] mask,
    output wire [ 1:0] write_response, read_response,
    output wire [31:0] data, instruction, scale, re, im
);
    reg [31:0] running = 0;
    localparam LANE = (`PSQ_INPUT_BITS + 7) / 8 * 8, BITS = `PSQ_DATA_BITS;

    psq_monitor #(`PSQ_PARAMETERS) monitor (
        .aclk(clk), .aresetn(resetn), .irq(irq), .s_axis_tvalid(valid), .s_axis_tready(ready),
        .s_axis_tdata({quadrature[LANE-1:0], in_phase[LANE-1:0]}), .s_axis_tlast(last),
        .m_axis_mask_tvalid(mask_valid), .m_axis_mask_tready(take_mask), .m_axis_mask_tdata(mask),
        .m_axis_mask_tlast(mask_last),
        .s_axil_awvalid(write), .s_axil_awready(write_taken), .s_axil_awaddr(4 * word),
        .s_axil_wvalid(write), .s_axil_wready(), .s_axil_wdata(written), .s_axil_wstrb(4'hf),
        .s_axil_bvalid(responded), .s_axil_bready(take_response), .s_axil_bresp(write_response),
        .s_axil_arvalid(read), .s_axil_arready(read_taken), .s_axil_araddr(4 * word),
        .s_axil_rvalid(answered), .s_axil_rready(take_data), .s_axil_rdata(data), .s_axil_rresp(read_response));

    assign {busy, has_room} = {monitor.halt == 0, monitor.row_free};
    assign {bin_valid, bin_last} = {monitor.rows.bin_valid && monitor.rows.bin_ready, monitor.rows.bin_last};
    always @(posedge clk) if (resetn && monitor.block.sequencer.load) running <= monitor.block.sequencer.next;
    assign instruction = running;
    assign scale = monitor.rows.bin_scale;
    assign re = $signed(monitor.rows.spectrum[0+:BITS]);
    assign im = $signed(monitor.rows.spectrum[BITS+:BITS]);
endmodule

`default_nettype wire
