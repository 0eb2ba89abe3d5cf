`default_nettype none

// mul(value, factor), at most 2^OUT_BITS - 1. It takes two bits of the mantissa a clock, and so needs no multiplier.
// `done` comes 23 clocks after `start`, and the result holds until the next.
module psq_apply #(
    parameter OUT_BITS = 62
) (
    input  wire                clk,
    input  wire                reset,
    input  wire                start,
    input  wire [        61:0] value,
    input  wire [        30:0] factor,
    output wire                done,
    output reg  [OUT_BITS-1:0] result
);
    reg [22:0] age;  // bit i is set i + 1 clocks after `start`
    reg [61:0] once;
    reg [63:0] thrice, addend, high;
    reg [21:0] low;
    reg [23:0] digits;
    reg [6:0] amount;
    wire [OUT_BITS-1:0] shifted;
    wire overflow;

    psq_shift #(.IN_BITS(87), .OUT_BITS(OUT_BITS), .AMOUNT_BITS(7)) shift (
        .clk(clk), .value({1'b0, high, low}), .amount(amount), .result(shifted), .overflow(overflow));

    always @(posedge clk) begin
        age <= reset ? 23'd0 : {age[21:0], start};
        if (start) {once, amount, digits} <= {value, factor};
        else if (!age[0]) digits <= digits >> 2;
        thrice <= {2'd0, once} + {1'b0, once, 1'b0};
        case (digits[1:0])
            2'd0: addend <= 64'd0;
            2'd1: addend <= {2'd0, once};
            2'd2: addend <= {1'b0, once, 1'b0};
            2'd3: addend <= thrice;
        endcase
        high <= age[1] ? 64'd0 : (high >> 2) + addend;
        low  <= {high[1:0], low[21:2]};
        if (age[21]) result <= overflow ? {OUT_BITS{1'b1}} : shifted;
    end

    assign done = age[22];
endmodule

`default_nettype wire
