`default_nettype none

// A table, and a number that goes with it, that can be replaced while the detector runs.
//
// Writes go to a spare copy. `commit` gives the number, and the copies swap as soon as no block is using them. So a
// block sees the old table or the new one, and never a mixture. A reset changes nothing here.
module psq_table #(
    parameter                   SIZE_BITS   = 7,
    parameter                   WIDTH       = 16,
    parameter                   IMAGE       = "gains.hex",
    parameter                   NUMBER_BITS = 7,
    parameter [NUMBER_BITS-1:0] NUMBER      = 0
) (
    input  wire                   clk,
    input  wire                   write,
    input  wire [  SIZE_BITS-1:0] write_index,
    input  wire [      WIDTH-1:0] write_data,
    input  wire                   commit,
    input  wire [NUMBER_BITS-1:0] commit_number,
    output reg                    pending,
    input  wire                   in_use,
    input  wire [  SIZE_BITS-1:0] read_index,
    output wire [      WIDTH-1:0] read_data,      // 2 clocks later
    output reg  [NUMBER_BITS-1:0] number
);
    reg copy;
    reg [NUMBER_BITS-1:0] next_number;

    initial begin
        copy    = 1'b0;
        pending = 1'b0;
        number  = NUMBER;
    end

    psq_ram #(.WIDTH(WIDTH), .ADDRESS_BITS(SIZE_BITS + 1), .IMAGE(IMAGE), .IMAGE_WORDS(1 << SIZE_BITS)) copies (
        .clk(clk), .write(write), .write_address({!copy, write_index}), .write_data(write_data),
        .read(1'b1), .read_address({copy, read_index}), .read_data(read_data));

    always @(posedge clk)
        if (commit) begin
            next_number <= commit_number;
            pending     <= 1'b1;
        end else if (pending && !in_use) begin
            copy    <= !copy;
            number  <= next_number;
            pending <= 1'b0;
        end
endmodule

`default_nettype wire
