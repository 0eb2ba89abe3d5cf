`default_nettype none

// The monitor, with the bits of the integer C: the window, the FFT, the floor, the search and the occupancy mask. It
// runs alone from a reset. A CPU may join what it finds into transmissions, through the registers of psq_core.h.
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
    parameter         WIDTH_COUNT    = 2,        // of the search's windows,
    parameter         WIDTHS         = {11'd128, 11'd1},  // which rise from 1 to FFT_SIZE
    parameter         PROGRAM_BITS   = 11,       // of an address in program.hex
    parameter         MEMORY_BITS    = 13,       // and in memory.hex
    parameter         IMAGES         = "./"      // the folder of the .hex files
) (
    input wire aclk,
    input wire aresetn,

    input  wire                           s_axis_tvalid,
    output wire                           s_axis_tready,
    input  wire [(INPUT_BITS+7)/8*16-1:0] s_axis_tdata,
    input  wire                           s_axis_tlast,

    output wire        m_axis_mask_tvalid,
    input  wire        m_axis_mask_tready,
    output wire [15:0] m_axis_mask_tdata,
    output wire        m_axis_mask_tlast,

    input  wire        s_axil_awvalid,
    output wire        s_axil_awready,
    input  wire [17:0] s_axil_awaddr,
    input  wire        s_axil_wvalid,
    output wire        s_axil_wready,
    input  wire [31:0] s_axil_wdata,
    input  wire [ 3:0] s_axil_wstrb,
    output wire        s_axil_bvalid,
    input  wire        s_axil_bready,
    output reg  [ 1:0] s_axil_bresp,
    input  wire        s_axil_arvalid,
    output wire        s_axil_arready,
    input  wire [17:0] s_axil_araddr,
    output wire        s_axil_rvalid,
    input  wire        s_axil_rready,
    output reg  [31:0] s_axil_rdata,
    output reg  [ 1:0] s_axil_rresp,

    output reg irq
);
    localparam SIZE_BITS = $clog2(FFT_SIZE);
    localparam integer BLOCK_ROWS = ROWS;
    localparam [31:0] ID = "PSQM";
    localparam [15:0] CONTROL = 1, GO = 4;  // in words
    localparam [1:0] OKAY = 0, SLVERR = 2, IDLE = 1, SEARCHED = 2;

    generate
        if (FFT_SIZE != 1 << SIZE_BITS || FFT_SIZE < 64 || FFT_SIZE > 1024) begin : bad_size
            FFT_SIZE_must_be_a_power_of_two_from_64_to_1024 refused ();
        end
    endgenerate

    wire clk = aclk, reset = !aresetn;

    reg [15:0] write_word, read_word;
    reg [31:0] written;
    reg joined, open, going, to_memory, to_limits;
    wire realigned, row_free, row_claim, cell_valid, let_go, mask_valid;
    wire [1:0] halt;
    wire [3:0] cell_flags, flags;
    wire [15:0] one_cell;
    wire [7:0] waiting;
    wire [5:0] let_go_count;
    wire [4:0] row;
    wire [SIZE_BITS-2:0] pair;
    wire [31:0] cells, remembered;

    assign m_axis_mask_tvalid = mask_valid && aresetn;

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
        .in_flags(cell_flags), .in_cell(one_cell), .waiting(waiting), .let_go(let_go), .let_go_count(let_go_count),
        .row(!open ? row : read_word[14] ? read_word[13:9] : read_word[4:0]),
        .pair(open ? read_word[SIZE_BITS-2:0] : pair), .flags(flags), .cells(cells));
    psq_block #(
        .SIZE_BITS(SIZE_BITS), .ROWS(ROWS), .WIDTH_COUNT(WIDTH_COUNT), .WIDTHS(WIDTHS), .PROGRAM_BITS(PROGRAM_BITS),
        .MEMORY_BITS(MEMORY_BITS), .IMAGES(IMAGES)
    ) block (
        .clk(clk), .reset(reset), .joined(joined), .go(going), .halt(halt), .waiting(waiting), .let_go(let_go),
        .let_go_count(let_go_count), .row(row), .pair(pair), .flags(flags), .cells(cells), .host_write(to_memory),
        .host_write_limit(to_limits), .host_write_address(write_word[MEMORY_BITS-1:0]), .host_write_data(written),
        .host_read_address(read_word[MEMORY_BITS-1:0]), .host_read_data(remembered), .mask_valid(mask_valid),
        .mask_ready(m_axis_mask_tready), .mask_last(m_axis_mask_tlast), .mask(m_axis_mask_tdata));

    // The tables are open to a CPU that has joined, during a halt. A write is decoded once its address and data are
    // both offered.

    reg accepting, responding, to_control, stalled;
    reg [31:0] stalls, realignments;
    wire [15:0] offered = s_axil_awaddr[17:2];
    wire accept = s_axil_awvalid && s_axil_wvalid && !accepting && !responding, whole = accept && &s_axil_wstrb;
    wire unused_bits = ^{s_axil_awaddr[1:0], s_axil_araddr[1:0], write_word};

    assign {s_axil_awready, s_axil_wready, s_axil_bvalid} = {accepting, accepting, responding && aresetn};

    always @(posedge clk) begin
        {write_word, written} <= {offered, s_axil_wdata};
        accepting  <= accept;
        to_control <= whole && offered == CONTROL;
        going      <= whole && open && offered == GO;
        to_limits  <= whole && open && offered[15:10] == 6'd1;
        to_memory  <= whole && open && offered >> MEMORY_BITS == 16'h8000 >> MEMORY_BITS;
        responding <= accepting || (responding && !s_axil_bready);
        if (accepting) s_axil_bresp <= to_control || going || to_limits || to_memory ? OKAY : SLVERR;

        if (to_control) joined <= written[0];
        open    <= joined && |halt && !going;
        irq     <= open && (halt == SEARCHED || (halt == IDLE && waiting >= BLOCK_ROWS[7:0]));
        stalled <= s_axis_tvalid && !s_axis_tready;
        if (stalled) stalls <= stalls + 1'b1;
        if (realigned) realignments <= realignments + 1'b1;
        if (reset) begin
            {accepting, to_control, going, to_limits, to_memory, responding} <= 6'd0;
            {joined, open, irq, stalled, stalls, realignments} <= 68'd0;
        end
    end

    // A read takes 4 clocks.

    reg [3:0] reading;
    reg [31:0] register;
    reg asked, was_open, answering, is_register, is_flags, is_cells, is_memory;

    assign {s_axil_arready, s_axil_rvalid} = {!asked, answering && aresetn};

    always @(posedge clk) begin
        if (!asked) read_word <= s_axil_araddr[17:2];
        was_open    <= open && (was_open || !asked);
        is_register <= ~|read_word[15:3] && read_word[2:0] != 3'd7 && read_word != GO;
        is_flags    <= was_open && read_word[15:5] == 11'd1;
        is_cells    <= was_open && read_word[15:14] == 2'd1;
        is_memory   <= was_open && read_word >> MEMORY_BITS == 16'h8000 >> MEMORY_BITS;
        case (read_word[2:0])
            3'd0: register <= ID;
            3'd1: register <= {31'd0, joined};
            3'd2: register <= {30'd0, halt & {2{open}}};
            3'd3: register <= {24'd0, waiting};
            3'd5: register <= stalls;
            default: register <= realignments;
        endcase

        reading <= {reading[2:0], asked && !answering && ~|reading};
        if (reading[3]) begin
            s_axil_rresp <= is_register || is_flags || is_cells || is_memory ? OKAY : SLVERR;
            s_axil_rdata <= {32{is_register}} & register | {28'd0, {4{is_flags}} & flags} | {32{is_cells}} & cells |
                            {32{is_memory}} & remembered;
        end
        answering <= reading[3] || (answering && !s_axil_rready);
        asked     <= asked ? !(answering && s_axil_rready) : s_axil_arvalid;
        if (reset) {asked, answering, reading} <= 6'd0;
    end
endmodule

`default_nettype wire
