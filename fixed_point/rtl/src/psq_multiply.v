`default_nettype none

// A long signed value times an unsigned factor, exactly, in 2 clocks.
//
// The value is cut into limbs that suit an 18-bit multiplier. The products of the even limbs do not overlap, and nor
// do those of the odd limbs, so one addition joins them all.
module psq_multiply #(
    parameter VALUE_BITS  = 31,
    parameter FACTOR_BITS = 16
) (
    input  wire                              clk,
    input  wire [            VALUE_BITS-1:0] value,
    input  wire [           FACTOR_BITS-1:0] factor,
    output reg  [VALUE_BITS+FACTOR_BITS-1:0] product
);
    localparam LIMB_BITS = FACTOR_BITS > 18 ? FACTOR_BITS : 18;
    localparam LOW_LIMBS = (VALUE_BITS - 1) / LIMB_BITS;
    localparam TOP = LOW_LIMBS * LIMB_BITS;  // where the signed limb starts
    localparam PRODUCT_BITS = VALUE_BITS + FACTOR_BITS;
    localparam PART_BITS = LIMB_BITS + FACTOR_BITS;

    reg [LOW_LIMBS*PART_BITS-1:0] low_parts;
    reg [   PRODUCT_BITS-TOP-1:0] top_part;
    reg [       PRODUCT_BITS-1:0] even, odd;

    always @(posedge clk) begin : multiply
        integer i;
        for (i = 0; i < LOW_LIMBS; i = i + 1)
            low_parts[i*PART_BITS+:PART_BITS] <= value[i*LIMB_BITS+:LIMB_BITS] * factor;
        top_part <= $signed(value[VALUE_BITS-1:TOP]) * $signed({1'b0, factor});
        product  <= even + odd;
    end

    always @* begin : place
        integer i;
        even = {PRODUCT_BITS{1'b0}};
        odd  = {PRODUCT_BITS{1'b0}};
        for (i = 0; i < LOW_LIMBS; i = i + 1)
            if (i % 2 == 0) even[i*LIMB_BITS+:PART_BITS] = low_parts[i*PART_BITS+:PART_BITS];
            else odd[i*LIMB_BITS+:PART_BITS] = low_parts[i*PART_BITS+:PART_BITS];
        if (LOW_LIMBS % 2 == 0) even[PRODUCT_BITS-1:TOP] = top_part;
        else odd[PRODUCT_BITS-1:TOP] = top_part;
    end
endmodule

`default_nettype wire
