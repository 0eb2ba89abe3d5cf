`default_nettype none

// Takes a pass of excesses, and picks the window whose sum is furthest over its limit. A width takes 6 clocks.
module psq_pick #(
    parameter                      SIZE_BITS   = 7,
    parameter                      WIDTH_COUNT = 2,
    parameter [WIDTH_COUNT*11-1:0] WIDTHS      = {11'd128, 11'd1},
    parameter                      IMAGES      = "./"
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 write_limit,
    input  wire [          9:0] write_index,
    input  wire [         29:0] write_data,
    input  wire [          3:0] duration,
    input  wire                 in_valid,
    input  wire [SIZE_BITS-1:0] in_bin,
    input  wire [         27:0] in_excess,
    input  wire                 start,  // 4 clocks or more after the pass
    output reg                  done,
    output reg                  picked,
    output reg  [SIZE_BITS-1:0] first,
    output reg  [SIZE_BITS-1:0] last
);
    localparam integer LAST_INDEX = WIDTH_COUNT - 1;
    localparam TO_LEVEL = 8, TO_MOST = 19;  // clocks until psq_limit may begin, and from an index to its `most`

    // Each width's limit

    reg [5:0] asking;
    reg [4:0] asked, offered;
    wire [31:0] total;
    wire [30:0] top, most;
    wire [SIZE_BITS-1:0] top_last;
    wire [14:0] lowest, share, highest;
    wire [10:0] width;
    wire begins, offers;

    psq_windows #(.SIZE_BITS(SIZE_BITS), .WIDTH_COUNT(WIDTH_COUNT), .WIDTHS(WIDTHS)) windows (
        .clk(clk), .in_valid(in_valid), .in_bin(in_bin), .in_excess(in_excess), .total(total), .index(offered),
        .sum(top), .last(top_last));
    psq_ram #(.WIDTH(30), .ADDRESS_BITS(9), .IMAGE({IMAGES, "low_limits.hex"}), .IMAGE_WORDS(512)) low_limits (
        .clk(clk), .write(write_limit && !write_index[0]), .write_address(write_index[9:1]), .write_data(write_data),
        .read(1'b1), .read_address({duration, asked}), .read_data({share, lowest}));
    psq_ram #(.WIDTH(15), .ADDRESS_BITS(9), .IMAGE({IMAGES, "high_limits.hex"}), .IMAGE_WORDS(512)) high_limits (
        .clk(clk), .write(write_limit && write_index[0]), .write_address(write_index[9:1]),
        .write_data(write_data[14:0]), .read(1'b1), .read_address({duration, asked}), .read_data(highest));
    psq_pipe #(.WIDTH(11), .CLOCKS(2)) beside_limits (.clk(clk), .reset(1'b0), .in(WIDTHS[11*asked+:11]), .out(width));
    psq_limit #(
        .SIZE_BITS(SIZE_BITS), .BULGE_IMAGE({IMAGES, "bulges.hex"}), .FALLING_IMAGE({IMAGES, "falling.hex"})
    ) bound (.clk(clk), .total(total), .lowest(lowest), .share(share), .highest(highest), .width(width), .most(most));
    psq_pipe #(.CLOCKS(TO_LEVEL)) to_level (.clk(clk), .reset(reset), .in(start), .out(begins));
    psq_pipe #(.CLOCKS(TO_MOST)) to_most (.clk(clk), .reset(reset), .in(asking[0]), .out(offers));

    // A window is better than the best so far if best_sum * its_most - its_sum * best_most is negative.

    reg [30:0] best_sum, best_most, its_sum, its_most;
    reg [SIZE_BITS-1:0] its_last, its_reach;
    reg [48:0] low_difference, high_difference;
    reg [49:0] difference;
    reg [30:0] left_sum, left_most, right_sum, right_most;  // copies, which can be placed beside the multipliers
    reg [5:0] comparing;
    reg is_final;
    wire [47:0] ours_low, ours_high, theirs_low, theirs_high;
    wire unused_bits = ^{low_difference[15:0], difference[48:0]};

    psq_multiply #(.VALUE_BITS(32)) best_by_low (
        .clk(clk), .value({1'b0, left_sum}), .factor(left_most[15:0]), .product(ours_low));
    psq_multiply #(.VALUE_BITS(32)) best_by_high (
        .clk(clk), .value({1'b0, left_sum}), .factor({1'b0, left_most[30:16]}), .product(ours_high));
    psq_multiply #(.VALUE_BITS(32)) its_by_low (
        .clk(clk), .value({1'b0, right_sum}), .factor(right_most[15:0]), .product(theirs_low));
    psq_multiply #(.VALUE_BITS(32)) its_by_high (
        .clk(clk), .value({1'b0, right_sum}), .factor({1'b0, right_most[30:16]}), .product(theirs_high));

    always @(posedge clk) begin
        asking <= {asking[4:0], begins || (asking[5] && asked != LAST_INDEX[4:0])};
        if (asking[5]) asked <= asked + 1'b1;

        comparing <= {comparing[4:0], offers};
        if (offers) begin
            {its_sum, its_most, its_last} <= {top, most, top_last};
            its_reach <= WIDTHS[11*offered+:SIZE_BITS] - 1'b1;
            is_final  <= offered == LAST_INDEX[4:0];
            offered   <= offered + 1'b1;
        end
        {left_sum, left_most, right_sum, right_most} <= {best_sum, its_most, its_sum, best_most};
        low_difference  <= {1'b0, ours_low} - {1'b0, theirs_low};
        high_difference <= {1'b0, ours_high} - {1'b0, theirs_high};
        difference      <= {high_difference[48], high_difference} + {{17{low_difference[48]}}, low_difference[48:16]};
        if (comparing[5] && difference[49])
            {picked, best_sum, best_most, first, last} <= {1'b1, its_sum, its_most, its_last - its_reach, its_last};
        done <= comparing[5] && is_final;

        if (start) {asked, offered, picked, best_sum, best_most} <= {11'd0, 31'd1, 31'd1};
        if (reset) {asking, comparing, done} <= 13'd0;
    end
endmodule

`default_nettype wire
