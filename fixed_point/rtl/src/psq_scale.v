`default_nettype none

// Step 2: holds each symbol until its peak is known, and then sends it on, shifted to fill the FFT's words.
//
// A symbol leaves without gaps, and only when `out_room` promises it a place after the FFT. So the FFT never stalls,
// and needs no clock enable.
module psq_scale #(
    parameter SIZE_BITS  = 7,
    parameter PER_CLOCK  = 1,
    parameter INPUT_BITS = 16,
    parameter DATA_BITS  = 16
) (
    input  wire                              clk,
    input  wire                              reset,
    output reg                               in_room,      // falls a whole symbol before the buffer is full
    input  wire                              in_valid,
    input  wire                              in_cut,       // drops the symbol so far
    input  wire [2*PER_CLOCK*INPUT_BITS-1:0] in,
    input  wire                              out_room,
    output reg                               out_start,    // announces a symbol, with the next two
    output reg  [                       5:0] out_scale,
    output reg  [             SIZE_BITS+1:0] out_clipped,
    output wire                              out_valid,
    output wire [ 2*PER_CLOCK*DATA_BITS-1:0] out
);
    localparam BEAT_BITS = SIZE_BITS - $clog2(PER_CLOCK);
    localparam AMOUNT_BITS = $clog2(INPUT_BITS);
    localparam LIFT = DATA_BITS - 3;  // the shift for a peak of 1; the others are reached by rounding from there
    localparam integer HIGHEST_SCALE = LIFT + INPUT_BITS;

    // The buffer has four slots of one symbol.
    reg [1:0] write_slot, measured_slot, next_slot, read_slot;
    reg [BEAT_BITS-1:0] write_index, read_index;
    reg [SIZE_BITS+7:0] measurements[0:3];
    reg reading;

    wire measured;
    wire [5:0] scale;
    wire [SIZE_BITS+1:0] clipped;
    wire [1:0] stored = write_slot - read_slot;
    wire start = (!reading || &read_index) && next_slot != measured_slot && out_room;

    psq_peak #(.SIZE_BITS(SIZE_BITS), .PER_CLOCK(PER_CLOCK), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS)) measure (
        .clk(clk), .reset(reset), .in_valid(in_valid), .in_first(~|write_index), .in_last(&write_index),
        .in_parts(in), .done(measured), .scale(scale), .clipped(clipped));

    always @(posedge clk) begin
        if (in_valid) {write_slot, write_index} <= {write_slot, write_index} + 1'b1;
        if (in_cut) write_index <= {BEAT_BITS{1'b0}};
        if (reading) {read_slot, read_index} <= {read_slot, read_index} + 1'b1;
        if (measured) begin
            measurements[measured_slot] <= {scale, clipped};
            measured_slot <= measured_slot + 1'b1;
        end
        if (start) begin
            {out_scale, out_clipped} <= measurements[next_slot];
            next_slot <= next_slot + 1'b1;
        end
        reading   <= start || (reading && !(&read_index));
        out_start <= start;
        in_room   <= stored != 2'd3;
        if (reset) begin
            {write_slot, measured_slot, next_slot, read_slot} <= 8'd0;
            {write_index, read_index} <= {2 * BEAT_BITS{1'b0}};
            {reading, out_start, in_room} <= 3'd0;
        end
    end

    wire [2*PER_CLOCK*INPUT_BITS-1:0] parts;
    wire [AMOUNT_BITS-1:0] amount;

    psq_ram #(.WIDTH(2 * PER_CLOCK * INPUT_BITS), .ADDRESS_BITS(BEAT_BITS + 2)) buffer (
        .clk(clk), .write(in_valid), .write_address({write_slot, write_index}), .write_data(in),
        .read(1'b1), .read_address({read_slot, read_index}), .read_data(parts));
    psq_pipe #(.WIDTH(AMOUNT_BITS), .CLOCKS(2)) beside_buffer (
        .clk(clk), .reset(1'b0), .in(HIGHEST_SCALE[AMOUNT_BITS-1:0] - out_scale[AMOUNT_BITS-1:0]), .out(amount));

    genvar i;
    generate
        for (i = 0; i < 2 * PER_CLOCK; i = i + 1) begin : part
            wire [DATA_BITS-2:0] rounded;
            psq_round #(.IN_BITS(INPUT_BITS + LIFT), .OUT_BITS(DATA_BITS - 1), .AMOUNT_BITS(AMOUNT_BITS)) round (
                .clk(clk), .value({parts[i*INPUT_BITS+:INPUT_BITS], {LIFT{1'b0}}}), .amount(amount), .result(rounded));
            assign out[i*DATA_BITS+:DATA_BITS] = {rounded[DATA_BITS-2], rounded};
        end
    endgenerate

    psq_pipe #(.CLOCKS(2 + AMOUNT_BITS + 1)) to_output (.clk(clk), .reset(reset), .in(reading), .out(out_valid));
endmodule

`default_nettype wire
