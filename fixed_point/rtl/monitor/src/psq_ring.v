`default_nettype none

// Keeps rows until they are released: at least two blocks, and up to 128 rows, so that blocks can wait for a slow one.
// Row 0 is the oldest.
module psq_ring #(
    parameter SIZE_BITS = 7,
    parameter ROWS      = 16
) (
    input  wire                 clk,
    input  wire                 reset,
    output reg                  in_free,
    input  wire                 in_claim,
    input  wire                 in_valid,
    input  wire [          3:0] in_flags,
    input  wire [         15:0] in_cell,
    output reg  [          7:0] waiting,   // whole rows
    input  wire                 let_go,
    input  wire [          5:0] let_go_count,
    input  wire [          4:0] row,
    input  wire [SIZE_BITS-2:0] pair,
    output reg  [          3:0] flags,     // 2 clocks later
    output wire [         31:0] cells      // 3 clocks later, the lower bin low
);
    localparam ROW_BITS = SIZE_BITS < 8 ? 7 : SIZE_BITS < 9 || ROWS > 16 ? 6 : 5;

    reg [7:0] claimed, written, released;
    reg [SIZE_BITS-1:0] bin;
    reg [15:0] previous;
    reg [ROW_BITS-1:0] read_row;
    reg [SIZE_BITS-2:0] read_pair;
    reg [3:0] all_flags[0:(1<<ROW_BITS)-1];

    psq_ram #(.WIDTH(32), .ADDRESS_BITS(ROW_BITS + SIZE_BITS - 1)) all_cells (
        .clk(clk), .write(in_valid && bin[0]), .write_address({written[ROW_BITS-1:0], bin[SIZE_BITS-1:1]}),
        .write_data({in_cell, previous}), .read(1'b1), .read_address({read_row, read_pair}), .read_data(cells));

    always @(posedge clk) begin
        if (in_claim) claimed <= claimed + 1'b1;
        if (let_go) released <= released + {2'd0, let_go_count};
        if (in_valid) begin
            {written, bin} <= {written, bin} + 1'b1;
            previous <= in_cell;
            all_flags[written[ROW_BITS-1:0]] <= in_flags;
        end
        in_free   <= claimed - released != 8'd1 << ROW_BITS;
        waiting   <= written - released;
        read_row  <= released[ROW_BITS-1:0] + {{ROW_BITS - 5{1'b0}}, row};
        read_pair <= pair;
        flags     <= all_flags[read_row];
        if (reset) {in_free, claimed, written, released, waiting, bin} <= {SIZE_BITS + 33{1'b0}};
    end
endmodule

`default_nettype wire
