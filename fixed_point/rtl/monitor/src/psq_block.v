`default_nettype none

// Stages 2 and 3 and the mask, for the oldest block of rows: the sequencer, and what is behind the ports that
// pysense/hardware/microcode/ports.py names. The program halts before each block, and after its search.
module psq_block #(
    parameter                      SIZE_BITS    = 7,
    parameter                      ROWS         = 16,
    parameter                      WIDTH_COUNT  = 2,
    parameter [WIDTH_COUNT*11-1:0] WIDTHS       = {11'd128, 11'd1},
    parameter                      PROGRAM_BITS = 11,
    parameter                      MEMORY_BITS  = 13,
    parameter                      IMAGES       = "./"
) (
    input  wire                   clk,
    input  wire                   reset,
    input  wire                   joined,   // a CPU ends each halt with `go`. Otherwise a halt only waits for rows
    input  wire                   go,
    output reg  [            1:0] halt,     // 0, IDLE or SEARCHED
    input  wire [            7:0] waiting,  // these are psq_ring's
    output reg                    let_go,
    output wire [            5:0] let_go_count,
    output wire [            4:0] row,
    output wire [  SIZE_BITS-2:0] pair,
    input  wire [            3:0] flags,
    input  wire [           31:0] cells,
    input  wire                   host_write,  // these only during a halt
    input  wire                   host_write_limit,
    input  wire [MEMORY_BITS-1:0] host_write_address,
    input  wire [           31:0] host_write_data,
    input  wire [MEMORY_BITS-1:0] host_read_address,
    output wire [           31:0] host_read_data,
    output wire                   mask_valid,
    input  wire                   mask_ready,
    output wire                   mask_last,
    output wire [           15:0] mask
);
    localparam [1:0] IDLE = 1;
    localparam [2:0] MASK = 5, CONTROL = 6;  // in pages of 2048 words
    localparam [3:0] TWICE_SUMS = 0, FOUND = 1, CELLS = 2, SILENT = 3, IMPULSE = 4, CLIPPED = 5, HEARD = 6, ANY = 7;
    localparam integer BLOCK_ROWS = ROWS;

    reg [51:0] outside;
    reg [49:0] sum3;
    reg [24:0] found3;
    reg [5:0] heard, word3;
    reg [4:0] chosen_row;
    reg hold, host, is_sum, is_found, is_cell, whole;
    wire [3:0] source;
    wire [9:0] index;
    wire [13:0] address;
    wire [31:0] data;
    wire [49:0] sum2;
    wire [24:0] found2;
    wire [4:0] search_row;
    wire [SIZE_BITS-2:0] search_pair;
    wire send, searching, found_any, odd3;
    wire [15:0] cell3 = odd3 ? cells[31:16] : cells[15:0];
    wire controls = send && address[13:11] == CONTROL;
    wire unused_bits = ^{index, flags[1]};

    assign row = searching ? search_row : is_cell ? chosen_row : index[4:0];
    assign pair = searching ? search_pair : index[SIZE_BITS-1:1];
    assign let_go_count = heard;

    psq_sequencer #(.PROGRAM_BITS(PROGRAM_BITS), .MEMORY_BITS(MEMORY_BITS), .IMAGES(IMAGES)) sequencer (
        .clk(clk), .reset(reset), .hold(hold), .source(source), .index(index), .outside(outside), .send(send),
        .send_address(address), .send_data(data), .host(host), .host_write(host_write),
        .host_write_address(host_write_address), .host_write_data(host_write_data),
        .host_read_address(host_read_address), .host_read_data(host_read_data));
    psq_search #(.SIZE_BITS(SIZE_BITS), .WIDTH_COUNT(WIDTH_COUNT), .WIDTHS(WIDTHS), .IMAGES(IMAGES)) search (
        .clk(clk), .reset(reset), .write(send), .write_word(address), .write_data(data),
        .write_limit(host_write_limit), .limit_index(host_write_address[9:0]), .limit(host_write_data[29:0]),
        .busy(searching), .found_any(found_any), .row(search_row), .pair(search_pair), .cells(cells),
        .read_index(index[SIZE_BITS-1:0]), .read_sum(sum2), .read_found(found2));
    psq_mask #(.WORD_BITS(SIZE_BITS - 4)) occupancy (
        .clk(clk), .reset(reset), .write(send && address[13:11] == MASK), .write_index(address[SIZE_BITS-5:0]),
        .write_data(data[15:0]), .out_valid(mask_valid), .out_ready(mask_ready), .out_last(mask_last), .out(mask));
    psq_pipe #(.CLOCKS(3)) beside_cells (.clk(clk), .reset(1'b0), .in(index[0]), .out(odd3));

    always @(posedge clk) begin
        {is_sum, is_found, is_cell} <= {source == TWICE_SUMS, source == FOUND, source == CELLS};
        {sum3, found3} <= {sum2, found2};
        case (source)
            SILENT: word3 <= {5'd0, flags[0]};
            IMPULSE: word3 <= {5'd0, flags[2]};
            CLIPPED: word3 <= {5'd0, flags[3]};
            HEARD: word3 <= heard;
            ANY: word3 <= {5'd0, found_any};
            default: word3 <= {5'd0, joined};
        endcase
        outside <= is_sum ? {1'b0, sum3, 1'b0} : is_found ? {27'd0, found3} :
                   is_cell ? {{36{cell3[15]}}, cell3} : {46'd0, word3};

        whole <= waiting >= BLOCK_ROWS[7:0];
        if (halt == IDLE) heard <= waiting < BLOCK_ROWS[7:0] ? waiting[5:0] : BLOCK_ROWS[5:0];
        if (joined ? go : halt != IDLE || whole) halt <= 2'd0;
        if (controls && address[1:0] == 2'd0) halt <= data[1:0];
        if (controls && address[0]) chosen_row <= data[4:0];
        let_go <= controls && address[1];
        {hold, host} <= {|halt || searching || mask_valid, |halt};
        if (reset) {halt, let_go, hold, host} <= 5'd0;
    end
endmodule

`default_nettype wire
