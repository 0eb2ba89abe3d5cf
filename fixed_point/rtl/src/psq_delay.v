`default_nettype none

// A delay of 2^CLOCK_BITS clocks: registers if it is short, and otherwise RAM.
module psq_delay #(
    parameter WIDTH      = 32,
    parameter CLOCK_BITS = 0
) (
    input  wire             clk,
    input  wire             reset,
    input  wire [WIDTH-1:0] in,
    output wire [WIDTH-1:0] out
);
    generate
        if (CLOCK_BITS < 3) begin : registers
            wire unused_reset = reset;
            psq_pipe #(.WIDTH(WIDTH), .CLOCKS(1 << CLOCK_BITS)) pipe (.clk(clk), .reset(1'b0), .in(in), .out(out));
        end else begin : memory
            // Reading runs 2 words ahead of writing, which makes up for the RAM's 2 clocks.
            reg  [CLOCK_BITS-1:0] read_address;
            wire [CLOCK_BITS-1:0] write_address;
            always @(posedge clk) read_address <= reset ? {CLOCK_BITS{1'b0}} : read_address + 1'b1;

            psq_pipe #(.WIDTH(CLOCK_BITS), .CLOCKS(2)) behind (
                .clk(clk), .reset(1'b0), .in(read_address), .out(write_address));
            psq_ram #(.WIDTH(WIDTH), .ADDRESS_BITS(CLOCK_BITS)) ram (
                .clk(clk), .write(1'b1), .write_address(write_address), .write_data(in),
                .read(1'b1), .read_address(read_address), .read_data(out));
        end
    endgenerate
endmodule

`default_nettype wire
