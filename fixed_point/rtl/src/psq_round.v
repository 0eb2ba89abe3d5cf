`default_nettype none

// round(value, amount): a signed value over 2^(amount + FIXED), to nearest, with halves up.
// It takes AMOUNT_BITS + 1 clocks. The result must fit OUT_BITS.
module psq_round #(
    parameter         IN_BITS     = 32,
    parameter         OUT_BITS    = 16,
    parameter         AMOUNT_BITS = 4,
    parameter integer FIXED       = 0
) (
    input  wire                   clk,
    input  wire [    IN_BITS-1:0] value,
    input  wire [AMOUNT_BITS-1:0] amount,
    output reg  [   OUT_BITS-1:0] result
);
    localparam UP = FIXED < 0 ? -FIXED : 0, DOWN = FIXED > 0 ? FIXED : 0;

    wire [IN_BITS+UP:0] doubled = {value, {UP + 1{1'b0}}};
    wire [OUT_BITS-1:0] whole;
    wire half, unused_overflow;
    wire unused_low_bits = ^doubled;

    psq_shift #(.IN_BITS(IN_BITS + UP + 1 - DOWN), .OUT_BITS(OUT_BITS + 1), .AMOUNT_BITS(AMOUNT_BITS)) shift (
        .clk(clk), .value(doubled[IN_BITS+UP:DOWN]), .amount(amount), .result({whole, half}),
        .overflow(unused_overflow));

    always @(posedge clk) result <= whole + {{OUT_BITS - 1{1'b0}}, half};
endmodule

`default_nettype wire
