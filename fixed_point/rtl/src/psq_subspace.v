`default_nettype none

// Case B, one step at a time. Each step sets up its operands for 5 clocks, and ends when its unit is done.
//
// The image holds words in the order of their use: each bin's offset and short(trust), and then for each vector its
// basis, its basis sum and its penalty.
module psq_subspace #(
    parameter         SIZE_BITS   = 7,
    parameter integer WIDTH       = 10,
    parameter integer VECTORS     = 1,
    parameter         BASIS_SHIFT = 16,
    parameter         ONE_SIDED   = 1,
    parameter         IMAGE       = "model.hex"
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 in_valid,
    input  wire                 in_last,
    input  wire [         45:0] in_ratio,
    output wire                 in_taken,
    input  wire [         31:0] floor,
    output reg  [SIZE_BITS-1:0] vector,
    input  wire [         30:0] gain,       // of `vector`, 2 clocks later
    output reg                  done,       // the next three then hold until the next block
    output reg  [         63:0] statistic,
    output wire [         63:0] threshold,
    output reg  [SIZE_BITS-1:0] gain_index
);
    localparam INDEX_BITS = $clog2(WIDTH), WORDS = 2 * WIDTH + VECTORS * (WIDTH + 2), POINTER_BITS = $clog2(WORDS);
    localparam TERM_BITS = 24 + (INDEX_BITS + 1) / 2;  // no basis vector's squares add up to 2
    localparam ENERGY_BITS = 45 + INDEX_BITS;
    localparam integer LAST_INDEX = WIDTH - 1, LAST_VECTOR = VECTORS - 1;
    localparam RATIO = 0, OFFSET = 1, TRUST = 2, ENERGY = 3, TERM = 4, SQUARE = 5, SIGN = 6, COST = 7, GAIN = 8;

    reg [GAIN:0] step;  // one bit is set
    reg [POINTER_BITS-1:0] pointer;
    reg [INDEX_BITS-1:0] index;
    reg last_bin, last_vector, passing;
    wire [30:0] word;
    wire go, applied, summed, word_used;

    assign in_taken = step[RATIO] && in_valid;
    wire ends = in_taken || applied || summed;
    wire finished = applied && step[GAIN] && last_vector;
    wire pass = step[ENERGY] || step[TERM], pass_ends = passing && index == LAST_INDEX[INDEX_BITS-1:0];

    psq_pipe #(.CLOCKS(5)) to_go (
        .clk(clk), .reset(reset), .in(ends && !finished && (!step[TRUST] || last_bin)), .out(go));
    psq_ram #(.WIDTH(31), .ADDRESS_BITS(POINTER_BITS), .IMAGE(IMAGE), .IMAGE_WORDS(WORDS)) model (
        .clk(clk), .write(1'b0), .write_address(pointer), .write_data(31'd0),
        .read(1'b1), .read_address(pointer), .read_data(word));

    always @(posedge clk) begin
        if (ends) begin
            step <= step << 1;
            if (step[TRUST] && !last_bin) step <= 1 << RATIO;
            if (step[GAIN]) step <= last_vector ? 1 << RATIO : 1 << TERM;
        end
        if (in_taken) last_bin <= in_last;
        if ((applied && !step[GAIN]) || (summed && step[SIGN]) || word_used) pointer <= pointer + 1'b1;
        if ((applied && step[TRUST]) || passing) index <= index + 1'b1;
        if (go && pass) index <= {INDEX_BITS{1'b0}};
        if (applied && step[GAIN]) vector <= vector + 1'b1;
        last_vector <= vector == LAST_VECTOR[SIZE_BITS-1:0];
        passing     <= (go && pass) || (passing && !pass_ends);
        done        <= finished;
        if (reset || done) {pointer, index, vector} <= {POINTER_BITS + INDEX_BITS + SIZE_BITS{1'b0}};
        if (reset) {step, passing, done} <= {{GAIN{1'b0}}, 3'b100};
    end

    // The steps that apply a factor

    reg [45:0] ratio, size, distance, all_sizes;
    reg [46:0] difference;
    reg [61:0] value;
    reg [30:0] factor;
    reg [ENERGY_BITS-1:0] energy, fit, residual;
    reg [INDEX_BITS-1:0] store_index;
    reg subtract, store;
    wire [61:0] result;

    psq_apply apply (
        .clk(clk), .reset(reset), .start(go && (step[OFFSET] || step[TRUST] || step[COST] || step[GAIN])),
        .value(value), .factor(factor), .done(applied), .result(result));

    always @(posedge clk) begin
        if (in_taken) ratio <= in_ratio;
        size <= result[45:0] | {46{|result[61:46]}};
        {subtract, store, store_index} <= {applied && step[OFFSET], applied && step[TRUST] && !reset, index};
        if (subtract) difference <= {1'b0, ratio} - {1'b0, size};
        distance <= (difference[45:0] ^ {46{difference[46]}}) + {45'd0, difference[46]};
        if (reset || done) all_sizes <= 46'd0;
        else if (store) all_sizes <= all_sizes | size;

        factor <= step[GAIN] ? gain : word;
        value  <= step[OFFSET] ? {30'd0, floor} : step[TRUST] ? {16'd0, distance} :
                  {{62 - ENERGY_BITS{1'b0}}, step[COST] ? residual : fit};
    end

    // The steps that add up products. A pass gives z = fill(deviations), 10 clocks after its index.

    reg [46:0] deviation;
    reg [TERM_BITS-1:0] term, a, b;
    reg pair_valid, pair_last;
    wire [45:0] stored_size;
    wire [5:0] length;
    wire [TERM_BITS-1:0] z;
    wire [62:0] sum;
    wire stored_negative, z_valid, z_last;

    psq_ram #(.WIDTH(47), .ADDRESS_BITS(INDEX_BITS)) deviations (
        .clk(clk), .write(store), .write_address(store_index), .write_data({difference[46], size}),
        .read(1'b1), .read_address(index), .read_data({stored_negative, stored_size}));
    psq_length #(.WIDTH(46)) measure (.clk(clk), .value(all_sizes), .length(length));
    psq_round #(.IN_BITS(47 + 22), .OUT_BITS(TERM_BITS), .AMOUNT_BITS(6)) fill (
        .clk(clk), .value({deviation, 22'd0}), .amount(length), .result(z));
    psq_pipe #(.CLOCKS(8)) to_basis (.clk(clk), .reset(reset), .in(passing && step[TERM]), .out(word_used));
    psq_pipe #(.WIDTH(2), .CLOCKS(10)) to_z (
        .clk(clk), .reset(reset), .in({passing, pass_ends}), .out({z_valid, z_last}));
    psq_dot #(.A_BITS(TERM_BITS), .B_BITS(TERM_BITS)) dot (
        .clk(clk), .reset(reset), .in_valid(pair_valid), .in_last(pair_last), .a(a), .b(b), .done(summed), .sum(sum));

    wire [63:0] halves = {sum, 1'b0};
    wire unused_halves = ^halves;

    always @(posedge clk) begin
        deviation  <= ({1'b0, stored_size} ^ {47{stored_negative}}) + {46'd0, stored_negative};
        a          <= pass ? z : term;
        b          <= step[ENERGY] ? z : step[SQUARE] ? term : word[TERM_BITS-1:0];
        pair_valid <= !reset && (z_valid || (go && (step[SQUARE] || step[SIGN])));
        pair_last  <= z_last || !pass;
        if (summed && step[TERM])
            term <= halves[BASIS_SHIFT+1+:TERM_BITS] + {{TERM_BITS - 1{1'b0}}, halves[BASIS_SHIFT]};
    end

    // The fit and the residual settle during the sign's step, and the choice during the gain's.

    reg [ENERGY_BITS+1:0] grown;
    reg [ENERGY_BITS-1:0] rest, least_residual, chosen_residual;
    reg [57:0] sign;
    reg [61:0] cost;
    reg [62:0] least_cost;
    reg overshoots, too_small, allowed, cheaper, negated;
    wire squared = summed && step[SQUARE];

    always @(posedge clk) begin
        overshoots     <= grown > {2'd0, energy};
        fit            <= overshoots ? energy : grown[ENERGY_BITS-1:0];
        rest           <= energy - fit;
        least_residual <= (energy >> 40) + 1'b1;
        too_small      <= rest < least_residual;
        residual       <= too_small ? least_residual : rest;
        negated        <= ONE_SIDED != 0 && (sign[57] || ~|sign);
        cheaper        <= {1'b0, cost} < least_cost;

        if (squared) grown <= {2'd0, fit} + sum[ENERGY_BITS+1:0];
        if (summed && step[SIGN]) sign <= sign + sum[57:0];
        if (step[COST]) {cost, allowed} <= {result, factor[23]};
        if (applied && step[GAIN] && allowed && cheaper) begin
            least_cost <= {1'b0, cost};
            statistic  <= ({2'd0, result} ^ {64{negated}}) + {63'd0, negated};
            {chosen_residual, gain_index} <= {residual, vector};
        end
        if (step[ENERGY]) begin
            energy     <= sum[ENERGY_BITS-1:0];
            least_cost <= {63{1'b1}};
            {grown, sign} <= {ENERGY_BITS + 60{1'b0}};
        end
    end

    assign threshold = {{64 - ENERGY_BITS{1'b0}}, chosen_residual};
endmodule

`default_nettype wire
