`default_nettype none

// Takes a pass of excesses, and picks the window whose sum is furthest over its limit. It tries a width at a time,
// and a window a clock, unless the pass has shown that none can be over.
module psq_pick #(
    parameter SIZE_BITS = 7,
    parameter IMAGES    = "./"
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 write_limit,
    input  wire [          9:0] write_index,
    input  wire [         29:0] write_data,
    input  wire [          3:0] duration,
    input  wire [         31:0] slope,     // no window fires unless a stretch rises more than `room` over this a bin
    input  wire [         31:0] room,
    input  wire                 in_valid,
    input  wire [SIZE_BITS-1:0] in_bin,
    input  wire [         27:0] in_excess,
    input  wire                 start,     // 4 clocks or more after the pass
    output reg                  done,
    output reg                  picked,
    output reg  [SIZE_BITS-1:0] first,
    output reg  [SIZE_BITS-1:0] last
);
    // The pass: the sums up to each bin and through it, and the screen

    reg [31:0] total, below, over, run;
    reg [SIZE_BITS-1:0] summed_bin, low, high;
    reg summed, opens, hot;
    wire [31:0] excess = {{4{in_excess[27]}}, in_excess}, further = run + over;
    wire [31:0] sum_below, sum_through;

    psq_ram #(.WIDTH(32), .ADDRESS_BITS(SIZE_BITS)) sums_below (
        .clk(clk), .write(summed), .write_address(summed_bin), .write_data(below),
        .read(1'b1), .read_address(low), .read_data(sum_below));
    psq_ram #(.WIDTH(32), .ADDRESS_BITS(SIZE_BITS)) sums_through (
        .clk(clk), .write(summed), .write_address(summed_bin), .write_data(total),
        .read(1'b1), .read_address(high), .read_data(sum_through));

    always @(posedge clk) begin
        {summed, summed_bin} <= {in_valid, in_bin};
        over <= excess - slope;
        if (summed) run <= further[31] ? 32'd0 : further;
        if ($signed(run) > $signed(room)) hot <= 1'b1;
        if (in_valid) begin
            below <= opens ? 32'd0 : total;
            total <= (opens ? 32'd0 : total) + excess;
            opens <= &in_bin;
        end
        if (in_valid && opens) {run, hot} <= 33'd0;
        if (reset) opens <= 1'b1;
    end

    // Each width

    localparam [2:0] IDLE = 0, FETCH = 1, SLIDE = 2, SETTLE = 3, JUDGE = 4, COMPARE = 5, NEXT = 6;

    reg [2:0] state;
    reg [4:0] width_index;
    reg [5:0] timer;
    reg [SIZE_BITS-1:0] top_first;
    reg signed [31:0] sum, top;
    reg [30:0] best_sum, best_most, our_bits, their_bits;
    reg [32:0] term;
    reg signed [33:0] difference;
    reg sliding, fires;
    wire [SIZE_BITS-1:0] sum_first;
    wire [14:0] lowest, share, highest;
    wire [10:0] width;
    wire [30:0] most;
    wire [SIZE_BITS-1:0] reach = width[SIZE_BITS-1:0] - 1'b1;
    wire sum_valid;

    psq_ram #(.WIDTH(30), .ADDRESS_BITS(9), .IMAGE({IMAGES, "low_limits.hex"}), .IMAGE_WORDS(512)) low_limits (
        .clk(clk), .write(write_limit && !write_index[0]), .write_address(write_index[9:1]), .write_data(write_data),
        .read(1'b1), .read_address({duration, width_index}), .read_data({share, lowest}));
    psq_ram #(.WIDTH(26), .ADDRESS_BITS(9), .IMAGE({IMAGES, "high_limits.hex"}), .IMAGE_WORDS(512)) high_limits (
        .clk(clk), .write(write_limit && write_index[0]), .write_address(write_index[9:1]),
        .write_data(write_data[25:0]), .read(1'b1), .read_address({duration, width_index}),
        .read_data({width, highest}));
    psq_limit #(
        .SIZE_BITS(SIZE_BITS), .BULGE_IMAGE({IMAGES, "bulges.hex"}), .FALLING_IMAGE({IMAGES, "falling.hex"})
    ) bound (.clk(clk), .total(total), .lowest(lowest), .share(share), .highest(highest), .width(width), .most(most));
    psq_pipe #(.WIDTH(SIZE_BITS + 1), .CLOCKS(3)) beside_sums (
        .clk(clk), .reset(1'b0), .in({sliding, low}), .out({sum_valid, sum_first}));

    always @(posedge clk) begin
        {low, high} <= {low + 1'b1, high + 1'b1};
        sum <= sum_through - sum_below;
        if (sum_valid && sum > top) {top, top_first} <= {sum, sum_first};
        fires <= top > $signed({1'b0, most});

        // best_sum * most - top * best_most, from its lowest bit up. Only its sign is wanted.
        {our_bits, their_bits} <= {our_bits >> 1, their_bits >> 1};
        term       <= {2'd0, our_bits[0] ? best_sum : 31'd0} - {2'd0, their_bits[0] ? top[30:0] : 31'd0};
        difference <= (difference >>> 1) + $signed({term[32], term});

        timer <= timer + 1'b1;
        done  <= 1'b0;
        case (state)
            IDLE: begin
                {width_index, timer, best_sum, best_most} <= {11'd0, 31'd1, 31'd1};
                if (start) {state, done, picked} <= {hot ? FETCH : IDLE, !hot, 1'b0};
            end
            FETCH: begin
                {low, high, top} <= {{SIZE_BITS{1'b0}}, reach, 32'd0};
                if (timer[1]) {state, sliding} <= {SLIDE, 1'b1};
            end
            SLIDE: begin  // waits for the limit only if the slide was shorter than that takes
                if (timer[4]) timer <= timer;
                if (&high) {state, sliding} <= {SETTLE, 1'b0};
            end
            SETTLE: if (timer == 6'd24) state <= JUDGE;
            JUDGE: begin
                {our_bits, their_bits, term, difference, timer} <= {most, best_most, 73'd0};
                state <= fires ? COMPARE : NEXT;
            end
            COMPARE:
                if (timer[5]) begin
                    if (difference[33])
                        {picked, best_sum, best_most, first, last} <=
                            {1'b1, top[30:0], most, top_first, top_first + reach};
                    state <= NEXT;
                end
            default: begin
                {width_index, timer} <= {width_index + 1'b1, 6'd0};
                {state, done} <= width[SIZE_BITS] || &width_index ? {IDLE, 1'b1} : {FETCH, 1'b0};
            end
        endcase
        if (reset) {state, sliding, done} <= {IDLE, 2'd0};
    end
endmodule

`default_nettype wire
