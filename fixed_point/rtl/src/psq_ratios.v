`default_nettype none

// Step 5 for a known band. It offers each bin's ratio 28 clocks after the last was taken, or the block's sums were in.
module psq_ratios #(
    parameter         SIZE_BITS        = 7,
    parameter         PER_CLOCK        = 1,
    parameter integer FIRST            = 0,
    parameter integer LAST             = 9,
    parameter         SUM_BITS         = 62,
    parameter         COEFFICIENT_BITS = 16
) (
    input  wire                          clk,
    input  wire                          reset,
    input  wire                          in_valid,
    input  wire [PER_CLOCK*SUM_BITS-1:0] in_sums,
    output reg  [         SIZE_BITS-1:0] index,       // from the band's first bin
    input  wire [                  31:0] weight,      // at `index`, 2 clocks later
    output reg                           out_valid,   // with the next three
    output reg                           out_last,
    output wire [                  45:0] out_ratio,
    output wire [                  30:0] out_weight,  // short(weight)
    input  wire                          out_taken,
    output reg  [        SIZE_BITS+45:0] total,       // these three are of the block so far
    output reg  [           SIZE_BITS:0] saturated,
    output reg                           silent
);
    reg [SIZE_BITS-1:0] bin;
    reg at_limit;
    wire [SUM_BITS-1:0] sum;
    wire filled, start, done;
    wire unused_weight = weight[31];  // a shift is at most 95

    assign out_weight = weight[30:0] & ({31{1'b1}} << (24 - COEFFICIENT_BITS));

    psq_hold #(.SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .SUM_BITS(SUM_BITS)) hold (
        .clk(clk), .reset(reset), .in_valid(in_valid), .in_sums(in_sums), .filled(filled), .bin(bin), .sum(sum));
    psq_pipe #(.CLOCKS(4)) to_start (.clk(clk), .reset(reset), .in(filled || (out_taken && !out_last)), .out(start));
    psq_apply #(.OUT_BITS(46)) weigh (
        .clk(clk), .reset(reset), .start(start), .value({{62 - SUM_BITS{1'b0}}, sum}), .factor(out_weight),
        .done(done), .result(out_ratio));

    always @(posedge clk) begin
        if (out_taken) {index, bin} <= {index + 1'b1, bin + 1'b1};
        if (done) total <= total + {{SIZE_BITS{1'b0}}, out_ratio};
        if (at_limit) saturated <= saturated + 1'b1;
        if (filled) {bin, index, total, saturated} <= {FIRST[SIZE_BITS-1:0], {3 * SIZE_BITS + 47{1'b0}}};
        at_limit  <= done && &out_ratio;
        silent    <= ~|total;
        out_last  <= bin == LAST[SIZE_BITS-1:0];
        out_valid <= !reset && (done || (out_valid && !out_taken));
    end
endmodule

`default_nettype wire
