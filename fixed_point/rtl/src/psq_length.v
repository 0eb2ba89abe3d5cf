`default_nettype none

// length(value), for fewer than 64 bits, in 2 clocks.
module psq_length #(
    parameter WIDTH = 32
) (
    input  wire             clk,
    input  wire [WIDTH-1:0] value,
    output reg  [      5:0] length
);
    reg [WIDTH-1:0] highest;  // only the highest bit that was set
    reg [      5:0] encoded;

    always @* begin : encode
        integer i;
        encoded = 6'd0;
        for (i = 1; i <= WIDTH; i = i + 1) encoded = encoded | (i[5:0] & {6{highest[i-1]}});
    end

    always @(posedge clk) begin : find
        integer i;
        for (i = 0; i < WIDTH; i = i + 1) highest[i] <= value[i] && ~|(value >> (i + 1));
        length <= encoded;
    end
endmodule

`default_nettype wire
