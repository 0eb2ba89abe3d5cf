`default_nettype none

// Step 1: drops each guard, and limits each part to INPUT_BITS. It takes 1 clock.
// `in_last` anywhere but at a symbol's end cuts the symbol short, and the next beat starts another.
module psq_input #(
    parameter SIZE_BITS  = 7,
    parameter GUARD      = 0,
    parameter PER_CLOCK  = 1,
    parameter LANE_BITS  = 16,
    parameter INPUT_BITS = 16
) (
    input  wire                              clk,
    input  wire                              reset,
    input  wire                              in_valid,
    input  wire                              in_last,
    input  wire [ 2*PER_CLOCK*LANE_BITS-1:0] in,
    output reg                               out_valid,
    output reg                               out_last,
    output reg                               out_cut,
    output reg  [2*PER_CLOCK*INPUT_BITS-1:0] out
);
    // The count of beats is negative in the guard.
    localparam integer FIRST = -GUARD / PER_CLOCK, LAST = (1 << SIZE_BITS) / PER_CLOCK - 1;
    localparam COUNT_BITS = $clog2(LAST + 1 - FIRST) + 1;
    reg [COUNT_BITS-1:0] count;
    wire ends = count == LAST[COUNT_BITS-1:0];

    function [INPUT_BITS-1:0] limited(input [LANE_BITS-1:0] part);
        if (&part[LANE_BITS-1:INPUT_BITS-1] || ~|part[LANE_BITS-1:INPUT_BITS-1]) limited = part[INPUT_BITS-1:0];
        else limited = {part[LANE_BITS-1], {INPUT_BITS - 1{~part[LANE_BITS-1]}}};
    endfunction

    always @(posedge clk) begin : take
        integer i;
        if (in_valid) count <= ends || in_last ? FIRST[COUNT_BITS-1:0] : count + 1'b1;
        out_valid <= in_valid && !count[COUNT_BITS-1] && (ends || !in_last);
        out_last  <= ends;
        out_cut   <= in_valid && in_last && !ends;
        for (i = 0; i < 2 * PER_CLOCK; i = i + 1) out[i*INPUT_BITS+:INPUT_BITS] <= limited(in[i*LANE_BITS+:LANE_BITS]);
        if (reset) begin
            count <= FIRST[COUNT_BITS-1:0];
            {out_valid, out_cut} <= 2'd0;
        end
    end
endmodule

`default_nettype wire
