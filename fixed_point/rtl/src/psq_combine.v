`default_nettype none

// combine(): half the 4-point DFT of values that lie QUARTER apart, rounded down. It is two butterflies, with the last
// quarter turned by -j between them, which takes 1 clock.
module psq_combine #(
    parameter DATA_BITS    = 16,
    parameter QUARTER_BITS = 0,
    parameter PER_CLOCK    = 1
) (
    input  wire                             clk,
    input  wire                             reset,
    input  wire                             in_valid,
    input  wire [2*PER_CLOCK*DATA_BITS-1:0] in,
    output wire                             out_valid,
    output wire [2*PER_CLOCK*DATA_BITS-1:0] out
);
    localparam WIDTH = DATA_BITS + 1;
    localparam integer STEP = PER_CLOCK;

    wire [2*PER_CLOCK*WIDTH-1:0] widened, paired, doubled;
    reg [2*PER_CLOCK*WIDTH-1:0] turned;
    wire paired_valid;
    reg turned_valid;
    reg [QUARTER_BITS+1:0] position;

    psq_butterfly #(.WIDTH(WIDTH), .SPAN_BITS(QUARTER_BITS + 1), .PER_CLOCK(PER_CLOCK)) exact (
        .clk(clk), .reset(reset), .in_valid(in_valid), .in(widened), .out_valid(paired_valid), .out(paired));
    psq_butterfly #(.WIDTH(WIDTH), .SPAN_BITS(QUARTER_BITS), .PER_CLOCK(PER_CLOCK)) halving (
        .clk(clk), .reset(reset), .in_valid(turned_valid), .in(turned), .out_valid(out_valid), .out(doubled));

    always @(posedge clk) begin
        turned_valid <= paired_valid && !reset;
        if (reset || 4 << QUARTER_BITS == PER_CLOCK) position <= {QUARTER_BITS + 2{1'b0}};
        else if (paired_valid) position <= position + STEP[QUARTER_BITS+1:0];
    end

    genvar i;
    generate
        for (i = 0; i < 2 * PER_CLOCK; i = i + 1) begin : part
            wire unused_half;
            assign widened[i*WIDTH+:WIDTH] = {in[(i+1)*DATA_BITS-1], in[i*DATA_BITS+:DATA_BITS]};
            assign {out[i*DATA_BITS+:DATA_BITS], unused_half} = doubled[i*WIDTH+:WIDTH];
        end
        for (i = 0; i < PER_CLOCK; i = i + 1) begin : value
            localparam integer PLACE = i;
            wire [1:0] quarter = position[QUARTER_BITS+:2] | PLACE[QUARTER_BITS+:2];
            wire [WIDTH-1:0] re = paired[2*i*WIDTH+:WIDTH], im = paired[(2*i+1)*WIDTH+:WIDTH];
            always @(posedge clk) turned[2*i*WIDTH+:2*WIDTH] <= &quarter ? {-re, im} : {im, re};
        end
    endgenerate
endmodule

`default_nettype wire
