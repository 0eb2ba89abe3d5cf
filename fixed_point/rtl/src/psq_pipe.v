`default_nettype none

// A chain of CLOCKS registers. Tie `reset` low for data.
module psq_pipe #(
    parameter WIDTH  = 1,
    parameter CLOCKS = 1
) (
    input  wire             clk,
    input  wire             reset,
    input  wire [WIDTH-1:0] in,
    output wire [WIDTH-1:0] out
);
    reg  [WIDTH*CLOCKS-1:0] chain;
    wire [WIDTH*CLOCKS-1:0] moved;
    assign {out, moved} = {chain, in};

    always @(posedge clk) chain <= reset ? {WIDTH * CLOCKS{1'b0}} : moved;
endmodule

`default_nettype wire
