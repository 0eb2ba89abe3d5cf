`default_nettype none

// The monitor's work on every sample and every cell, with the bits of the integer C: the window, the FFT, the rows,
// their ratios to the floor, and the search. A CPU runs the rest through the registers of psq_core.h.
// `pysense export DIR --rtl --monitor` writes the parameters and the images. pysense's docs/fpga.md is the manual.
module psq_monitor #(
    parameter         FFT_SIZE       = 128,  // a power of two from 64 to 1024
    parameter         ROWS           = 16,   // in a block, at most 32
    parameter         ROW_SYMBOLS    = 1,
    parameter         GUARD          = 0,
    parameter         INPUT_BITS     = 16,
    parameter         DATA_BITS      = 16,
    parameter         TWIDDLE_BITS   = 16,
    parameter         WINDOWED       = 1,
    parameter [ 30:0] ROUNDING       = 1 << 30,  // a row's rounding noise is this times the step's square,
    parameter integer ROUNDING_SHIFT = 71,       // over 2^ROUNDING_SHIFT
    parameter         IMAGES         = "./"      // the folder of the .hex files
) (
    input wire aclk,
    input wire aresetn,

    input  wire                           s_axis_tvalid,
    output wire                           s_axis_tready,
    input  wire [(INPUT_BITS+7)/8*16-1:0] s_axis_tdata,
    input  wire                           s_axis_tlast,

    input  wire        s_axil_awvalid,
    output wire        s_axil_awready,
    input  wire [16:0] s_axil_awaddr,
    input  wire        s_axil_wvalid,
    output wire        s_axil_wready,
    input  wire [31:0] s_axil_wdata,
    input  wire [ 3:0] s_axil_wstrb,
    output wire        s_axil_bvalid,
    input  wire        s_axil_bready,
    output reg  [ 1:0] s_axil_bresp,
    input  wire        s_axil_arvalid,
    output wire        s_axil_arready,
    input  wire [16:0] s_axil_araddr,
    output wire        s_axil_rvalid,
    input  wire        s_axil_rready,
    output reg  [31:0] s_axil_rdata,
    output reg  [ 1:0] s_axil_rresp,

    output reg irq
);
    localparam SIZE_BITS = $clog2(FFT_SIZE);
    localparam integer BLOCK_ROWS = ROWS;
    localparam [31:0] ID = "PSQM";
    localparam [14:0] CONTROL = 1, RELEASE = 4;  // in words
    localparam [3:0] REGISTERS = 0, SUMS = 5, FOUND = 6;  // in pages of 2048 words
    localparam [1:0] OKAY = 0, SLVERR = 2;

    generate
        if (FFT_SIZE != 1 << SIZE_BITS || FFT_SIZE < 64 || FFT_SIZE > 1024) begin : bad_size
            FFT_SIZE_must_be_a_power_of_two_from_64_to_1024 refused ();
        end
    endgenerate

    wire clk = aclk, reset = !aresetn;

    reg [14:0] write_word, read_word;
    reg [31:0] written;
    reg writing, releasing;
    wire realigned, row_free, row_claim, cell_valid, busy, found_any;
    wire [3:0] cell_flags, flags;
    wire [15:0] one_cell;
    wire [6:0] waiting;
    wire [4:0] search_row;
    wire [SIZE_BITS-2:0] search_pair;
    wire [31:0] cells;
    wire [49:0] sum;
    wire [24:0] found;

    psq_rows #(
        .SIZE_BITS(SIZE_BITS), .SYMBOLS(ROW_SYMBOLS), .GUARD(GUARD), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
        .TWIDDLE_BITS(TWIDDLE_BITS), .WINDOWED(WINDOWED), .ROUNDING(ROUNDING), .ROUNDING_SHIFT(ROUNDING_SHIFT),
        .IMAGES(IMAGES)
    ) rows (
        .clk(clk), .reset(reset), .in_valid(s_axis_tvalid), .in_ready(s_axis_tready), .in_last(s_axis_tlast),
        .in(s_axis_tdata), .realigned(realigned), .out_free(row_free), .out_claim(row_claim), .out_valid(cell_valid),
        .out_flags(cell_flags), .out_cell(one_cell));
    psq_ring #(.SIZE_BITS(SIZE_BITS), .ROWS(ROWS)) ring (
        .clk(clk), .reset(reset), .in_free(row_free), .in_claim(row_claim), .in_valid(cell_valid),
        .in_flags(cell_flags), .in_cell(one_cell), .waiting(waiting), .let_go(releasing), .let_go_count(written[6:0]),
        .row(busy ? search_row : read_word[14] ? read_word[13:9] : read_word[4:0]),
        .pair(busy ? search_pair : read_word[SIZE_BITS-2:0]), .flags(flags), .cells(cells));
    psq_search #(.SIZE_BITS(SIZE_BITS), .IMAGES(IMAGES)) search (
        .clk(clk), .reset(reset), .write(writing), .write_word(write_word[13:0]), .write_data(written), .busy(busy),
        .found_any(found_any), .row(search_row), .pair(search_pair), .cells(cells),
        .read_sum_index(read_word[SIZE_BITS:1]), .read_bin(read_word[SIZE_BITS-1:0]), .read_sum(sum),
        .read_found(found));

    // Writes wait for a command to end. One is decoded once its address and data are both offered.

    reg accepting, responding, interrupt_enabled, stalled;
    reg [31:0] stalls, realignments;
    wire [14:0] offered = s_axil_awaddr[16:2];
    wire accept = s_axil_awvalid && s_axil_wvalid && !accepting && !responding && !busy;
    wire writable = offered[14:11] != REGISTERS ? offered[14:11] < SUMS :
                    offered[10:5] == 6'd2 || (~|offered[10:4] && |(16'b1111_1001_0010 & 16'd1 << offered[3:0]));
    wire unused_bytes = ^{s_axil_awaddr[1:0], s_axil_araddr[1:0]};

    assign {s_axil_awready, s_axil_wready, s_axil_bvalid} = {accepting, accepting, responding && aresetn};

    always @(posedge clk) begin
        {write_word, written} <= {offered, s_axil_wdata};
        accepting  <= accept;
        writing    <= accept && &s_axil_wstrb && writable;
        releasing  <= accept && &s_axil_wstrb && offered == RELEASE;
        responding <= accepting || (responding && !s_axil_bready);
        if (accepting) s_axil_bresp <= writing ? OKAY : SLVERR;

        if (writing && write_word == CONTROL) interrupt_enabled <= written[0];
        irq     <= interrupt_enabled && waiting >= BLOCK_ROWS[6:0];
        stalled <= s_axis_tvalid && !s_axis_tready;
        if (stalled) stalls <= stalls + 1'b1;
        if (realigned) realignments <= realignments + 1'b1;
        if (reset)
            {accepting, writing, releasing, responding, interrupt_enabled, irq, stalled, stalls, realignments} <= 71'd0;
    end

    // A read takes 4 clocks. That of a memory, whose port a command uses, starts when the command has ended.

    reg [3:0] reading;
    reg [31:0] register;
    reg asked, answering, is_register, is_flags, is_sum, is_found;

    assign {s_axil_arready, s_axil_rvalid} = {!asked, answering && aresetn};

    always @(posedge clk) begin
        if (!asked) read_word <= s_axil_araddr[16:2];
        is_register <= ~|read_word[14:3] && read_word[2:0] != 3'd7 && read_word != RELEASE;
        is_flags    <= read_word[14:5] == 10'd1;
        is_sum      <= read_word[14:11] == SUMS;
        is_found    <= read_word[14:11] == FOUND;
        case (read_word[2:0])
            3'd0: register <= ID;
            3'd1: register <= {31'd0, interrupt_enabled};
            3'd2: register <= {30'd0, found_any, busy};
            3'd3: register <= {25'd0, waiting};
            3'd5: register <= stalls;
            default: register <= realignments;
        endcase

        reading <= {reading[2:0], asked && !answering && ~|reading};
        if (busy && |read_word[14:3]) reading <= 4'd0;
        if (reading[3]) begin
            s_axil_rresp <= read_word[14] || is_register || is_flags || is_sum || is_found ? OKAY : SLVERR;
            s_axil_rdata <= {32{read_word[14]}} & cells | {32{is_register}} & register |
                            {28'd0, {4{is_flags}} & flags} | {7'd0, {25{is_found}} & found} |
                            {32{is_sum}} & (read_word[0] ? {14'd0, sum[49:32]} : sum[31:0]);
        end
        answering <= reading[3] || (answering && !s_axil_rready);
        asked     <= asked ? !(answering && s_axil_rready) : s_axil_arvalid;
        if (reset) {asked, answering, reading} <= 6'd0;
    end
endmodule

`default_nettype wire
