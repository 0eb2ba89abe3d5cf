`default_nettype none

// Case C: steps 5 and 6 and the scan, from a block's sums to its statistic and threshold.
module psq_blind #(
    parameter SIZE_BITS        = 7,
    parameter PER_CLOCK        = 1,
    parameter PARALLEL         = 1,
    parameter SUM_BITS         = 62,
    parameter COEFFICIENT_BITS = 16,
    parameter WEIGHTED         = 1
) (
    input  wire                          clk,
    input  wire                          reset,
    output wire                          in_free,       // and the weights are not in use
    input  wire                          in_claim,
    input  wire                          in_valid,
    input  wire [PER_CLOCK*SUM_BITS-1:0] in_sums,
    input  wire [                  31:0] in_clipped,
    output wire [         SIZE_BITS-1:0] weight_index,
    input  wire [                  31:0] weight,
    input  wire [                  31:0] given_floor,
    output wire                          gains_in_use,
    output wire [         SIZE_BITS-1:0] gain_index,
    input  wire [  COEFFICIENT_BITS-1:0] gain,
    input  wire [                   6:0] gain_shift,
    output wire                          done,          // the rest are for psq_decide
    input  wire                          sent,
    output wire [                  63:0] statistic,
    output wire [                  63:0] threshold,
    output wire [         SIZE_BITS-1:0] first,
    output wire [         SIZE_BITS-1:0] last,
    output reg  [                  31:0] clipped,
    output reg  [                  15:0] saturated,
    output reg                           silent
);
    localparam RATIO_BITS = WEIGHTED != 0 ? 46 : SUM_BITS;
    localparam FLOOR_BITS = WEIGHTED != 0 ? 46 : SUM_BITS - SIZE_BITS;
    localparam SCORE_BITS = COEFFICIENT_BITS + 31;

    wire sum_valid, ratio_valid;
    wire [SUM_BITS-1:0] sum;
    wire [RATIO_BITS-1:0] ratio;
    wire [SIZE_BITS:0] ratios_saturated;

    generate
        if (PER_CLOCK == 1) begin : singly
            assign {sum_valid, sum} = {in_valid, in_sums};
        end else begin : in_beats
            reg [SIZE_BITS-1:0] bin;
            reg reading;
            wire filled;

            psq_hold #(.SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .SUM_BITS(SUM_BITS)) hold (
                .clk(clk), .reset(reset), .in_valid(in_valid), .in_sums(in_sums), .filled(filled),
                .bin(bin), .sum(sum));
            psq_pipe #(.CLOCKS(3)) to_sum (.clk(clk), .reset(reset), .in(reading), .out(sum_valid));

            always @(posedge clk) begin
                reading <= !reset && (filled || (reading && !(&bin)));
                bin     <= reading ? bin + 1'b1 : {SIZE_BITS{1'b0}};
            end
        end

        if (WEIGHTED != 0) begin : weighted
            psq_weigh #(.SIZE_BITS(SIZE_BITS), .SUM_BITS(SUM_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS)) weigh (
                .clk(clk), .reset(reset), .in_valid(sum_valid), .in_sum(sum), .bin(weight_index), .weight(weight),
                .out_valid(ratio_valid), .out_ratio(ratio), .out_saturated(ratios_saturated));
        end else begin : flat
            wire unused_weight = ^weight;
            assign {ratio_valid, ratio} = {sum_valid, sum};
            assign {weight_index, ratios_saturated} = {2 * SIZE_BITS + 1{1'b0}};
        end
    endgenerate

    reg busy;
    wire start, ratios_silent, excess_valid;
    wire [FLOOR_BITS-1:0] floor;
    wire [5:0] shift;
    wire [30:0] excess;
    wire [SCORE_BITS-1:0] score;

    psq_excess #(
        .SIZE_BITS(SIZE_BITS), .WEIGHTED(WEIGHTED), .RATIO_BITS(RATIO_BITS), .FLOOR_BITS(FLOOR_BITS)
    ) over_floor (
        .clk(clk), .reset(reset), .in_free(in_free), .in_claim(in_claim), .in_valid(ratio_valid), .in_ratio(ratio),
        .given_floor(given_floor), .out_busy(busy), .out_start(start), .out_floor(floor), .out_shift(shift),
        .out_silent(ratios_silent), .out_valid(excess_valid), .out_excess(excess));

    psq_scan #(.SIZE_BITS(SIZE_BITS), .PARALLEL(PARALLEL), .COEFFICIENT_BITS(COEFFICIENT_BITS)) scan (
        .clk(clk), .reset(reset), .in_valid(excess_valid), .in_excess(excess), .gain_index(gain_index), .gain(gain),
        .out_done(done), .out_statistic(score), .out_first(first), .out_last(last));

    // round(floor, shift - gain_shift): the floor is lifted by the largest gain shift, and then falls a bit a clock.
    // That takes at most 108 clocks, and the shortest scan takes 160.
    localparam integer LIFT = 36;
    localparam THRESHOLD_BITS = 29 - SIZE_BITS + LIFT + 1;  // W * floor is below 2^(29 + shift)

    reg [FLOOR_BITS+LIFT:0] falling;  // with one fraction bit
    reg [7:0] steps_left;             // less 1, so that its sign ends the fall
    reg [THRESHOLD_BITS-1:0] rounded;

    always @(posedge clk) begin
        if (start) begin
            falling    <= {floor, {LIFT + 1{1'b0}}};
            steps_left <= {2'd0, shift} - {gain_shift[6], gain_shift} + (LIFT[7:0] - 8'd1);
            {silent, clipped, saturated} <= {ratios_silent, in_clipped, {15 - SIZE_BITS{1'b0}}, ratios_saturated};
        end else if (!steps_left[7]) begin
            falling    <= falling >> 1;
            steps_left <= steps_left - 1'b1;
        end
        rounded <= falling[THRESHOLD_BITS:1] + {{THRESHOLD_BITS - 1{1'b0}}, falling[0]};
        busy    <= !reset && (start || (busy && !sent));
    end

    assign gains_in_use = start || busy;
    assign statistic = {{64 - SCORE_BITS{score[SCORE_BITS-1]}}, score};
    assign threshold = {{64 - THRESHOLD_BITS{1'b0}}, rounded};
endmodule

`default_nettype wire
