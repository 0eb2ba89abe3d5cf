`default_nettype none

// The sum of a * b over a run of signed pairs, exactly. `done` comes 5 clocks after the last, with the sum.
module psq_dot #(
    parameter A_BITS   = 24,  // 18 to 29
    parameter B_BITS   = 32,  // 19 to 35
    parameter SUM_BITS = 63
) (
    input  wire                clk,
    input  wire                reset,
    input  wire                in_valid,
    input  wire                in_last,
    input  wire [  A_BITS-1:0] a,
    input  wire [  B_BITS-1:0] b,
    output reg                 done,
    output reg  [SUM_BITS-1:0] sum
);
    localparam PRODUCT_BITS = A_BITS + B_BITS;

    wire [A_BITS+17:0] low;
    wire [PRODUCT_BITS-18:0] high;
    reg [PRODUCT_BITS-1:0] product;
    reg fresh;
    wire valid, last;

    psq_product #(.A_BITS(A_BITS), .B_BITS(18)) low_half (.clk(clk), .a(a), .b({1'b0, b[16:0]}), .product(low));
    psq_product #(.A_BITS(A_BITS), .B_BITS(B_BITS - 17)) high_half (
        .clk(clk), .a(a), .b(b[B_BITS-1:17]), .product(high));
    psq_pipe #(.WIDTH(2), .CLOCKS(4)) to_sum (
        .clk(clk), .reset(reset), .in({in_valid, in_valid && in_last}), .out({valid, last}));

    always @(posedge clk) begin
        product <= {high + {{B_BITS - 18{low[A_BITS+17]}}, low[A_BITS+17:17]}, low[16:0]};
        if (valid) begin
            sum   <= (fresh ? {SUM_BITS{1'b0}} : sum) + {{SUM_BITS - PRODUCT_BITS{product[PRODUCT_BITS-1]}}, product};
            fresh <= last;
        end
        done <= last;
        if (reset) {fresh, done} <= 2'b10;
    end
endmodule

`default_nettype wire
