`default_nettype none

// Of each 2 * SPAN values, gives the sums x[i] + x[i + SPAN], and then the differences, modulo 2^WIDTH. It takes
// SPAN / PER_CLOCK + 1 clocks. A pair that comes in different beats meets by delay feedback.
//
// Gaps may come only between such runs. The delay never stops, so the last differences leave without more input.
module psq_butterfly #(
    parameter WIDTH     = 17,
    parameter SPAN_BITS = 0,
    parameter PER_CLOCK = 1
) (
    input  wire                         clk,
    input  wire                         reset,
    input  wire                         in_valid,
    input  wire [2*PER_CLOCK*WIDTH-1:0] in,        // each value's {Im, Re}
    output reg                          out_valid,
    output reg  [2*PER_CLOCK*WIDTH-1:0] out
);
    localparam PARTS = 2 * PER_CLOCK;

    genvar i;
    generate
        if (1 << SPAN_BITS < PER_CLOCK) begin : in_one_beat
            localparam APART = 2 << SPAN_BITS;
            for (i = 0; i < PARTS; i = i + 1) begin : part
                wire [WIDTH-1:0] own = in[i*WIDTH+:WIDTH], other = in[(i^APART)*WIDTH+:WIDTH];
                always @(posedge clk) out[i*WIDTH+:WIDTH] <= (i & APART) == 0 ? other + own : other - own;
            end
            always @(posedge clk) out_valid <= in_valid && !reset;
        end else begin : over_beats
            localparam CLOCK_BITS = SPAN_BITS - $clog2(PER_CLOCK);
            localparam [CLOCK_BITS:0] CLOCKS = 1 << CLOCK_BITS;

            reg  [CLOCK_BITS:0] position;
            reg  [CLOCK_BITS:0] drained;  // beats of differences that have left the delay, plus CLOCKS; it stops at 0
            wire                pairing = position[CLOCK_BITS], draining = drained[CLOCK_BITS];
            wire [PARTS*WIDTH-1:0] entering, leaving;

            psq_delay #(.WIDTH(PARTS * WIDTH), .CLOCK_BITS(CLOCK_BITS)) delay (
                .clk(clk), .reset(reset), .in(entering), .out(leaving));

            for (i = 0; i < PARTS; i = i + 1) begin : part
                wire [WIDTH-1:0] early = leaving[i*WIDTH+:WIDTH], late = in[i*WIDTH+:WIDTH];
                assign entering[i*WIDTH+:WIDTH] = pairing ? early - late : late;
                always @(posedge clk) out[i*WIDTH+:WIDTH] <= pairing ? early + late : early;
            end

            always @(posedge clk) begin
                out_valid <= pairing || draining;
                if (in_valid) position <= position + 1'b1;
                if (pairing) drained <= CLOCKS;
                else if (draining) drained <= drained + 1'b1;
                if (reset) begin
                    {position, drained} <= {2 * CLOCK_BITS + 2{1'b0}};
                    out_valid <= 1'b0;
                end
            end
        end
    endgenerate
endmodule

`default_nettype wire
