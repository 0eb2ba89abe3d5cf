`default_nettype none

// Gives each row its flags, and the rounding noise that it lacks if its noise is under the converter's step.
// They wait in a queue for the row's bins, which come later. Sizes are compared by their squares.
module psq_inspect #(
    parameter        SIZE_BITS  = 7,
    parameter        SYMBOLS    = 1,       // in a row
    parameter        INPUT_BITS = 16,
    parameter [30:0] ROUNDING   = 1 << 30
) (
    input  wire                     clk,
    input  wire                     reset,
    input  wire                     in_valid,
    input  wire                     in_cut,
    input  wire [ 2*INPUT_BITS-1:0] in,
    input  wire                     out_next,
    output reg  [              3:0] out_flags,
    output reg  [2*INPUT_BITS+29:0] out_rounding  // ROUNDING times the step's square, or 0
);
    localparam SQUARE_BITS = 2 * INPUT_BITS - 1, ENERGY_BITS = SQUARE_BITS + SIZE_BITS + 3;
    localparam IMPULSE_BITS = SIZE_BITS < 7 ? 2 : 3, SYMBOL_BITS = $clog2(SYMBOLS + 1);
    localparam [63:0] RAIL = 64'd32439 << INPUT_BITS >> 16, RAIL_SQUARED = RAIL * RAIL;
    localparam integer MANY_ZEROS = (3 << SIZE_BITS) / 10, LAST_SYMBOL = SYMBOLS - 1;

    // Each sample. The head and the tail are an eighth of the symbol each.

    reg [SIZE_BITS-1:0] index;
    reg [2*INPUT_BITS-1:0] opening;
    reg signed [INPUT_BITS-1:0] re, im;
    reg [SQUARE_BITS-1:0] re_squared, im_squared, larger, smaller;
    reg [SQUARE_BITS:0] power;
    reg [1:0] is_zero, zeros;
    reg same_before, same;
    wire valid, first, last, head, tail;
    wire re_larger = re_squared > im_squared;

    psq_pipe #(.WIDTH(5), .CLOCKS(3)) beside_samples (
        .clk(clk), .reset(reset), .in({in_valid, ~|index, &index, ~|index[SIZE_BITS-1-:3], &index[SIZE_BITS-1-:3]}),
        .out({valid, first, last, head, tail}));

    always @(posedge clk) begin
        if (in_valid) index <= index + 1'b1;
        if (in_cut || reset) index <= {SIZE_BITS{1'b0}};
        if (~|index) opening <= in;
        {im, re} <= in;

        re_squared  <= re * re;
        im_squared  <= im * im;
        is_zero     <= {~|im, ~|re};
        same_before <= {im, re} == opening;

        power   <= {1'b0, re_squared} + {1'b0, im_squared};
        larger  <= re_larger ? re_squared : im_squared;
        smaller <= &is_zero ? {SQUARE_BITS{1'b1}} : re_larger ^ (|is_zero) ? im_squared : re_squared;
        zeros   <= {&is_zero, ^is_zero};
        same    <= same_before;
    end

    // Each symbol

    reg [ENERGY_BITS-1:0] energy, five_energies, flat_energy;
    reg [SQUARE_BITS-1:0] peak, smallest, symbol_step;
    reg [SIZE_BITS-1:0] zero_count;
    reg quiet_head, quiet_tail, constant, opens_with_zero, suspect, silent, impulse, at_rail, coarse;
    wire [ENERGY_BITS-1:0] wide_peak = {{SIZE_BITS + 3{1'b0}}, peak};
    wire judged;

    psq_pipe #(.CLOCKS(2)) to_judged (.clk(clk), .reset(reset), .in(valid && last), .out(judged));

    always @(posedge clk) begin
        if (valid) begin
            energy <= (first ? {ENERGY_BITS{1'b0}} : energy) + {{SIZE_BITS + 2{1'b0}}, power};
            if (first || larger > peak) peak <= larger;
            if (first || ((head || tail) && smaller < smallest)) smallest <= smaller;
            if (head || tail) zero_count <= (first ? {SIZE_BITS{1'b0}} : zero_count) + {{SIZE_BITS - 2{1'b0}}, zeros};
            if (head) quiet_head <= (first || quiet_head) && zeros[1];
            if (first) opens_with_zero <= zeros[1];
            quiet_tail <= !tail || (quiet_tail && zeros[1]);
            constant   <= first || (constant && same);
            suspect    <= opens_with_zero || zeros[1] || same;
        end

        silent        <= quiet_head || quiet_tail || constant;
        coarse        <= suspect && zero_count > MANY_ZEROS[SIZE_BITS-1:0];
        impulse       <= wide_peak << IMPULSE_BITS > energy;
        at_rail       <= peak > RAIL_SQUARED[SQUARE_BITS-1:0];
        flat_energy   <= wide_peak << SIZE_BITS + 1;
        five_energies <= (energy << 2) + energy;
        symbol_step   <= smallest;
    end

    // Each row. The product is formed a bit a clock, of the square's first 32 bits.

    reg [SYMBOL_BITS-1:0] symbol;
    reg [SQUARE_BITS-1:0] step, low;
    reg [30:0] high;
    reg [3:0] flags, written, read;
    reg [SQUARE_BITS+34:0] queue[0:15];  // more rows than the buffers around the FFT hold
    reg starts_row, ended;
    wire multiplied;
    wire [31:0] added = {1'b0, high} + {1'b0, low[0] ? ROUNDING : 31'd0};
    wire ends_row = symbol == LAST_SYMBOL[SYMBOL_BITS-1:0];

    psq_pipe #(.CLOCKS(SQUARE_BITS + 1)) to_queue (.clk(clk), .reset(reset), .in(ended), .out(multiplied));

    always @(posedge clk) begin : row
        integer i;
        if (judged) begin
            flags <= (starts_row ? 4'd0 : flags) | {at_rail && flat_energy < five_energies, impulse, 1'b0, silent};
            if (starts_row) step <= {SQUARE_BITS{1'b0}};
            if (coarse && !silent && (starts_row || symbol_step > step)) step <= symbol_step;
            symbol     <= ends_row ? {SYMBOL_BITS{1'b0}} : symbol + 1'b1;
            starts_row <= ends_row;
        end
        ended <= judged && ends_row;

        {high, low} <= {added, low[SQUARE_BITS-1:1]};
        if (ended) begin
            high <= 31'd0;
            for (i = 0; i < SQUARE_BITS; i = i + 1) low[i] <= step[i] && ~|(step >> i + 32);
        end
        if (multiplied) begin
            queue[written] <= {flags, high, low};
            written <= written + 1'b1;
        end
        if (out_next) read <= read + 1'b1;
        {out_flags, out_rounding} <= queue[read];
        if (reset) {starts_row, ended, written, read, symbol} <= {1'b1, {SYMBOL_BITS + 9{1'b0}}};
    end
endmodule

`default_nettype wire
