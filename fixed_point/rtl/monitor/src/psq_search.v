`default_nettype none

// Carries out one command of the sequencer on the oldest block: the sums of its ratios, or the search of one stretch of
// time. A search takes out the window that is furthest over its limit, and searches again, up to 16 times.
// pysense/hardware/microcode/ports.py names the commands and the words that are written.
module psq_search #(
    parameter                      SIZE_BITS   = 7,
    parameter                      WIDTH_COUNT = 2,
    parameter [WIDTH_COUNT*11-1:0] WIDTHS      = {11'd128, 11'd1},
    parameter                      IMAGES      = "./"
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 write,       // never while busy
    input  wire [         13:0] write_word,
    input  wire [         31:0] write_data,
    input  wire                 write_limit,
    input  wire [          9:0] limit_index,
    input  wire [         29:0] limit,
    output reg                  busy,
    output reg                  found_any,   // since the block's own window was begun
    output wire [          4:0] row,
    output wire [SIZE_BITS-2:0] pair,
    input  wire [         31:0] cells,
    input  wire [SIZE_BITS-1:0] read_index,
    output wire [         49:0] read_sum,    // these two 2 clocks later
    output wire [         24:0] read_found
);
    localparam [3:0] SUM_ROWS = 1, BLOCK = 2, EARLY = 3, SHORT = 4, KEEP = 8;
    localparam [2:0] REGISTERS = 0, CEILINGS = 1, TRUSTS = 2, CONFIDENCES = 3, TRACKED = 4;

    reg [31:0] data;
    reg [49:0] packed_sum;
    reg [SIZE_BITS-1:0] packed_index;
    reg [27:0] alone;
    reg [16:0] inverse;
    reg [9:0] index;
    reg [7:0] since;
    reg [4:0] first, last, rounds;
    reg [3:0] command, duration;
    reg [2:0] level;
    reg even, no_late, no_history, distorted, along_rows, is_window, from_rows, searched, again, packing;
    reg to_registers, to_ceilings, to_trusts, to_tracked, to_confidences, start_sums, start_sweep, start_pick;
    wire [2:0] page = write_word[13:11];
    wire [SIZE_BITS-1:0] bin, sum_index, swept_bin, picked_first, picked_last;
    wire [49:0] sum;
    wire [27:0] excess, swept_excess;
    wire begun, swept, sum_valid, sum_last, excess_valid, swept_valid, taken, pick_done, picked;
    wire unused_bits = ^{bin[0], index, write_word[10]};
    wire commanded = to_registers && index[6:0] == 7'd0;

    assign pair = bin[SIZE_BITS-1:1];

    psq_sums #(.SIZE_BITS(SIZE_BITS), .FALLING_IMAGE({IMAGES, "falling.hex"})) sums (
        .clk(clk), .reset(reset), .write_ceiling(to_ceilings), .write_trust(to_trusts),
        .write_weight(to_registers && index[6]), .write_index(index[SIZE_BITS-1:0]), .write_data(data[16:0]),
        .start(start_sums), .along_rows(along_rows), .is_window(is_window), .even(even), .first(first), .last(last),
        .inverse(inverse), .row(row), .bin(bin), .cells(cells), .sum_valid(sum_valid), .sum_last(sum_last),
        .sum_index(sum_index), .sum(sum), .excess_valid(excess_valid), .excess(excess));
    psq_ram #(.WIDTH(50), .ADDRESS_BITS(SIZE_BITS)) results (
        .clk(clk), .write(packing), .write_address(packed_index), .write_data(packed_sum),
        .read(1'b1), .read_address(read_index), .read_data(read_sum));
    psq_sweep #(.SIZE_BITS(SIZE_BITS)) sweep (
        .clk(clk), .reset(reset), .write_tracked(to_tracked), .write_confidence(to_confidences),
        .write_index(index[SIZE_BITS-1:0]), .write_data(data[12:0]), .command(command), .level(level), .since(since),
        .no_late(no_late), .no_history(no_history), .distorted(distorted), .alone(alone), .again(again),
        .picked_first(picked_first), .picked_last(picked_last), .start(start_sweep), .in_valid(excess_valid),
        .in_excess(excess), .out_valid(swept_valid), .out_bin(swept_bin), .out_taken(taken), .out_excess(swept_excess),
        .idle(!busy), .read_bin(read_index), .read_found(read_found));
    psq_pick #(.SIZE_BITS(SIZE_BITS), .WIDTH_COUNT(WIDTH_COUNT), .WIDTHS(WIDTHS), .IMAGES(IMAGES)) pick (
        .clk(clk), .reset(reset), .write_limit(write_limit), .write_index(limit_index), .write_data(limit),
        .duration(duration), .in_valid(swept_valid), .in_bin(swept_bin),
        .in_excess(swept_excess), .start(start_pick), .done(pick_done), .picked(picked), .first(picked_first),
        .last(picked_last));

    psq_pipe #(.CLOCKS(2)) decoding (.clk(clk), .reset(reset), .in(commanded), .out(begun));
    psq_pipe #(.CLOCKS(3)) screening (.clk(clk), .reset(reset), .in(swept_valid && &swept_bin), .out(swept));

    // From 2^31 on, a bin's sum keeps its first 25 bits.
    always @(posedge clk) begin : pack
        integer i;
        {packing, packed_index, packed_sum} <= {sum_valid, sum_index, sum};
        for (i = 0; i < 25; i = i + 1) if (!along_rows && |(sum >> (i < 6 ? 31 : i + 25))) packed_sum[i] <= 1'b0;
    end

    always @(posedge clk) begin
        {index, data} <= {write_word[9:0], write_data};
        {to_registers, to_ceilings} <= {write && page == REGISTERS, write && page == CEILINGS};
        {to_trusts, to_tracked} <= {write && page == TRUSTS, write && page == TRACKED};
        to_confidences <= write && page == CONFIDENCES;

        if (commanded) {since, distorted, no_history, no_late, even, last, first, duration, command} <= data[29:0];
        if (to_registers && index[6:0] == 7'd1) inverse <= data[16:0];
        if (to_registers && index[6:0] == 7'd2) alone <= |data[31:27] ? {1'b0, {27{1'b1}}} : data[27:0];

        along_rows <= command == SUM_ROWS;
        is_window  <= command >= BLOCK;
        from_rows  <= command <= SHORT;
        searched   <= command != EARLY && command != KEEP;
        level      <= duration[2:0] - 3'd4;

        start_sums  <= begun && from_rows;
        start_sweep <= (begun && !from_rows) || (pick_done && picked);
        start_pick  <= swept && searched && !rounds[4];

        if (commanded) {busy, again, rounds} <= {1'b1, 6'd0};
        if (begun && command == BLOCK) found_any <= 1'b0;
        if (swept_valid && taken) found_any <= 1'b1;
        if (swept_valid && taken && !again) rounds <= 5'd1;  // all the bins that fire alone count as one
        if (pick_done && picked) {again, rounds} <= {1'b1, rounds + 1'b1};
        if ((sum_valid && sum_last && !is_window) || (swept && (!searched || rounds[4])) || (pick_done && !picked))
            busy <= 1'b0;
        if (reset) {busy, found_any, to_registers, start_sums, start_sweep, start_pick} <= 6'd0;
    end
endmodule

`default_nettype wire
