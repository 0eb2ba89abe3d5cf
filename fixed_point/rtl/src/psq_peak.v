`default_nettype none

// Measures each symbol: how many parts are at full scale, and the scale that its peak allows.
// `done` comes 7 + log2(PER_CLOCK) clocks after the last beat.
module psq_peak #(
    parameter SIZE_BITS  = 7,
    parameter PER_CLOCK  = 1,
    parameter INPUT_BITS = 16,
    parameter DATA_BITS  = 16
) (
    input  wire                              clk,
    input  wire                              reset,
    input  wire                              in_valid,
    input  wire                              in_first,
    input  wire                              in_last,
    input  wire [2*PER_CLOCK*INPUT_BITS-1:0] in_parts,
    output wire                              done,
    output reg  [                       5:0] scale,
    output reg  [             SIZE_BITS+1:0] clipped
);
    localparam PARTS = 2 * PER_CLOCK, COUNT_BITS = $clog2(PARTS) + 1;
    localparam [63:0] LIMIT = (64'd11 << (DATA_BITS - 6)) - 64'd4;
    // A full-scale peak has the lowest scale. One that is at most ROOMY can take the next, and so on as it halves.
    localparam integer LOWEST_SCALE = DATA_BITS - 2;
    localparam [63:0] ROOMY = LIMIT << (INPUT_BITS - 1) >> (DATA_BITS - 2);

    // A tree, with a clock for each level: node 1 is the root, and the last PARTS nodes are the leaves.
    genvar n;
    generate
        for (n = 2 * PARTS - 1; n > 0; n = n - 1) begin : node
            reg [INPUT_BITS-1:0] size;
            reg [COUNT_BITS-1:0] limits;

            if (n >= PARTS) begin : leaf
                wire [INPUT_BITS-1:0] part = in_parts[(n-PARTS)*INPUT_BITS+:INPUT_BITS];
                wire negative = part[INPUT_BITS-1];
                always @(posedge clk) begin
                    size   <= (part ^ {INPUT_BITS{negative}}) + {{INPUT_BITS - 1{1'b0}}, negative};
                    limits <= {{COUNT_BITS - 1{1'b0}}, part[INPUT_BITS-2:0] == {INPUT_BITS - 1{!negative}}};
                end
            end else begin : branch
                always @(posedge clk) begin
                    size   <= node[2*n].size > node[2*n+1].size ? node[2*n].size : node[2*n+1].size;
                    limits <= node[2*n].limits + node[2*n+1].limits;
                end
            end
        end
    endgenerate

    reg [INPUT_BITS-1:0] peak;
    reg [INPUT_BITS-2:0] fits;
    reg [SIZE_BITS+1:0] count;
    wire [5:0] doublings;
    wire valid, first, last, complete;

    psq_pipe #(.WIDTH(3), .CLOCKS(COUNT_BITS)) to_peak (
        .clk(clk), .reset(reset), .in({in_valid, in_first, in_valid && in_last}), .out({valid, first, last}));
    psq_pipe to_scale (.clk(clk), .reset(reset), .in(last), .out(complete));
    psq_pipe #(.CLOCKS(4)) to_done (.clk(clk), .reset(reset), .in(complete), .out(done));
    psq_length #(.WIDTH(INPUT_BITS - 1)) measure (.clk(clk), .value(fits), .length(doublings));

    always @(posedge clk) begin : follow
        integer i;
        if (valid) begin
            if (first || node[1].size > peak) peak <= node[1].size;
            count <= (first ? {SIZE_BITS + 2{1'b0}} : count) + {{SIZE_BITS + 2 - COUNT_BITS{1'b0}}, node[1].limits};
        end
        if (complete) clipped <= count;
        for (i = 0; i < INPUT_BITS - 1; i = i + 1) fits[i] <= peak <= ROOMY[INPUT_BITS-1:0] >> i;
        scale <= LOWEST_SCALE[5:0] + doublings;
    end
endmodule

`default_nettype wire
