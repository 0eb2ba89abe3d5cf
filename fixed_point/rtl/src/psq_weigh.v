`default_nettype none

// Step 5, with a floor: ratio = mul(sum, short(weight)), at most 2^46 - 1. It takes 12 clocks.
module psq_weigh #(
    parameter SIZE_BITS        = 7,
    parameter SUM_BITS         = 62,
    parameter COEFFICIENT_BITS = 16
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 in_valid,
    input  wire [ SUM_BITS-1:0] in_sum,
    output reg  [SIZE_BITS-1:0] bin,
    input  wire [         31:0] weight,        // of `bin`, 2 clocks later
    output wire                 out_valid,
    output reg  [         45:0] out_ratio,
    output reg  [  SIZE_BITS:0] out_saturated  // of the block, until the next one's sums come
);
    localparam CLEARED = 24 - COEFFICIENT_BITS;
    localparam PRODUCT_BITS = SUM_BITS + COEFFICIENT_BITS;

    wire [SUM_BITS-1:0] sum;
    wire [PRODUCT_BITS-1:0] product;
    wire [6:0] amount;
    wire [45:0] ratio;
    wire overflow, unused_sign;
    wire unused_weight = ^weight;  // a shift is at most 95, and short() clears the low bits

    psq_pipe #(.WIDTH(SUM_BITS), .CLOCKS(2)) beside_table (.clk(clk), .reset(1'b0), .in(in_sum), .out(sum));

    psq_multiply #(.VALUE_BITS(SUM_BITS + 1), .FACTOR_BITS(COEFFICIENT_BITS)) multiply (
        .clk(clk), .value({1'b0, sum}), .factor(weight[23:CLEARED]), .product({unused_sign, product}));
    psq_pipe #(.WIDTH(7), .CLOCKS(2)) beside_product (.clk(clk), .reset(1'b0), .in(weight[30:24]), .out(amount));

    psq_shift #(.IN_BITS(1 + PRODUCT_BITS + CLEARED), .OUT_BITS(46), .AMOUNT_BITS(7)) shift (
        .clk(clk), .value({1'b0, product, {CLEARED{1'b0}}}), .amount(amount), .result(ratio), .overflow(overflow));
    psq_pipe #(.CLOCKS(12)) to_output (.clk(clk), .reset(reset), .in(in_valid), .out(out_valid));

    reg at_limit;

    always @(posedge clk) begin
        if (reset) bin <= {SIZE_BITS{1'b0}};
        else if (in_valid) bin <= bin + 1'b1;

        out_ratio <= overflow ? {46{1'b1}} : ratio;
        at_limit  <= out_valid && &out_ratio;
        if (in_valid && bin == {SIZE_BITS{1'b0}}) out_saturated <= {SIZE_BITS + 1{1'b0}};
        else if (at_limit) out_saturated <= out_saturated + 1'b1;
    end
endmodule

`default_nettype wire
