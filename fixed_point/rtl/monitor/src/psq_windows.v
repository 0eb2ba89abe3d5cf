`default_nettype none

// Takes a pass of excesses, and keeps for every width the first of the windows with the largest sum over 0.
// `total` is right a clock after the pass, and the windows 4 clocks after it.
module psq_windows #(
    parameter                      SIZE_BITS   = 7,
    parameter                      WIDTH_COUNT = 2,
    parameter [WIDTH_COUNT*11-1:0] WIDTHS      = {11'd128, 11'd1}
) (
    input  wire                 clk,
    input  wire                 in_valid,
    input  wire [SIZE_BITS-1:0] in_bin,
    input  wire [         27:0] in_excess,
    output reg  [         31:0] total,
    input  wire [          4:0] index,  // of a width
    output reg  [         30:0] sum,    // these a clock later
    output reg  [SIZE_BITS-1:0] last
);
    localparam KEPT_BITS = 31 + SIZE_BITS;

    // A name's number is the clock at which it holds a bin's value.
    reg [31:0] below1, through2;
    reg [SIZE_BITS-1:0] bin1, bin2, bin3;
    reg valid1, valid2, opens;
    wire [31:0] so_far = |in_bin ? total : 32'd0;
    wire [32*WIDTH_COUNT-1:0] sums_below;  // each width's window that ends at bin1
    wire [KEPT_BITS-1:0] kept[0:31];

    always @(posedge clk) begin
        if (in_valid) {below1, total} <= {so_far, so_far + {{4{in_excess[27]}}, in_excess}};
        {valid1, valid2, opens} <= {in_valid, valid1, valid1 && ~|bin1};
        {bin1, bin2, bin3, through2} <= {in_bin, bin1, bin2, total};
        {sum, last} <= kept[index];
    end

    genvar each;
    generate
        for (each = 0; each < WIDTH_COUNT; each = each + 1) begin : width
            localparam [10:0] WIDTH = WIDTHS[11*each+:11];
            reg [31:0] below2, sum3;
            reg [30:0] top;
            reg [SIZE_BITS-1:0] top_last;
            reg fits3;
            wire [32:0] lead = {2'd0, top} - {sum3[31], sum3};
            wire unused_lead = ^lead[31:0];

            if (each == 0) begin : one_bin
                assign sums_below[31:0] = below1;
            end else begin : wider  // what the width before had, so many bins ago
                localparam [10:0] STEP = WIDTH - WIDTHS[11*each-11+:11];
                localparam BITS = STEP < 2 ? 1 : $clog2(STEP);
                (* ram_style = "distributed" *) reg [31:0] line[0:(1<<BITS)-1];
                wire [BITS-1:0] oldest = bin1[BITS-1:0] - STEP[BITS-1:0];

                always @(posedge clk) if (valid1) line[bin1[BITS-1:0]] <= sums_below[32*each-32+:32];
                assign sums_below[32*each+:32] = line[oldest];
            end

            always @(posedge clk) begin
                below2 <= sums_below[32*each+:32];
                sum3   <= through2 - below2;
                fits3  <= valid2 && {{11 - SIZE_BITS{1'b0}}, bin2} + 11'd1 >= WIDTH;
                if (fits3 && lead[32]) {top, top_last} <= {sum3[30:0], bin3};
                if (opens) top <= 31'd0;
            end
            assign kept[each] = {top, top_last};
        end
        for (each = WIDTH_COUNT; each < 32; each = each + 1) begin : no_width
            assign kept[each] = {KEPT_BITS{1'b0}};
        end
    endgenerate
endmodule

`default_nettype wire
