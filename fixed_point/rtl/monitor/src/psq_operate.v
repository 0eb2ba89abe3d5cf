`default_nettype none

// The arithmetic of one instruction, a word a clock: an operation on two operands, a reduction of each group of
// results, and a shift or a log. The instruction stays as it is until its last result has left, so each stage that it
// does not need is passed by. pysense/hardware/microcode/formulas.py says what each computes.
module psq_operate #(
    parameter IMAGES = "./"
) (
    input  wire        clk,
    input  wire        reset,
    input  wire [ 2:0] operation,
    input  wire [ 1:0] reduction,
    input  wire [ 1:0] finish,
    input  wire [ 5:0] shift,
    input  wire        in_valid,
    input  wire        in_enabled,  // it counts in its group, or is to be written
    input  wire        in_closes,   // its group
    input  wire        in_last,
    input  wire [51:0] a,           // only a sum has more than 36 bits
    input  wire [35:0] b,
    output reg         out_valid,
    output reg         out_enabled,
    output reg         out_last,
    output reg  [35:0] out
);
    localparam [2:0] ADD = 0, MINIMUM = 2, MAXIMUM = 3, LESS = 4, MULTIPLY = 5, TIMES = 6;
    localparam [1:0] LOWEST = 2, ROUND = 2, LOG = 3;
    localparam [35:0] NOTHING = -(36'd1 << 29), LARGEST = {1'b0, {35{1'b1}}};

    reg subtracts, is_extreme, is_maximum, is_less, multiplies, is_times, reduces, seeks, shifts, is_log;

    always @(posedge clk) begin
        {subtracts, is_less}     <= {operation != ADD, operation == LESS};
        {is_extreme, is_maximum} <= {operation == MINIMUM || operation == MAXIMUM, operation == MAXIMUM};
        {multiplies, is_times}   <= {operation >= MULTIPLY, operation == TIMES};
        {reduces, seeks}         <= {|reduction, reduction >= LOWEST};
        {shifts, is_log}         <= {^finish, finish == LOG};
    end

    // The operation. Beside each word go {valid, enabled, closes, last}.

    reg [51:0] sum;
    reg [35:0] late_a, late_b, under, value;
    reg [31:0] factor;
    reg [65:0] product, term;
    reg [20:0] octaves;
    reg [5:0] amount;
    reg [3:0] summed;
    reg valid, enabled, closes, last;
    wire [3:0] given = {in_valid, in_enabled, in_closes, in_last};
    wire [35:0] chosen = sum[51] ^ is_maximum ? late_a : late_b;
    wire [3:0] looked_up, multiplied;
    wire [35:0] waiting_a;
    wire [30:0] mantissa;
    wire [51:0] low_product, high_product;
    wire [5:0] late_amount;
    wire unused_top = ^high_product[51:50];

    psq_mantissa #(.FALLING_IMAGE({IMAGES, "falling.hex"})) to_factor (
        .clk(clk), .under(under[15:0]), .mantissa(mantissa));
    psq_pipe #(.WIDTH(36), .CLOCKS(4)) beside_mantissa (.clk(clk), .reset(1'b0), .in(late_a), .out(waiting_a));
    psq_pipe #(.WIDTH(4), .CLOCKS(5)) looking_up (
        .clk(clk), .reset(reset), .in(given & {is_times, 3'b111}), .out(looked_up));
    psq_multiply #(.VALUE_BITS(36)) low (.clk(clk), .value(value), .factor(factor[15:0]), .product(low_product));
    psq_multiply #(.VALUE_BITS(36)) high (.clk(clk), .value(value), .factor(factor[31:16]), .product(high_product));
    psq_pipe #(.WIDTH(4), .CLOCKS(4)) multiplying (
        .clk(clk), .reset(reset), .in(is_times ? looked_up : given & {multiplies, 3'b111}), .out(multiplied));
    psq_pipe #(.WIDTH(6), .CLOCKS(10)) to_shift (.clk(clk), .reset(1'b0), .in(amount), .out(late_amount));

    always @(posedge clk) begin
        sum <= subtracts ? a - {{16{b[35]}}, b} : a + {{16{b[35]}}, b};
        {summed, late_a, late_b} <= {given, a[35:0], b};

        under   <= -b;
        octaves <= {under[35], under[35:16]} + 21'd30;
        amount  <= octaves[20] ? 6'd0 : |octaves[19:6] ? 6'd63 : octaves[5:0];
        {value, factor} <= is_times ? {waiting_a, 1'b0, mantissa} : {a[35:0], b[31:0]};
        product <= {{14{low_product[51]}}, low_product} + {high_product[49:0], 16'd0};

        term <= multiplies ? product : is_less ? {65'd0, sum[51]} :
                is_extreme ? {{30{chosen[35]}}, chosen} : {{14{sum[51]}}, sum};
        {valid, enabled, closes, last} <= multiplies ? multiplied : summed;
        if (reset) {summed[3], valid} <= 2'd0;
    end

    // The reduction. An extreme is sought as the highest of unsigned words, in which a word that does not count is 0.

    reg [65:0] addend, total, reduced;
    reg [35:0] candidate, flip;
    reg [35:0] best = 36'd0;  // any value works, but a simulator's x would never leave
    reg [2:0] added, totalled, ready;  // {valid, enabled, last}
    reg adding, opens;
    wire [37:0] lead = {1'b0, !opens, best} - {2'b01, candidate};
    wire [35:0] extreme = best ^ flip;
    wire unused_lead = ^lead[36:0];

    always @(posedge clk) begin
        flip <= {reduction != LOWEST, {35{reduction == LOWEST}}};
        {addend, candidate} <= valid && enabled ? {term, term[35:0] ^ flip} : 102'd0;
        {adding, added} <= {valid, valid && closes, enabled || reduces, last};

        total <= (opens ? 66'd0 : total) + addend;
        if (lead[37]) best <= candidate;
        if (adding) opens <= added[2];
        totalled <= added;

        {ready, reduced} <= {totalled, seeks ? {{30{extreme[35]}}, extreme} : total};
        if (reset) {opens, adding, added[2], totalled[2], ready[2]} <= 5'b10000;
    end

    // The shift or the log

    reg [35:0] rounded;
    reg too_large;
    wire [35:0] whole;
    wire [23:0] level;
    wire [3:0] shifted, logged;  // with the sign
    wire half, overflow;

    psq_shift #(.IN_BITS(67), .OUT_BITS(37), .AMOUNT_BITS(6)) scale (
        .clk(clk), .value({reduced, 1'b0}), .amount(is_times ? late_amount : shift), .result({whole, half}),
        .overflow(overflow));
    psq_log #(.WIDTH(60), .BULGE_IMAGE({IMAGES, "bulges.hex"})) to_level (
        .clk(clk), .value(reduced[59:0]), .level(level));
    psq_pipe #(.WIDTH(4), .CLOCKS(7)) shifting (
        .clk(clk), .reset(reset), .in({ready & {shifts || is_log, 2'b11}, reduced[65]}), .out(shifted));
    psq_pipe #(.WIDTH(4), .CLOCKS(6)) logging (
        .clk(clk), .reset(reset), .in(shifted & {is_log, 3'b111}), .out(logged));

    always @(posedge clk) begin
        rounded   <= whole + {35'd0, half && finish == ROUND};
        too_large <= overflow || whole[35];
        if (is_log) out <= logged[0] || level[23] ? NOTHING : {12'd0, level};
        else if (shifts) out <= !shifted[0] && (too_large || rounded[35]) ? LARGEST : rounded;
        else out <= reduced[35:0];
        {out_valid, out_enabled, out_last} <= is_log ? logged[3:1] : shifts ? shifted[3:1] : ready;
        if (reset) out_valid <= 1'b0;
    end
endmodule

`default_nettype wire
