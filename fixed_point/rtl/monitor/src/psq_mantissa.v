`default_nettype none

// The factor of psq_times, 2^(30 - under / 65536), in 4 clocks.
module psq_mantissa #(
    parameter FALLING_IMAGE = "falling.hex"
) (
    input  wire        clk,
    input  wire [15:0] under,
    output reg  [30:0] mantissa
);
    reg [25:0] dropped;
    reg [26:0] late_power;
    wire [26:0] power;
    wire [17:0] drop;
    wire [7:0] part;
    wire unused_bits = ^dropped[3:0];

    psq_rom #(.WIDTH(45), .IMAGE(FALLING_IMAGE)) falling (.clk(clk), .address(under[15:8]), .word({drop, power}));
    psq_pipe #(.WIDTH(8), .CLOCKS(2)) beside_falling (.clk(clk), .reset(1'b0), .in(under[7:0]), .out(part));

    always @(posedge clk) begin
        dropped    <= drop * part;
        late_power <= power;
        mantissa   <= {late_power, 4'd0} - {9'd0, dropped[25:4]};
    end
endmodule

`default_nettype wire
