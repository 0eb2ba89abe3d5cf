`default_nettype none

// The largest sum of excess that a window may have. Its limit follows the level of the whole band, between two bounds.
// `most` comes 17 clocks after its limits and its width. `total` must be there 14 clocks before those.
module psq_limit #(
    parameter SIZE_BITS     = 7,
    parameter BULGE_IMAGE   = "bulges.hex",
    parameter FALLING_IMAGE = "falling.hex"
) (
    input  wire        clk,
    input  wire [31:0] total,    // of every bin's excess
    input  wire [14:0] lowest,   // these three are 2048 log2
    input  wire [14:0] share,
    input  wire [14:0] highest,
    input  wire [10:0] width,
    output reg  [30:0] most
);
    localparam integer UNIT = 9 + SIZE_BITS;

    // The level of the mean ratio

    reg [31:0] ratios;
    reg signed [23:0] level;
    wire [23:0] summed;

    psq_log #(.BULGE_IMAGE(BULGE_IMAGE)) to_level (.clk(clk), .value(ratios[30:0]), .level(summed));

    always @(posedge clk) begin
        ratios <= total + (32'd512 << SIZE_BITS);
        // Without power, any level is right that puts every limit at its lowest.
        level  <= ratios[31] ? -24'sh200000 : summed - {UNIT[7:0], 16'd0};
    end

    // psq_times(65536, limit), less 65536, for each bin

    reg signed [23:0] wanted;
    reg [23:0] raised;
    reg [19:0] limit, under;
    reg [29:0] excess;
    wire [30:0] mantissa;
    wire [29:0] ratio;
    wire [40:0] product;
    wire [14:0] late_lowest, late_highest;
    wire [10:0] late_width;
    wire [3:0] down;
    wire unused_bits = ^{product[40:38], product[6:0]};

    psq_mantissa #(.FALLING_IMAGE(FALLING_IMAGE)) to_factor (.clk(clk), .under(under[15:0]), .mantissa(mantissa));
    psq_round #(.IN_BITS(32), .OUT_BITS(30), .AMOUNT_BITS(4), .FIXED(-2)) octaves (
        .clk(clk), .value({1'b0, mantissa}), .amount(down), .result(ratio));
    psq_multiply #(.VALUE_BITS(30), .FACTOR_BITS(11)) by_width (
        .clk(clk), .value(excess), .factor(late_width), .product(product));
    psq_pipe #(.WIDTH(15), .CLOCKS(1)) to_raised (.clk(clk), .reset(1'b0), .in(lowest), .out(late_lowest));
    psq_pipe #(.WIDTH(15), .CLOCKS(2)) to_limit (.clk(clk), .reset(1'b0), .in(highest), .out(late_highest));
    psq_pipe #(.WIDTH(4), .CLOCKS(4)) to_octaves (.clk(clk), .reset(1'b0), .in(under[19:16]), .out(down));
    psq_pipe #(.WIDTH(11), .CLOCKS(14)) to_product (.clk(clk), .reset(1'b0), .in(width), .out(late_width));

    always @(posedge clk) begin
        wanted <= level + {4'd0, share, 5'd0};
        raised <= wanted > $signed({4'd0, late_lowest, 5'd0}) ? wanted : {4'd0, late_lowest, 5'd0};
        limit  <= raised < {4'd0, late_highest, 5'd0} ? raised[19:0] : {late_highest, 5'd0};
        under  <= -limit;
        excess <= ratio - 30'd65536;
        most   <= {product[37:8], product[7] || ~|product[37:8]};
    end
endmodule

`default_nettype wire
