`default_nettype none

// The scan: scores one window of bins a clock, from the narrowest and the lowest, and keeps the first of the best.
// A window's sum is the running sum through its last bin, less that before its first.
module psq_scan #(
    parameter SIZE_BITS        = 7,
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
    localparam SCORE_BITS = COEFFICIENT_BITS + 31;
    localparam [SIZE_BITS-1:0] ZERO = 0;

    reg [30:0] sum_before, sum_through;
    reg [SIZE_BITS-1:0] write_bin, first, last;
    reg write, scanning;

    always @(posedge clk) begin
        sum_before  <= sum_through;
        sum_through <= in_valid ? sum_through + in_excess : 31'd0;
        write       <= in_valid;
        write_bin   <= write ? write_bin + 1'b1 : ZERO;

        if (!scanning) begin
            {first, last, gain_index} <= {ZERO, ZERO, ZERO};
            scanning <= write && &write_bin;
        end else if (&last) begin
            {first, last, gain_index} <= {ZERO, gain_index + 1'b1, gain_index + 1'b1};
            scanning <= !(&gain_index);
        end else begin
            {first, last} <= {first + 1'b1, last + 1'b1};
        end
        if (reset) {write, scanning} <= 2'd0;
    end

    wire [30:0] before_first, through_last;
    reg [30:0] window_sum;
    reg [COEFFICIENT_BITS-1:0] window_gain;
    wire [SCORE_BITS-1:0] score;
    wire [SIZE_BITS-1:0] score_first, score_last;
    wire score_valid, score_opens, score_closes;

    psq_ram #(.WIDTH(31), .ADDRESS_BITS(SIZE_BITS))
        sums_before (
            .clk(clk), .write(write), .write_address(write_bin), .write_data(sum_before),
            .read(1'b1), .read_address(first), .read_data(before_first)),
        sums_through (
            .clk(clk), .write(write), .write_address(write_bin), .write_data(sum_through),
            .read(1'b1), .read_address(last), .read_data(through_last));

    always @(posedge clk) {window_sum, window_gain} <= {through_last - before_first, gain};

    psq_multiply #(.VALUE_BITS(31), .FACTOR_BITS(COEFFICIENT_BITS)) multiply (
        .clk(clk), .value(window_sum), .factor(window_gain), .product(score));
    psq_pipe #(.WIDTH(2 * SIZE_BITS), .CLOCKS(5)) beside_score (
        .clk(clk), .reset(1'b0), .in({first, last}), .out({score_first, score_last}));
    psq_pipe #(.WIDTH(3), .CLOCKS(5)) to_score (
        .clk(clk), .reset(reset), .in({scanning, scanning && last == ZERO, scanning && &gain_index}),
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
