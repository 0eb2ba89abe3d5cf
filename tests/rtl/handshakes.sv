// What proofs.py proves of an export's top module, whatever its inputs do within AXI's rules.
`include "psq_parameters.vh"

// A channel that the design drives: it offers nothing during a reset, and holds an offer until it is taken.
module offers #(parameter WIDTH = 1) (input clk, resetn, valid, ready, input [WIDTH-1:0] data);
    reg waiting = 0;
    reg [WIDTH-1:0] offered;
    always @(posedge clk) {waiting, offered} <= {resetn && valid && !ready, data};
    always @* begin
        if (!resetn) quiet_in_reset: assert (!valid);
        if (resetn && waiting) stays_valid: assert (valid);
        if (resetn && waiting) stays_the_same: assert (data == offered);
    end
endmodule

// A channel that the design takes: its driver keeps the same rule.
module is_offered #(parameter WIDTH = 1) (input clk, resetn, valid, ready, input [WIDTH-1:0] data);
    reg waiting = 0;
    reg [WIDTH-1:0] offered;
    always @(posedge clk) {waiting, offered} <= {resetn && valid && !ready, data};
    always @* if (resetn && waiting) assume (valid && data == offered);
endmodule

// Each request that is taken gets one response, DELAY clocks after the next, and no other is taken until then.
module answers #(parameter DELAY = 0) (input clk, resetn, taken, valid, ready, output reg owed = 0);
    reg [2:0] waited;
    always @(posedge clk) begin
        owed   <= resetn && (taken || (owed && !(valid && ready)));
        waited <= !owed ? 0 : waited + (waited < DELAY);
    end
    always @* if (resetn) begin
        one_response_each: assert (valid == (owed && waited >= DELAY));
        one_at_a_time: assert (!(taken && owed));
    end
endmodule

module handshakes (
    input clk, resetn, sample_valid, sample_last, bins_ready, record_ready,
    input awvalid, wvalid, bready, arvalid, rready,
    input [191:0] sample, input [7:0] scale, input [17:0] awaddr, araddr, input [31:0] wdata, input [3:0] wstrb
);
`ifdef PSQ_PROGRAM_BITS
    `define MONITOR
    `define PSQ_AXI
    localparam BIN_BITS = 16, READ_DELAY = 5;
`else
    localparam BIN_BITS = (`PSQ_DATA_BITS + 7) / 8 * 16 * `PSQ_SAMPLES_PER_CLOCK, READ_DELAY = 0;
`endif
    wire bins_valid, bins_last, record_valid, awready, wready, bvalid, arready, rvalid, read_owed;
    wire [BIN_BITS-1:0] bins_data;
    wire [7:0] bins_scale;
    wire [223:0] record;
    wire [31:0] block, rdata;
    wire [1:0] bresp, rresp;

    reg started = 0;
    always @(posedge clk) started <= 1;
    always @* if (!started) assume (!resetn);

`ifdef MONITOR
    offers #(17) masks (clk, resetn, bins_valid, bins_ready, {bins_last, bins_data});
`else
    offers #(BIN_BITS + 9) spectra (clk, resetn, bins_valid, bins_ready, {bins_last, bins_scale, bins_data});
    offers #(256) records (clk, resetn, record_valid, record_ready, {block, record});
`endif

`ifdef PSQ_AXI
    is_offered #(18) write_addresses (clk, resetn, awvalid, awready, awaddr);
    is_offered #(36) write_data (clk, resetn, wvalid, wready, {wstrb, wdata});
    is_offered #(18) read_addresses (clk, resetn, arvalid, arready, araddr);
    offers #(2) write_responses (clk, resetn, bvalid, bready, bresp);
    offers #(34) read_data (clk, resetn, rvalid, rready, {rresp, rdata});
    answers writes (clk, resetn, awvalid && awready, bvalid, bready, );
    answers #(READ_DELAY) reads (clk, resetn, arvalid && arready, rvalid, rready, read_owed);

    (* keep *) wire setting_valid, setting_ready;  // the script joins these to the design's own
    reg write_due = 0;
    always @(posedge clk) write_due <= resetn && awvalid && wvalid && !awready && !bvalid && setting_ready;
    always @* if (resetn) begin
        address_with_data: assert ((awvalid && awready) == (wvalid && wready));
        no_setting_lost: assert (!setting_valid || setting_ready);
        writes_are_taken: assert (!write_due || awready);
        reads_are_taken: assert (arready == !read_owed);
    end

`ifdef MONITOR
    assign {setting_valid, setting_ready} = 2'b01;
    psq_monitor #(`PSQ_PARAMETERS) monitor (
`else
    psq_system #(`PSQ_PARAMETERS) detector (
        .s_axis_tuser(scale), .m_axis_record_tuser(block),
`endif
        .s_axis_tlast(sample_last), .s_axil_awvalid(awvalid), .s_axil_awready(awready), .s_axil_awaddr(awaddr),
        .s_axil_wvalid(wvalid), .s_axil_wready(wready), .s_axil_wdata(wdata), .s_axil_wstrb(wstrb),
        .s_axil_bvalid(bvalid), .s_axil_bready(bready), .s_axil_bresp(bresp),
        .s_axil_arvalid(arvalid), .s_axil_arready(arready), .s_axil_araddr(araddr),
        .s_axil_rvalid(rvalid), .s_axil_rready(rready), .s_axil_rdata(rdata), .s_axil_rresp(rresp),
`else
    assign block = 0;
    psq_detector #(`PSQ_PARAMETERS) detector (
        .setting_valid(wvalid), .setting_address(awaddr), .setting_data(wdata),
`endif
        .aclk(clk), .aresetn(resetn), .s_axis_tvalid(sample_valid), .s_axis_tdata(sample),
`ifdef MONITOR
        .m_axis_mask_tvalid(bins_valid), .m_axis_mask_tready(bins_ready), .m_axis_mask_tdata(bins_data),
        .m_axis_mask_tlast(bins_last));
`else
        .m_axis_bins_tvalid(bins_valid), .m_axis_bins_tready(bins_ready), .m_axis_bins_tdata(bins_data),
        .m_axis_bins_tuser(bins_scale), .m_axis_bins_tlast(bins_last),
        .m_axis_record_tvalid(record_valid), .m_axis_record_tready(record_ready), .m_axis_record_tdata(record));
`endif
endmodule
