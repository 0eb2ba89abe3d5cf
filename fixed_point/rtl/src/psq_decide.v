`default_nettype none

// Step 7: works out the threshold while the scan runs, compares the statistic with it, and holds the block's record.
module psq_decide #(
    parameter SIZE_BITS  = 7,
    parameter FLOOR_BITS = 46,
    parameter SCORE_BITS = 47
) (
    input  wire                  clk,
    input  wire                  reset,
    output reg                   busy,
    input  wire                  start,       // with the next six
    input  wire [FLOOR_BITS-1:0] floor,
    input  wire [           5:0] shift,
    input  wire [           6:0] gain_shift,
    input  wire                  silent,
    input  wire [          31:0] clipped,
    input  wire [   SIZE_BITS:0] saturated,
    input  wire                  scanned,     // with the next three
    input  wire [SCORE_BITS-1:0] statistic,
    input  wire [ SIZE_BITS-1:0] first,
    input  wire [ SIZE_BITS-1:0] last,
    output reg                   out_valid,
    input  wire                  out_ready,
    output reg  [         223:0] out_record
);
    // round(floor, shift - gain_shift): the floor is lifted by the largest gain shift, and then falls a bit a clock.
    // That takes at most 108 clocks, and the shortest scan takes 2,080.
    localparam integer LIFT = 36;
    localparam THRESHOLD_BITS = 29 - SIZE_BITS + LIFT + 1;  // W * floor is below 2^(29 + shift)

    reg [FLOOR_BITS+LIFT:0] falling;  // with one fraction bit
    reg [7:0] steps_left;             // less 1, so that its sign ends the fall
    reg [THRESHOLD_BITS-1:0] threshold;
    reg block_silent, above, complete;
    reg [31:0] block_clipped;
    reg [SIZE_BITS:0] block_saturated;

    wire [63:0] long_statistic = {{64 - SCORE_BITS{statistic[SCORE_BITS-1]}}, statistic};
    wire [63:0] long_threshold = {{64 - THRESHOLD_BITS{1'b0}}, threshold};
    wire send = complete && !out_valid;

    function [15:0] field(input [SIZE_BITS:0] value);
        field = {{15 - SIZE_BITS{1'b0}}, value};
    endfunction

    always @(posedge clk) begin
        if (start) begin
            falling    <= {floor, {LIFT + 1{1'b0}}};
            steps_left <= {2'd0, shift} - {gain_shift[6], gain_shift} + (LIFT[7:0] - 8'd1);
            {block_silent, block_clipped, block_saturated} <= {silent, clipped, saturated};
        end else if (!steps_left[7]) begin
            falling    <= falling >> 1;
            steps_left <= steps_left - 1'b1;
        end
        threshold <= falling[THRESHOLD_BITS:1] + {{THRESHOLD_BITS - 1{1'b0}}, falling[0]};
        above     <= $signed(long_statistic) > $signed(long_threshold);

        // No window of a silent block is positive, so it is never above.
        if (send)
            out_record <= {
                14'd0, block_silent, above, field(block_saturated), block_clipped,
                field({1'b0, last}), field({1'b0, first}), long_threshold, block_silent ? 64'd0 : long_statistic
            };
        busy      <= start || (busy && !send);
        complete  <= scanned || (complete && !send);
        out_valid <= send || (out_valid && !out_ready);
        if (reset) {busy, complete, out_valid} <= 3'd0;
    end
endmodule

`default_nettype wire
