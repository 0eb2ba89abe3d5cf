`default_nettype none

// Block RAM with one port for each direction. A read takes 2 enabled clocks.
// No caller uses a word that it reads while writing it.
module psq_ram #(
    parameter WIDTH        = 32,
    parameter ADDRESS_BITS = 7,
    parameter IMAGE        = "",  // a file that holds the first IMAGE_WORDS words at power-up
    parameter IMAGE_WORDS  = 0
) (
    input  wire                    clk,
    input  wire                    write,
    input  wire [ADDRESS_BITS-1:0] write_address,
    input  wire [       WIDTH-1:0] write_data,
    input  wire                    read,
    input  wire [ADDRESS_BITS-1:0] read_address,
    output reg  [       WIDTH-1:0] read_data
);
    (* ram_style = "block", no_rw_check *)
    reg [WIDTH-1:0] words[0:(1<<ADDRESS_BITS)-1];
    reg [WIDTH-1:0] fetched;

    generate
        if (IMAGE_WORDS > 0) begin : preloaded
            initial $readmemh(IMAGE, words, 0, IMAGE_WORDS - 1);
        end
    endgenerate

    always @(posedge clk) if (write) words[write_address] <= write_data;

    always @(posedge clk)
        if (read) begin
            fetched   <= words[read_address];
            read_data <= fetched;
        end
endmodule

`default_nettype wire
