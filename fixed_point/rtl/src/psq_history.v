`default_nettype none

// Keeps the band's bins of two blocks, and gives one as the LMP test's y, 13 clocks after its address.
// A block's words are the beats that hold any of the band, symbol after symbol.
module psq_history #(
    parameter         SIZE_BITS    = 7,
    parameter         PER_CLOCK    = 1,
    parameter integer FIRST_BEAT   = 0,
    parameter integer BEATS        = 10,
    parameter         SYMBOLS      = 70,
    parameter         ADDRESS_BITS = 10,
    parameter         DATA_BITS    = 16,
    parameter         Y_BITS       = 24
) (
    input  wire                             clk,
    input  wire                             reset,
    input  wire                             in_taken,
    input  wire [                      5:0] in_scale,
    input  wire [2*PER_CLOCK*DATA_BITS-1:0] in,
    input  wire                             block_read,  // moves on to the next block
    input  wire                             wanted,      // or else y is 0
    input  wire [         ADDRESS_BITS-1:0] address,
    input  wire [                      1:0] path,
    input  wire [                      7:0] offset,      // y = round(bin, scale + offset)
    output wire [             2*Y_BITS-1:0] y,
    output wire [                      1:0] limited      // which of its parts were
);
    localparam BEAT_BITS = SIZE_BITS - $clog2(PER_CLOCK), WIDTH = 2 * PER_CLOCK * DATA_BITS;
    localparam integer LAST_ADDRESS = SYMBOLS * BEATS - 1, BEFORE_BAND = -FIRST_BEAT;
    localparam integer LIFT = Y_BITS - 1;  // any further, and every part but 0 would be limited all the same

    reg [BEAT_BITS-1:0] beat;  // from the band's first
    reg [ADDRESS_BITS-1:0] write_address;
    reg [WIDTH+5:0] entering;
    reg write, write_half, read_half;

    always @(posedge clk) begin
        entering <= {in_scale, in};
        write    <= in_taken && {1'b0, beat} < BEATS[BEAT_BITS:0];
        if (in_taken) beat <= beat + 1'b1;
        if (write) write_address <= write_address + 1'b1;
        if (write && write_address == LAST_ADDRESS[ADDRESS_BITS-1:0])
            {write_half, write_address} <= {!write_half, {ADDRESS_BITS{1'b0}}};
        if (block_read) read_half <= !read_half;
        if (reset) begin
            beat <= BEFORE_BAND[BEAT_BITS-1:0];
            {write, write_half, read_half, write_address} <= {ADDRESS_BITS + 3{1'b0}};
        end
    end

    wire [WIDTH-1:0] stored;
    wire [5:0] scale;
    wire [7:0] lifted_offset;
    wire [1:0] stored_path;
    wire stored_wanted;
    reg [2*DATA_BITS-1:0] chosen, bin;
    reg [7:0] exact_amount;
    reg [5:0] amount;

    psq_ram #(.WIDTH(WIDTH + 6), .ADDRESS_BITS(ADDRESS_BITS + 1)) blocks (
        .clk(clk), .write(write), .write_address({write_half, write_address}), .write_data(entering),
        .read(1'b1), .read_address({read_half, address}), .read_data({scale, stored}));
    psq_pipe #(.WIDTH(11), .CLOCKS(2)) beside_ram (
        .clk(clk), .reset(1'b0), .in({wanted, path, offset + LIFT[7:0]}),
        .out({stored_wanted, stored_path, lifted_offset}));

    always @(posedge clk) begin : choose
        integer i;
        for (i = 0; i < PER_CLOCK; i = i + 1)
            if (i == 0 || stored_path == i[1:0]) chosen <= stored[2*i*DATA_BITS+:2*DATA_BITS];
        exact_amount <= {2'd0, scale} + lifted_offset;
        if (!stored_wanted) {chosen, exact_amount} <= {2 * DATA_BITS + 8{1'b0}};
        bin    <= chosen;
        amount <= exact_amount[7] ? 6'd0 : exact_amount[6] ? 6'd63 : exact_amount[5:0];
    end

    genvar p;
    generate
        for (p = 0; p < 2; p = p + 1) begin : part
            wire [DATA_BITS+LIFT-1:0] rounded;
            wire [DATA_BITS-1:0] top = rounded[LIFT+:DATA_BITS];
            reg [Y_BITS-1:0] low, value;
            reg negative, beyond, was_beyond;

            psq_round #(.IN_BITS(DATA_BITS + LIFT), .OUT_BITS(DATA_BITS + LIFT), .AMOUNT_BITS(6)) round (
                .clk(clk), .value({bin[p*DATA_BITS+:DATA_BITS], {LIFT{1'b0}}}), .amount(amount), .result(rounded));

            always @(posedge clk) begin
                {negative, low} <= {top[DATA_BITS-1], rounded[Y_BITS-1:0]};
                beyond     <= |top && !(&top && |rounded[LIFT-1:0]);
                value      <= beyond ? {negative, {Y_BITS - 2{!negative}}, 1'b1} : low;
                was_beyond <= beyond;
            end
            assign {y[p*Y_BITS+:Y_BITS], limited[p]} = {value, was_beyond};
        end
    endgenerate
endmodule

`default_nettype wire
