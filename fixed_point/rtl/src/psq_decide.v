`default_nettype none

// Step 7: compares a block's statistic with its threshold, and holds its record.
module psq_decide (
    input  wire         clk,
    input  wire         reset,
    input  wire         done,       // the next eight then hold until `send`
    input  wire [ 63:0] statistic,
    input  wire [ 63:0] threshold,
    input  wire [ 15:0] first,
    input  wire [ 15:0] last,
    input  wire [ 31:0] clipped,
    input  wire [ 15:0] saturated,
    input  wire         silent,
    input  wire [ 13:0] gain_index,
    output wire         send,
    output reg          out_valid,
    input  wire         out_ready,
    output reg  [223:0] out_record
);
    reg above, complete;
    assign send = complete && !out_valid;

    always @(posedge clk) begin
        above <= $signed(statistic) > $signed(threshold);
        if (send)
            out_record <= {
                gain_index, silent, above && !silent, saturated, clipped, last, first, threshold,
                silent ? 64'd0 : statistic
            };
        complete  <= done || (complete && !send);
        out_valid <= send || (out_valid && !out_ready);
        if (reset) {complete, out_valid} <= 2'd0;
    end
endmodule

`default_nettype wire
