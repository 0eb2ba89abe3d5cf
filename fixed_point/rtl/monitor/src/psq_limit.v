`default_nettype none

// The largest sum of excess that a window may have. Its limit follows the level of the whole band, between two bounds.
// `most` is right 20 clocks after the limits and the width last changed, and 36 after `total` did.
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
    localparam integer UNIT = 10 + SIZE_BITS;

    // psq_log of the mean ratio

    reg [31:0] ratios;
    reg signed [19:0] between;
    reg [27:0] line, curve;
    reg signed [23:0] level;
    wire [5:0] length;
    wire [23:0] fraction;
    wire [15:0] bulge;
    wire signed [10:0] slope;
    wire unused_overflow;

    psq_length #(.WIDTH(31)) measure (.clk(clk), .value(ratios[30:0]), .length(length));
    psq_shift #(.IN_BITS(57), .OUT_BITS(24), .AMOUNT_BITS(5)) normalise (
        .clk(clk), .value({ratios, 25'd0}), .amount(length[4:0]), .result(fraction), .overflow(unused_overflow));
    psq_rom #(.WIDTH(27), .IMAGE(BULGE_IMAGE)) bulges (.clk(clk), .address(fraction[23:16]), .word({slope, bulge}));

    always @(posedge clk) begin
        ratios  <= total + (32'd512 << SIZE_BITS);
        between <= slope * $signed({1'b0, fraction[15:8]});
        line    <= {1'b0, fraction, 3'd0} + {4'd0, bulge + 16'd4, 8'd0};
        curve   <= line + {{8{between[19]}}, between};
        // Without power, any level is right that puts every limit at its lowest.
        level   <= ratios[31] ? -24'sh200000 : {{2'd0, length} - UNIT[7:0], 16'd0} + {7'd0, curve[27:11]};
    end

    // psq_times(65536, limit), less 65536, for each bin

    reg signed [23:0] wanted;
    reg [23:0] raised;
    reg [19:0] limit, under;
    reg [25:0] dropped;
    reg [30:0] mantissa;
    reg [29:0] excess;
    wire [26:0] power;
    wire [17:0] drop;
    wire [29:0] ratio;
    wire [40:0] product;
    wire unused_bits = ^{curve[10:0], dropped[3:0], product[40:38], product[6:0]};

    psq_rom #(.WIDTH(45), .IMAGE(FALLING_IMAGE)) falling (.clk(clk), .address(under[15:8]), .word({drop, power}));
    psq_round #(.IN_BITS(32), .OUT_BITS(30), .AMOUNT_BITS(4), .FIXED(-2)) octaves (
        .clk(clk), .value({1'b0, mantissa}), .amount(under[19:16]), .result(ratio));
    psq_multiply #(.VALUE_BITS(30), .FACTOR_BITS(11)) by_width (
        .clk(clk), .value(excess), .factor(width), .product(product));

    always @(posedge clk) begin
        wanted   <= level + {4'd0, share, 5'd0};
        raised   <= wanted > $signed({4'd0, lowest, 5'd0}) ? wanted : {4'd0, lowest, 5'd0};
        limit    <= raised < {4'd0, highest, 5'd0} ? raised[19:0] : {highest, 5'd0};
        under    <= -limit;
        dropped  <= drop * under[7:0];
        mantissa <= {power, 4'd0} - {9'd0, dropped[25:4]};
        excess   <= ratio - 30'd65536;
        most     <= {product[37:8], product[7] || ~|product[37:8]};
    end
endmodule

`default_nettype wire
