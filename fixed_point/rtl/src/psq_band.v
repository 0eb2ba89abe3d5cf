`default_nettype none

// The tests of a known band, from a block's sums to its statistic and threshold. They take one block at a time.
module psq_band #(
    parameter TEST             = 1,  // these are as in psq_core
    parameter SIZE_BITS        = 7,
    parameter SYMBOLS          = 70,
    parameter PER_CLOCK        = 1,
    parameter PARALLEL         = 1,
    parameter FIRST            = 0,
    parameter LAST             = 9,
    parameter DATA_BITS        = 16,
    parameter COEFFICIENT_BITS = 16,
    parameter FRACTION_BITS    = 52,
    parameter SUM_BITS         = 62,
    parameter VECTORS          = 1,
    parameter BASIS_SHIFT      = 0,
    parameter ONE_SIDED        = 0,
    parameter MODEL_IMAGE      = "model.hex"
) (
    input  wire                             clk,
    input  wire                             reset,
    input  wire                             bins_taken,
    input  wire [                      5:0] bins_scale,
    input  wire [2*PER_CLOCK*DATA_BITS-1:0] bins_data,
    output reg                              in_free,       // and neither table is in use
    input  wire                             in_claim,
    input  wire                             in_valid,
    input  wire [   PER_CLOCK*SUM_BITS-1:0] in_sums,
    output wire [            SIZE_BITS-1:0] weight_index,
    input  wire [                     31:0] weight,
    input  wire [                     31:0] floor,
    output wire [            SIZE_BITS-1:0] gain_index,
    input  wire [                     30:0] gain,
    output wire                             done,          // the rest are for psq_decide
    input  wire                             sent,
    output wire [                     63:0] statistic,
    output wire [                     63:0] threshold,
    output wire [            SIZE_BITS-1:0] chosen,
    output reg  [                     15:0] saturated,
    output wire                             silent
);
    localparam ENERGY = 1, SUBSPACE = 2;

    wire ratio_valid, ratio_last, ratio_taken;
    wire [45:0] ratio;
    wire [30:0] short_weight;
    wire [SIZE_BITS+45:0] total;
    wire [SIZE_BITS:0] ratios_saturated;
    wire [15:0] test_saturated;

    psq_ratios #(
        .SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .FIRST(FIRST), .LAST(LAST), .SUM_BITS(SUM_BITS),
        .COEFFICIENT_BITS(COEFFICIENT_BITS)
    ) ratios (
        .clk(clk), .reset(reset), .in_valid(in_valid), .in_sums(in_sums), .index(weight_index), .weight(weight),
        .out_valid(ratio_valid), .out_last(ratio_last), .out_ratio(ratio), .out_weight(short_weight),
        .out_taken(ratio_taken), .total(total), .saturated(ratios_saturated), .silent(silent));

    always @(posedge clk) begin
        in_free   <= reset || sent || (in_free && !in_claim);
        saturated <= test_saturated + {{15 - SIZE_BITS{1'b0}}, ratios_saturated};
    end

    generate
        if (TEST == ENERGY) begin : energy
            wire unused_inputs = ^{bins_taken, bins_scale, bins_data, ratio, short_weight};
            psq_apply apply (
                .clk(clk), .reset(reset), .start(ratio_valid && ratio_last), .value({{16 - SIZE_BITS{1'b0}}, total}),
                .factor(gain), .done(done), .result(statistic[61:0]));
            assign {ratio_taken, statistic[63:62], threshold} = {ratio_valid, 34'd0, floor};
            assign {gain_index, chosen, test_saturated} = {2 * SIZE_BITS + 16{1'b0}};
        end else if (TEST == SUBSPACE) begin : subspace
            wire unused_inputs = ^{bins_taken, bins_scale, bins_data, short_weight, total};
            psq_subspace #(
                .SIZE_BITS(SIZE_BITS), .WIDTH(LAST - FIRST + 1), .VECTORS(VECTORS), .BASIS_SHIFT(BASIS_SHIFT),
                .ONE_SIDED(ONE_SIDED), .IMAGE(MODEL_IMAGE)
            ) test (
                .clk(clk), .reset(reset), .in_valid(ratio_valid), .in_last(ratio_last), .in_ratio(ratio),
                .in_taken(ratio_taken), .floor(floor), .vector(gain_index), .gain(gain), .done(done),
                .statistic(statistic), .threshold(threshold), .gain_index(chosen));
            assign test_saturated = 16'd0;
        end else begin : lmp
            wire unused_inputs = ^{ratio, total};
            psq_lmp #(
                .SIZE_BITS(SIZE_BITS), .SYMBOLS(SYMBOLS), .PER_CLOCK(PER_CLOCK), .PARALLEL(PARALLEL), .FIRST(FIRST),
                .LAST(LAST), .DATA_BITS(DATA_BITS), .COEFFICIENT_BITS(COEFFICIENT_BITS), .FRACTION_BITS(FRACTION_BITS),
                .IMAGE(MODEL_IMAGE)
            ) test (
                .clk(clk), .reset(reset), .bins_taken(bins_taken), .bins_scale(bins_scale), .bins_data(bins_data),
                .in_valid(ratio_valid), .in_last(ratio_last), .in_weight(short_weight), .in_taken(ratio_taken),
                .scored(gain_index), .gain(gain), .done(done), .sent(sent), .statistic(statistic[61:0]),
                .gain_index(chosen), .saturated(test_saturated));
            assign {statistic[63:62], threshold} = {34'd0, floor};
        end
    endgenerate
endmodule

`default_nettype wire
