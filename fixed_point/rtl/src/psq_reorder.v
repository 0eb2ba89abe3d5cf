`default_nettype none

// Puts the FFT's values in the order of their bins, lowest frequency first, and absorbs back-pressure.
// A symbol reserves one of four slots before it enters the FFT, and leaves its scale and its count there.
module psq_reorder #(
    parameter SIZE_BITS = 7,
    parameter DATA_BITS = 16
) (
    input  wire                 clk,
    input  wire                 reset,
    output reg                  room,
    input  wire                 reserve,
    input  wire [          5:0] in_scale,
    input  wire [SIZE_BITS+1:0] in_clipped,
    input  wire                 in_valid,
    input  wire [DATA_BITS-1:0] in_re,
    input  wire [DATA_BITS-1:0] in_im,
    output reg                  out_valid,
    input  wire                 out_ready,
    output reg                  out_last,
    output reg  [          5:0] out_scale,
    output reg  [SIZE_BITS+1:0] out_clipped,
    output wire [DATA_BITS-1:0] out_re,
    output wire [DATA_BITS-1:0] out_im
);
    // Symbols are counted modulo 8, which tells four full slots from none.
    reg [2:0] reserved, written, read;
    reg [SIZE_BITS-1:0] write_position, bin;
    reg [SIZE_BITS+7:0] notes[0:3];
    reg [SIZE_BITS+7:0] fetched_note;
    reg fetched_valid, fetched_last;

    wire advance = !out_valid || out_ready;
    wire available = read != written;

    function [SIZE_BITS-1:0] position_of(input [SIZE_BITS-1:0] index);
        integer i;
        begin
            for (i = 0; i < SIZE_BITS; i = i + 1) position_of[i] = index[SIZE_BITS-1-i];
            position_of[0] = !position_of[0];
        end
    endfunction

    psq_ram #(.WIDTH(2 * DATA_BITS), .ADDRESS_BITS(SIZE_BITS + 2)) buffer (
        .clk(clk), .write(in_valid), .write_address({written[1:0], write_position}), .write_data({in_im, in_re}),
        .read(advance), .read_address({read[1:0], position_of(bin)}), .read_data({out_im, out_re}));

    always @(posedge clk) begin
        room <= reserved != (read ^ 3'd4);
        if (reserve) begin
            notes[reserved[1:0]] <= {in_scale, in_clipped};
            reserved <= reserved + 1'b1;
        end
        if (in_valid) {written, write_position} <= {written, write_position} + 1'b1;
        if (advance) begin
            if (available) {read, bin} <= {read, bin} + 1'b1;
            {fetched_valid, fetched_last, fetched_note} <= {available, &bin, notes[read[1:0]]};
            {out_valid, out_last, out_scale, out_clipped} <= {fetched_valid, fetched_last, fetched_note};
        end
        if (reset) begin
            {reserved, written, read} <= 9'd0;
            {write_position, bin} <= {2 * SIZE_BITS{1'b0}};
            {fetched_valid, out_valid} <= 2'd0;
        end
    end
endmodule

`default_nettype wire
