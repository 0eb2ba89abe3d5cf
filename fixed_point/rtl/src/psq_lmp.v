`default_nettype none

// Case A. While a block comes in, it works out each bin's form for the one before, and scores it.
// Word SYMBOLS * i + lag of the image is bin i's column at that lag, as psq_filter takes it.
module psq_lmp #(
    parameter         SIZE_BITS        = 7,
    parameter integer SYMBOLS          = 70,
    parameter         PER_CLOCK        = 1,
    parameter integer PARALLEL         = 3,
    parameter integer FIRST            = 0,
    parameter integer LAST             = 9,
    parameter         DATA_BITS        = 16,
    parameter         COEFFICIENT_BITS = 16,
    parameter         FRACTION_BITS    = 52,
    parameter         IMAGE            = "model.hex"
) (
    input  wire                             clk,
    input  wire                             reset,
    input  wire                             bins_taken,
    input  wire [                      5:0] bins_scale,
    input  wire [2*PER_CLOCK*DATA_BITS-1:0] bins_data,
    input  wire                             in_valid,     // a bin's turn, with the next two
    input  wire                             in_last,
    input  wire [                     30:0] in_weight,
    output wire                             in_taken,
    output reg  [            SIZE_BITS-1:0] scored,       // bins so far
    input  wire [                     30:0] gain,         // at `scored`, 2 clocks later
    output reg                              done,         // the next three then hold until `sent`
    input  wire                             sent,
    output reg  [                     61:0] statistic,
    output reg  [            SIZE_BITS-1:0] gain_index,
    output reg  [                     15:0] saturated
);
    localparam integer SYMBOL_BITS = $clog2(SYMBOLS), Y_BITS = SYMBOL_BITS > 6 ? 31 - SYMBOL_BITS : 25;
    localparam integer BEATS = LAST / PER_CLOCK - FIRST / PER_CLOCK + 1, COLUMN_WORDS = (LAST - FIRST + 1) * SYMBOLS;
    localparam ADDRESS_BITS = $clog2(SYMBOLS * BEATS + 1), COLUMN_BITS = $clog2(COLUMN_WORDS + 1);
    localparam COUNT_BITS = $clog2(SYMBOLS + 3 * PARALLEL) + 1;
    localparam integer NEWEST = SYMBOLS - 1, SHORTEST = 2 * PARALLEL - 1;
    localparam integer PADDED_BELOW = SHORTEST + PARALLEL, LONGEST = NEWEST > SHORTEST ? NEWEST : SHORTEST;
    localparam integer NEWEST_ADDRESS = NEWEST * BEATS, PASS_ADDRESSES = PARALLEL * BEATS;
    localparam integer FIRST_PATH = FIRST % PER_CLOCK, LAST_PATH = PER_CLOCK - 1;
    // Bins start at least this far apart, so that one is scored before the next needs `ended_weight` or psq_apply.
    localparam integer SPACING = 52 + 2 * PARALLEL;

    // The passes of one bin. `t` counts down from the pass's `top`, and is negative where a short pass is padded.

    reg [COUNT_BITS-1:0] top, t, clocks_left;
    reg [ADDRESS_BITS-1:0] bin_address, top_address, address;
    reg [COLUMN_BITS-1:0] bin_column, column;
    reg [7:0] resting, offset;
    reg [1:0] path;
    reg [30:0] weight, ended_weight;
    reg running, opens, first_pass, last_bin, ended_last;

    wire [COUNT_BITS-1:0] next_top = top - PARALLEL[COUNT_BITS-1:0];
    wire closes = running && ~|clocks_left, last_pass = top < PARALLEL[COUNT_BITS-1:0], bin_ends = closes && last_pass;
    wire wanted = running && !t[COUNT_BITS-1];
    assign in_taken = in_valid && !running && resting[7];

    // k - F / 2, where k = ((shift - 6 - n) >> 1) - 8
    localparam integer TWICE_OFFSET = -22 - SYMBOL_BITS - FRACTION_BITS;
    wire [8:0] twice_offset = {2'd0, in_weight[30:24]} + TWICE_OFFSET[8:0];
    wire unused_half = twice_offset[0];

    always @(posedge clk) begin
        {t, clocks_left} <= {t - 1'b1, clocks_left - 1'b1};
        if (wanted && |t) {address, column} <= {address - BEATS[ADDRESS_BITS-1:0], column + 1'b1};
        if (closes) begin
            {top, t, column, first_pass} <= {next_top, next_top, bin_column, 1'b0};
            {top_address, address} <= {2{top_address - PASS_ADDRESSES[ADDRESS_BITS-1:0]}};
            clocks_left <= top < PADDED_BELOW[COUNT_BITS-1:0] ? SHORTEST[COUNT_BITS-1:0] : next_top;
        end
        if (!running) begin
            {top, t, clocks_left} <= {NEWEST[COUNT_BITS-1:0], NEWEST[COUNT_BITS-1:0], LONGEST[COUNT_BITS-1:0]};
            {top_address, address, column, first_pass} <= {bin_address, bin_address, bin_column, 1'b1};
            {weight, offset, last_bin} <= {in_weight, twice_offset[8:1], in_last};
        end
        if (bin_ends) begin
            {ended_weight, ended_last} <= {weight, last_bin};
            bin_column <= bin_column + SYMBOLS[COLUMN_BITS-1:0];
            path       <= path == LAST_PATH[1:0] ? 2'd0 : path + 1'b1;
            if (path == LAST_PATH[1:0]) bin_address <= bin_address + 1'b1;
        end
        if (!resting[7]) resting <= resting - 1'b1;
        if (in_taken) resting <= SPACING[7:0] - 8'd2;
        running <= in_taken || (running && !bin_ends);
        opens   <= !running || closes;
        if (reset || done)
            {bin_address, bin_column, path} <= {NEWEST_ADDRESS[ADDRESS_BITS-1:0], {COLUMN_BITS{1'b0}}, FIRST_PATH[1:0]};
        if (reset) {running, resting} <= 9'h0ff;
    end

    // The form

    wire [2*Y_BITS-1:0] y;
    wire [1:0] limited;
    wire [COLUMN_BITS-1:0] late_column;
    wire [2*COEFFICIENT_BITS+1:0] coefficient;
    wire [Y_BITS-1:0] y_part;
    wire [31:0] v_part;
    wire [62:0] form;
    wire y_opens, y_closes, y_final, y_counts, part_valid, part_last, form_valid;

    psq_history #(
        .SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .FIRST_BEAT(FIRST / PER_CLOCK), .BEATS(BEATS), .SYMBOLS(SYMBOLS),
        .ADDRESS_BITS(ADDRESS_BITS), .DATA_BITS(DATA_BITS), .Y_BITS(Y_BITS)
    ) history (
        .clk(clk), .reset(reset), .in_taken(bins_taken), .in_scale(bins_scale), .in(bins_data), .block_read(done),
        .wanted(wanted), .address(address), .path(path), .offset(offset), .y(y), .limited(limited));
    psq_pipe #(.WIDTH(4), .CLOCKS(13)) to_y (
        .clk(clk), .reset(reset), .in({running && opens, closes, last_pass, running && first_pass}),
        .out({y_opens, y_closes, y_final, y_counts}));
    psq_pipe #(.WIDTH(COLUMN_BITS), .CLOCKS(11)) beside_history (
        .clk(clk), .reset(1'b0), .in(column), .out(late_column));
    psq_ram #(
        .WIDTH(2 * COEFFICIENT_BITS + 2), .ADDRESS_BITS(COLUMN_BITS), .IMAGE(IMAGE), .IMAGE_WORDS(COLUMN_WORDS)
    ) columns (
        .clk(clk), .write(1'b0), .write_address(late_column), .write_data({2 * COEFFICIENT_BITS + 2{1'b0}}),
        .read(1'b1), .read_address(late_column), .read_data(coefficient));

    psq_filter #(.PARALLEL(PARALLEL), .Y_BITS(Y_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS)) filters (
        .clk(clk), .reset(reset), .in_opens(y_opens), .in_closes(y_closes), .in_final(y_final), .in_y(y),
        .in_column(coefficient), .out_valid(part_valid), .out_last(part_last), .out_y(y_part), .out_v(v_part));
    psq_dot #(.A_BITS(Y_BITS), .B_BITS(32)) dot (
        .clk(clk), .reset(reset), .in_valid(part_valid), .in_last(part_last), .a(y_part), .b(v_part),
        .done(form_valid), .sum(form));

    // The score. Lowering the weight's shift by 2k + 1 leaves 21 + n or one more.

    localparam integer LOWERED = 21 + SYMBOL_BITS;
    reg [61:0] value;
    reg [30:0] factor;
    reg start, weighing, compare, better, scoring_last;
    wire [61:0] result;
    wire applied;
    wire unused_shift = ^ended_weight[30:25];

    psq_apply apply (
        .clk(clk), .reset(reset), .start(start), .value(value), .factor(factor), .done(applied), .result(result));

    always @(posedge clk) begin
        value  <= !form_valid ? result : form[62] ? 62'd0 : form[61:0];
        factor <= form_valid ? {LOWERED[6:0] + {6'd0, ended_weight[24] ^ SYMBOL_BITS[0]}, ended_weight[23:0]} : gain;
        start  <= form_valid || (applied && weighing);
        if (form_valid || applied) weighing <= form_valid;
        if (form_valid) scoring_last <= ended_last;

        compare <= applied && !weighing;
        better  <= result > statistic;
        if (compare) scored <= scored + 1'b1;
        if (compare && better) {statistic, gain_index} <= {result, scored};
        done <= compare && scoring_last;

        if (y_counts) saturated <= saturated + {14'd0, &limited, ^limited};
        if (reset || sent) {statistic, gain_index, scored, saturated} <= {2 * SIZE_BITS + 78{1'b0}};
        if (reset) {start, compare, done} <= 3'd0;
    end
endmodule

`default_nettype wire
