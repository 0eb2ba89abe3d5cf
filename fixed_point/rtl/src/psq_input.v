`default_nettype none

// Step 1: drops each guard, and limits each part to INPUT_BITS. It takes 1 clock.
module psq_input #(
    parameter SIZE_BITS  = 7,
    parameter GUARD      = 0,
    parameter LANE_BITS  = 16,
    parameter INPUT_BITS = 16
) (
    input  wire                  clk,
    input  wire                  reset,
    input  wire                  in_valid,
    input  wire [ LANE_BITS-1:0] in_re,
    input  wire [ LANE_BITS-1:0] in_im,
    output reg                   out_valid,
    output reg  [INPUT_BITS-1:0] out_re,
    output reg  [INPUT_BITS-1:0] out_im
);
    // The count is negative in the guard.
    localparam COUNT_BITS = $clog2(GUARD + (1 << SIZE_BITS)) + 1;
    localparam integer FIRST = -GUARD, LAST = (1 << SIZE_BITS) - 1;
    reg [COUNT_BITS-1:0] count;

    function [INPUT_BITS-1:0] limited(input [LANE_BITS-1:0] part);
        if (&part[LANE_BITS-1:INPUT_BITS-1] || ~|part[LANE_BITS-1:INPUT_BITS-1]) limited = part[INPUT_BITS-1:0];
        else limited = {part[LANE_BITS-1], {INPUT_BITS - 1{~part[LANE_BITS-1]}}};
    endfunction

    always @(posedge clk) begin
        if (in_valid) count <= count == LAST[COUNT_BITS-1:0] ? FIRST[COUNT_BITS-1:0] : count + 1'b1;
        out_valid <= in_valid && !count[COUNT_BITS-1];
        out_re    <= limited(in_re);
        out_im    <= limited(in_im);
        if (reset) begin
            count     <= FIRST[COUNT_BITS-1:0];
            out_valid <= 1'b0;
        end
    end
endmodule

`default_nettype wire
