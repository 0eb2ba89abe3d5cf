`default_nettype none

// psq_log: 65536 log2 of a value, or a negative level for 0. It takes $clog2(WIDTH + 1) + 7 clocks.
module psq_log #(
    parameter WIDTH       = 31,  // under 64
    parameter BULGE_IMAGE = "bulges.hex"
) (
    input  wire             clk,
    input  wire [WIDTH-1:0] value,
    output reg  [     23:0] level
);
    localparam SHIFT_BITS = $clog2(WIDTH + 1);

    reg signed [19:0] between;
    reg [27:0] line, curve;
    wire [WIDTH-1:0] measured;
    wire [5:0] length, late_length;
    wire [23:0] fraction, late_fraction;
    wire [15:0] bulge;
    wire signed [10:0] slope;
    wire unused_overflow;
    wire unused_bits = ^curve[10:0];

    psq_length #(.WIDTH(WIDTH)) measure (.clk(clk), .value(value), .length(length));
    psq_pipe #(.WIDTH(WIDTH), .CLOCKS(2)) beside_length (.clk(clk), .reset(1'b0), .in(value), .out(measured));
    psq_shift #(.IN_BITS(WIDTH + 26), .OUT_BITS(24), .AMOUNT_BITS(SHIFT_BITS)) normalise (
        .clk(clk), .value({1'b0, measured, 25'd0}), .amount(length[SHIFT_BITS-1:0]), .result(fraction),
        .overflow(unused_overflow));
    psq_rom #(.WIDTH(27), .IMAGE(BULGE_IMAGE)) bulges (.clk(clk), .address(fraction[23:16]), .word({slope, bulge}));
    psq_pipe #(.WIDTH(24), .CLOCKS(2)) beside_bulges (.clk(clk), .reset(1'b0), .in(fraction), .out(late_fraction));
    psq_pipe #(.WIDTH(6), .CLOCKS(SHIFT_BITS + 4)) to_level (.clk(clk), .reset(1'b0), .in(length), .out(late_length));

    always @(posedge clk) begin
        between <= slope * $signed({1'b0, late_fraction[15:8]});
        line    <= {1'b0, late_fraction, 3'd0} + {4'd0, bulge + 16'd4, 8'd0};
        curve   <= line + {{8{between[19]}}, between};
        level   <= {{2'd0, late_length} - {7'd0, !curve[27]}, curve[26:11]};
    end
endmodule

`default_nettype wire
