`default_nettype none

// A table from a memory image, in block RAM. A read takes 2 clocks.
module psq_rom #(
    parameter WIDTH        = 16,
    parameter ADDRESS_BITS = 8,
    parameter IMAGE        = ""
) (
    input  wire                    clk,
    input  wire [ADDRESS_BITS-1:0] address,
    output reg  [       WIDTH-1:0] word
);
    (* rom_style = "block" *)
    reg [WIDTH-1:0] words[0:(1<<ADDRESS_BITS)-1];
    reg [WIDTH-1:0] fetched;

    initial $readmemh(IMAGE, words);

    always @(posedge clk) {word, fetched} <= {fetched, words[address]};
endmodule

`default_nettype wire
