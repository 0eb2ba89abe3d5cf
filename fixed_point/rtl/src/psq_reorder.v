`default_nettype none

// Puts an FFT's values in the order of their bins, lowest frequency first, and absorbs back-pressure.
// Each symbol reserves a slot, and leaves its scale and its count there.
//
// There is a bank of RAM for each value of a beat. In bit-reversed order, the bins of one beat all come on the same
// path, so each part of a symbol exchanges the banks in its own way.
module psq_reorder #(
    parameter SIZE_BITS   = 7,
    parameter PER_CLOCK   = 1,
    parameter DATA_BITS   = 16,
    parameter ORDER       = 2,  // as psq_core's BIN_ORDER
    parameter SPARE_SLOTS = 0   // 1 if a symbol reserves its slot only as it ends
) (
    input  wire                             clk,
    input  wire                             reset,
    output reg                              room,
    input  wire                             reserve,
    input  wire [                      5:0] in_scale,
    input  wire [            SIZE_BITS+1:0] in_clipped,
    input  wire                             in_valid,
    input  wire                             in_cut,       // drops the symbol so far
    input  wire [2*PER_CLOCK*DATA_BITS-1:0] in,
    output reg                              out_valid,
    input  wire                             out_ready,
    output reg                              out_last,
    output reg  [                      5:0] out_scale,
    output reg  [            SIZE_BITS+1:0] out_clipped,
    output wire [2*PER_CLOCK*DATA_BITS-1:0] out
);
    localparam BIT_REVERSED = 2, SHIFTED = 3;
    localparam PATH_BITS = $clog2(PER_CLOCK), BEAT_BITS = SIZE_BITS - PATH_BITS, WIDTH = 2 * DATA_BITS;
    localparam SLOT_BITS = PER_CLOCK == 1 ? 2 : 3;  // more symbols are in the FFT at once if they are short
    localparam integer USABLE_SLOTS = (1 << SLOT_BITS) - SPARE_SLOTS;
    localparam integer EXCHANGED = ORDER == BIT_REVERSED ? PER_CLOCK - 1 : 0;

    // Symbols are counted with one more bit, which tells all slots full from none.
    reg [SLOT_BITS:0] reserved, written, read;
    reg [BEAT_BITS-1:0] write_beat, read_beat;
    reg [SIZE_BITS+7:0] notes[0:(1<<SLOT_BITS)-1];
    reg [SIZE_BITS+7:0] fetched_note;
    reg [1:0] fetched_exchange, out_exchange;
    reg fetched_valid, fetched_last;

    wire advance = !out_valid || out_ready;
    wire available = read != written;

    // The beat that brought the bin which leaves on this path of this beat
    function [BEAT_BITS-1:0] arrival(input [BEAT_BITS-1:0] beat, input [1:0] path);
        reg [SIZE_BITS-1:0] index;
        integer i;
        begin
            index[PATH_BITS+:BEAT_BITS] = beat;
            for (i = 0; i < PATH_BITS; i = i + 1) index[i] = path[i];
            if (ORDER != SHIFTED) index[SIZE_BITS-1] = !index[SIZE_BITS-1];
            for (i = 0; i < BEAT_BITS; i = i + 1) arrival[i] = index[ORDER==BIT_REVERSED ? BEAT_BITS-1-i : PATH_BITS+i];
        end
    endfunction

    // Path i uses bank i ^ exchange.
    wire [1:0] write_exchange = {write_beat[BEAT_BITS-2], write_beat[BEAT_BITS-1]} & EXCHANGED[1:0];
    wire [1:0] read_exchange = {read_beat[BEAT_BITS-2], !read_beat[BEAT_BITS-1]} & EXCHANGED[1:0];
    wire [PER_CLOCK*WIDTH-1:0] fetched;

    function [PER_CLOCK*WIDTH-1:0] exchanged(input [PER_CLOCK*WIDTH-1:0] values, input [1:0] exchange);
        integer i, j;
        begin
            exchanged = values;
            for (j = 1; j < PER_CLOCK; j = j + 1)
                for (i = 0; i < PER_CLOCK; i = i + 1)
                    if (exchange == j[1:0]) exchanged[i*WIDTH+:WIDTH] = values[(i^j)*WIDTH+:WIDTH];
        end
    endfunction

    wire [PER_CLOCK*WIDTH-1:0] entering = exchanged(in, write_exchange);
    assign out = exchanged(fetched, out_exchange);

    genvar b;
    generate
        for (b = 0; b < PER_CLOCK; b = b + 1) begin : bank
            localparam integer BANK = b;
            psq_ram #(.WIDTH(WIDTH), .ADDRESS_BITS(SLOT_BITS + BEAT_BITS)) buffer (
                .clk(clk), .write(in_valid), .write_address({written[SLOT_BITS-1:0], write_beat}),
                .write_data(entering[b*WIDTH+:WIDTH]), .read(advance),
                .read_address({read[SLOT_BITS-1:0], arrival(read_beat, BANK[1:0] ^ read_exchange)}),
                .read_data(fetched[b*WIDTH+:WIDTH]));
        end
    endgenerate

    always @(posedge clk) begin
        room <= reserved - read != USABLE_SLOTS[SLOT_BITS:0];
        if (reserve) begin
            notes[reserved[SLOT_BITS-1:0]] <= {in_scale, in_clipped};
            reserved <= reserved + 1'b1;
        end
        if (in_valid) {written, write_beat} <= {written, write_beat} + 1'b1;
        if (in_cut) write_beat <= {BEAT_BITS{1'b0}};
        if (advance) begin
            if (available) {read, read_beat} <= {read, read_beat} + 1'b1;
            {fetched_valid, fetched_last, fetched_note} <= {available, &read_beat, notes[read[SLOT_BITS-1:0]]};
            {out_valid, out_last, out_scale, out_clipped} <= {fetched_valid, fetched_last, fetched_note};
            {out_exchange, fetched_exchange} <= {fetched_exchange, read_exchange};
        end
        if (reset) begin
            {reserved, written, read} <= {3 * SLOT_BITS + 3{1'b0}};
            {write_beat, read_beat} <= {2 * BEAT_BITS{1'b0}};
            {room, fetched_valid, out_valid} <= 3'd0;
        end
    end
endmodule

`default_nettype wire
