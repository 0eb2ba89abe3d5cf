`default_nettype none

// The low OUT_BITS of value >> amount, for a signed value. It takes AMOUNT_BITS clocks, one for each bit of the
// amount, from the highest. For a value that is not negative, `overflow` says that higher bits were set.
module psq_shift #(
    parameter IN_BITS     = 32,
    parameter OUT_BITS    = 16,
    parameter AMOUNT_BITS = 4
) (
    input  wire                   clk,
    input  wire [    IN_BITS-1:0] value,
    input  wire [AMOUNT_BITS-1:0] amount,
    output wire [   OUT_BITS-1:0] result,
    output wire                   overflow
);
    localparam REACH = OUT_BITS + (1 << AMOUNT_BITS);
    localparam WIDTH = IN_BITS > REACH ? IN_BITS : REACH;

    genvar level;
    generate
        for (level = 0; level < AMOUNT_BITS; level = level + 1) begin : step
            localparam BIT = AMOUNT_BITS - 1 - level;
            localparam KEPT = OUT_BITS + (1 << BIT) - 1;  // later steps can bring no more into the result
            localparam OFFERED = level == 0 ? WIDTH : KEPT + (1 << BIT);

            wire [OFFERED-1:0] offered;
            wire [      BIT:0] wanted;
            wire               lost_before;
            wire [OFFERED-1:0] shifted = wanted[BIT] ? offered >> (1 << BIT) : offered;
            reg  [   KEPT-1:0] kept;
            reg                lost;

            if (level == 0) begin : first
                assign offered     = {{WIDTH - IN_BITS{value[IN_BITS-1]}}, value};
                assign wanted      = amount;
                assign lost_before = 1'b0;
            end else begin : later
                reg [BIT:0] remaining;
                always @(posedge clk) remaining <= step[level-1].wanted[BIT:0];
                assign offered     = step[level-1].kept;
                assign wanted      = remaining;
                assign lost_before = step[level-1].lost;
            end

            always @(posedge clk) begin
                kept <= shifted[KEPT-1:0];
                lost <= lost_before || |shifted[OFFERED-1:KEPT];
            end
        end
    endgenerate

    assign result   = step[AMOUNT_BITS-1].kept;
    assign overflow = step[AMOUNT_BITS-1].lost;
endmodule

`default_nettype wire
