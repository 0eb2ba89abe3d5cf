`default_nettype none

// The scan: finds the largest window sum of each width, scores it, and keeps the first of the best.
//
// A window's sum is the running sum through its last bin, less that before its first. One pass over the last bins
// serves PARALLEL widths, because each takes its first bin a clock after the next narrower one did.
module psq_scan #(
    parameter SIZE_BITS        = 7,
    parameter PARALLEL         = 1,
    parameter COEFFICIENT_BITS = 16
) (
    input  wire                         clk,
    input  wire                         reset,
    input  wire                         in_valid,       // a block's excesses come without gaps
    input  wire [                 30:0] in_excess,
    output reg  [        SIZE_BITS-1:0] gain_index,
    input  wire [ COEFFICIENT_BITS-1:0] gain,           // at `gain_index`, 2 clocks later
    output reg                          out_done,       // the next three then hold until the next block
    output reg  [COEFFICIENT_BITS+30:0] out_statistic,
    output reg  [        SIZE_BITS-1:0] out_first,
    output reg  [        SIZE_BITS-1:0] out_last
);
    localparam SCORE_BITS = COEFFICIENT_BITS + 31, WINNER_BITS = SIZE_BITS + 31;
    localparam [SIZE_BITS-1:0] ZERO = 0;
    localparam integer STEP = PARALLEL;

    reg [30:0] sum_before, sum_through;
    reg [SIZE_BITS-1:0] write_bin, first, last, next_pass;  // `first` and `last` bound the pass's narrowest window
    reg write, scanning;

    always @(posedge clk) begin
        sum_before  <= sum_through;
        sum_through <= in_valid ? sum_through + in_excess : 31'd0;
        write       <= in_valid;
        write_bin   <= write ? write_bin + 1'b1 : ZERO;

        if (!scanning) begin
            {first, last, next_pass} <= {ZERO, ZERO, STEP[SIZE_BITS-1:0]};
            scanning <= write && &write_bin;
        end else if (&last) begin
            {first, last, next_pass} <= {ZERO, next_pass, next_pass + STEP[SIZE_BITS-1:0]};
            scanning <= next_pass != ZERO;
        end else begin
            {first, last} <= {first + 1'b1, last + 1'b1};
        end
        if (reset) {write, scanning} <= 2'd0;
    end

    wire [30:0] before_first, through_last;
    wire [SIZE_BITS-1:0] window_last;
    wire pass_opens, pass_ended;

    psq_ram #(.WIDTH(31), .ADDRESS_BITS(SIZE_BITS))
        sums_before (
            .clk(clk), .write(write), .write_address(write_bin), .write_data(sum_before),
            .read(1'b1), .read_address(first), .read_data(before_first)),
        sums_through (
            .clk(clk), .write(write), .write_address(write_bin), .write_data(sum_through),
            .read(1'b1), .read_address(last), .read_data(through_last));
    psq_pipe #(.WIDTH(SIZE_BITS), .CLOCKS(3)) beside_windows (.clk(clk), .reset(1'b0), .in(last), .out(window_last));
    psq_pipe #(.CLOCKS(2)) to_windows (.clk(clk), .reset(1'b0), .in(first == ZERO), .out(pass_opens));
    psq_pipe #(.CLOCKS(4)) to_winners (.clk(clk), .reset(reset), .in(scanning && &last), .out(pass_ended));

    reg [PARALLEL-1:0] starting;  // this width's window is its first, or would begin before bin 0
    wire [PARALLEL*WINNER_BITS-1:0] winners;

    genvar i;
    generate
        for (i = 0; i < PARALLEL; i = i + 1) begin : width
            wire [30:0] lower;
            reg signed [30:0] sum, largest;
            reg [SIZE_BITS-1:0] largest_last;

            if (i == 0) begin : narrowest
                assign lower = before_first;
            end else begin : wider
                psq_pipe #(.WIDTH(31)) later (.clk(clk), .reset(1'b0), .in(width[i-1].lower), .out(lower));
            end

            always @(posedge clk) begin
                sum <= through_last - lower;
                if (starting[i] || sum > largest) {largest_last, largest} <= {window_last, sum};
            end
            assign winners[i*WINNER_BITS+:WINNER_BITS] = {largest_last, largest};
        end
    endgenerate

    // A pass's winners queue for the multiplier. Bin 0's own excess goes before them all.
    reg [PARALLEL*WINNER_BITS-1:0] queue;
    reg [PARALLEL-1:0] queued;
    reg loading, opening;

    always @(posedge clk) begin
        starting <= pass_opens ? {PARALLEL{1'b1}} : starting << 1;
        queue    <= pass_ended ? winners : queue >> WINNER_BITS;
        queued   <= pass_ended ? {PARALLEL{1'b1}} : queued >> 1;
        loading  <= in_valid && !write;
        opening  <= loading;
        if (queued[0]) gain_index <= gain_index + 1'b1;
        if (loading) {gain_index, queue[WINNER_BITS-1:0]} <= {ZERO, ZERO, sum_through};
        if (reset) {queued, loading, opening} <= {PARALLEL + 2{1'b0}};
    end

    wire [30:0] winner_sum;
    wire [SCORE_BITS-1:0] score;
    wire [SIZE_BITS-1:0] winner_last = queue[31+:SIZE_BITS];
    wire [SIZE_BITS-1:0] score_first, score_last;
    wire score_valid, score_opens, score_closes;

    psq_pipe #(.WIDTH(31), .CLOCKS(2)) beside_gain (.clk(clk), .reset(1'b0), .in(queue[30:0]), .out(winner_sum));
    psq_multiply #(.VALUE_BITS(31), .FACTOR_BITS(COEFFICIENT_BITS)) multiply (
        .clk(clk), .value(winner_sum), .factor(gain), .product(score));
    psq_pipe #(.WIDTH(2 * SIZE_BITS), .CLOCKS(4)) beside_score (
        .clk(clk), .reset(1'b0), .in({winner_last - gain_index, winner_last}), .out({score_first, score_last}));
    psq_pipe #(.WIDTH(3), .CLOCKS(4)) to_score (
        .clk(clk), .reset(reset), .in({queued[0], opening, queued[0] && &gain_index}),
        .out({score_valid, score_opens, score_closes}));

    // Bin 0 stands, even with a negative score, until a window has a positive one.
    reg [SCORE_BITS-2:0] to_beat;
    wire negative = score[SCORE_BITS-1];
    wire best = score_opens || (score_valid && !negative && score[SCORE_BITS-2:0] > to_beat);

    // Only `to_beat` has to follow within the clock.
    reg [SCORE_BITS+2*SIZE_BITS-1:0] candidate;
    reg keep, closed;

    always @(posedge clk) begin
        if (best) to_beat <= negative ? {SCORE_BITS - 1{1'b0}} : score[SCORE_BITS-2:0];
        {keep, candidate} <= {best, score, score_first, score_last};
        if (keep) {out_statistic, out_first, out_last} <= candidate;
        {out_done, closed} <= reset ? 2'd0 : {closed, score_closes};
    end
endmodule

`default_nettype wire
