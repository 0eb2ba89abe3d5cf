`default_nettype none

// The LMP test's v[t], for PARALLEL neighbouring symbols in one pass.
//
// A pass for t = T and below brings y[T], y[T - 1] ... y[0], with the column's lags 0, 1 ... T, and lasts at least
// 2 * PARALLEL clocks. Each filter takes the column a clock after the one before. The results leave during the next
// pass, a part a clock, each with the same part of y[t].
module psq_filter #(
    parameter PARALLEL         = 3,
    parameter Y_BITS           = 24,
    parameter COEFFICIENT_BITS = 16
) (
    input  wire                          clk,
    input  wire                          reset,
    input  wire                          in_opens,
    input  wire                          in_closes,
    input  wire                          in_final,   // with `in_closes`: no pass of this bin follows
    input  wire [          2*Y_BITS-1:0] in_y,
    input  wire [2*COEFFICIENT_BITS+1:0] in_column,  // {Im, Re}, doubled beyond lag 0
    output wire                          out_valid,
    output wire                          out_last,
    output wire [            Y_BITS-1:0] out_y,
    output wire [                  31:0] out_v
);
    localparam TAP_BITS = COEFFICIENT_BITS + 2, PRODUCT_BITS = Y_BITS + 1 + TAP_BITS;
    localparam SUM_BITS = COEFFICIENT_BITS + 32, PAIR_BITS = Y_BITS + 32;
    localparam [SUM_BITS-1:0] HALF = 1 << (COEFFICIENT_BITS - 1);

    // A complex product takes three real ones: with k = Re c (Re y + Im y), its real part is
    // k - (Re c + Im c) Im y, and its imaginary part is k + (Im c - Re c) Re y.
    wire [TAP_BITS-1:0] c_re = {in_column[TAP_BITS-2], in_column[0+:TAP_BITS-1]};
    wire [TAP_BITS-1:0] c_im = {in_column[2*TAP_BITS-3], in_column[TAP_BITS-1+:TAP_BITS-1]};
    reg [Y_BITS-1:0] y_re, y_im;
    reg [Y_BITS:0] y_both;
    reg [PARALLEL-1:0] own;  // `late_y` is this filter's y[t]
    wire [2*Y_BITS-1:0] late_y;
    wire opening, closed, closed_final;
    wire [2*PARALLEL*PAIR_BITS-1:0] results;

    psq_pipe #(.WIDTH(2 * Y_BITS), .CLOCKS(4)) beside_products (
        .clk(clk), .reset(1'b0), .in({y_im, y_re}), .out(late_y));
    psq_pipe #(.CLOCKS(4)) to_sums (.clk(clk), .reset(1'b0), .in(in_opens), .out(opening));
    psq_pipe #(.WIDTH(2), .CLOCKS(6)) to_results (
        .clk(clk), .reset(reset), .in({in_closes, in_final}), .out({closed, closed_final}));

    genvar i;
    generate
        for (i = 0; i < PARALLEL; i = i + 1) begin : filter
            reg [TAP_BITS-1:0] tap_re, tap_sum, tap_difference;
            wire [PRODUCT_BITS-1:0] shared;
            wire [PRODUCT_BITS-2:0] for_re, for_im;
            reg [PRODUCT_BITS-1:0] term_re, term_im;
            reg [SUM_BITS-1:0] sum_re, sum_im;
            reg [Y_BITS-1:0] own_re, own_im;

            if (i == 0) begin : latest
                always @(posedge clk) {tap_re, tap_sum, tap_difference} <= {c_re, c_re + c_im, c_im - c_re};
            end else begin : earlier
                always @(posedge clk)
                    {tap_re, tap_sum, tap_difference} <= in_opens ? {3 * TAP_BITS{1'b0}} :
                        {filter[i-1].tap_re, filter[i-1].tap_sum, filter[i-1].tap_difference};
            end

            psq_product #(.A_BITS(Y_BITS + 1), .B_BITS(TAP_BITS)) both (
                .clk(clk), .a(y_both), .b(tap_re), .product(shared));
            psq_product #(.A_BITS(Y_BITS), .B_BITS(TAP_BITS))
                of_im (.clk(clk), .a(y_im), .b(tap_sum), .product(for_re)),
                of_re (.clk(clk), .a(y_re), .b(tap_difference), .product(for_im));

            always @(posedge clk) begin
                term_re <= shared - {for_re[PRODUCT_BITS-2], for_re};
                term_im <= shared + {for_im[PRODUCT_BITS-2], for_im};
                sum_re  <= (own[0] ? HALF : sum_re) + {{SUM_BITS - PRODUCT_BITS{term_re[PRODUCT_BITS-1]}}, term_re};
                sum_im  <= (own[0] ? HALF : sum_im) + {{SUM_BITS - PRODUCT_BITS{term_im[PRODUCT_BITS-1]}}, term_im};
                if (own[i]) {own_im, own_re} <= late_y;
            end
            assign results[2*i*PAIR_BITS+:2*PAIR_BITS] =
                {own_im, sum_im[SUM_BITS-1-:32], own_re, sum_re[SUM_BITS-1-:32]};
        end
    endgenerate

    reg [2*PARALLEL*PAIR_BITS-1:0] queue;
    reg [2*PARALLEL-1:0] queued;
    reg queued_final;

    always @(posedge clk) begin
        {y_im, y_re} <= in_y;
        y_both <= {in_y[Y_BITS-1], in_y[0+:Y_BITS]} + {in_y[2*Y_BITS-1], in_y[Y_BITS+:Y_BITS]};
        own    <= own << 1;
        own[0] <= opening;
        queue  <= closed ? results : queue >> PAIR_BITS;
        queued <= reset ? {2 * PARALLEL{1'b0}} : closed ? {2 * PARALLEL{1'b1}} : queued >> 1;
        if (closed) queued_final <= closed_final;
    end

    assign {out_valid, out_last, out_y, out_v} = {queued[0], queued_final && !queued[1], queue[PAIR_BITS-1:0]};
endmodule

`default_nettype wire
