`default_nettype none

// Divides the cells of rows `first` to `last` by the floor, one a clock, and sums the ratios of each bin or each row.
// Rows that weigh 0 are left out, and a bin's sum is packed. For a window, ratios are limited to 2^26 and weighted,
// and each bin's sum becomes its excess. The command's inputs stay as they are until the last result has left.
module psq_sums #(
    parameter SIZE_BITS     = 7,
    parameter FALLING_IMAGE = "falling.hex"
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 write_ceiling,
    input  wire                 write_trust,
    input  wire                 write_weight,
    input  wire [SIZE_BITS-1:0] write_index,
    input  wire [         16:0] write_data,
    input  wire                 start,
    input  wire                 along_rows,
    input  wire                 is_window,
    input  wire                 even,           // use each row's weight, not just whether it is 0
    input  wire [          4:0] first,
    input  wire [          4:0] last,
    input  wire [         16:0] inverse,        // 2^16 over the window's rows
    output reg  [          4:0] row,
    output reg  [SIZE_BITS-1:0] bin,
    input  wire [         31:0] cells,          // of the pair that holds `bin`, 3 clocks later
    output reg                  sum_valid,
    output reg                  sum_last,
    output reg  [SIZE_BITS-1:0] sum_index,
    output reg  [         49:0] sum,
    output wire                 excess_valid,
    output reg  [         27:0] excess
);
    localparam integer LIFT = 23 - SIZE_BITS, LEAST_UNDER = -256 * LIFT;  // the largest ratio is 2^(26 + LIFT)
    localparam TO_RATIO = 14;

    // The order of the cells

    reg running;
    wire row_ends = row == last, bin_ends = &bin, ends = row_ends && bin_ends;
    wire valid, opens, closes, finishes;

    psq_pipe #(.WIDTH(4), .CLOCKS(TO_RATIO + 3)) to_sum (
        .clk(clk), .reset(reset),
        .in({running, along_rows ? ~|bin : row == first, along_rows ? bin_ends : row_ends, ends}),
        .out({valid, opens, closes, finishes}));

    always @(posedge clk) begin
        if (!along_rows || bin_ends) row <= row_ends ? first : row + 1'b1;
        if (along_rows || row_ends) bin <= bin + 1'b1;
        if (!running) {row, bin} <= {first, {SIZE_BITS{1'b0}}};
        running <= !reset && (start || (running && !ends));
    end

    // A ratio is 2^(26 - under / 256).

    reg [16:0] ceiling;
    reg [15:0] level;
    reg signed [17:0] under;
    reg [13:0] limited;
    reg [10:0] weights[0:31];
    reg [10:0] listed, weight;
    reg [43:0] term;
    reg [15:0] expected;
    wire [16:0] stored_ceiling;
    wire [26:0] mantissa;
    wire [17:0] unused_drop;
    wire [5:0] octaves;
    wire [4:0] weighted_row;
    wire [43:0] ratio, whole_ratio;
    wire [10:0] summed_weight;
    wire [26:0] weighted;
    wire [9:0] unused_fraction;
    wire [1:0] unused_top;
    wire odd, counts, unused_overflow;

    psq_ram #(.WIDTH(17), .ADDRESS_BITS(SIZE_BITS)) ceilings (
        .clk(clk), .write(write_ceiling), .write_address(write_index), .write_data(write_data),
        .read(1'b1), .read_address(bin), .read_data(stored_ceiling));
    psq_pipe #(.CLOCKS(3)) beside_cells (.clk(clk), .reset(1'b0), .in(bin[0]), .out(odd));
    psq_rom #(.WIDTH(45), .IMAGE(FALLING_IMAGE)) falling (
        .clk(clk), .address(limited[7:0]), .word({unused_drop, mantissa}));
    psq_pipe #(.WIDTH(6), .CLOCKS(2)) beside_falling (
        .clk(clk), .reset(1'b0), .in(limited[13:8] + LIFT[5:0]), .out(octaves));
    psq_shift #(.IN_BITS(28 + LIFT), .OUT_BITS(44), .AMOUNT_BITS(6)) fall (
        .clk(clk), .value({1'b0, mantissa, {LIFT{1'b0}}}), .amount(octaves), .result(ratio),
        .overflow(unused_overflow));

    psq_pipe #(.WIDTH(5), .CLOCKS(TO_RATIO - 2)) to_weight (.clk(clk), .reset(1'b0), .in(row), .out(weighted_row));
    psq_multiply #(.VALUE_BITS(28), .FACTOR_BITS(11)) weigh (
        .clk(clk), .value({1'b0, ratio[26:0]}), .factor(weight), .product({unused_top, weighted, unused_fraction}));
    psq_pipe #(.WIDTH(45), .CLOCKS(2)) beside_weigh (
        .clk(clk), .reset(1'b0), .in({weight[10], ratio}), .out({counts, whole_ratio}));
    psq_pipe #(.WIDTH(11), .CLOCKS(3)) to_expected (.clk(clk), .reset(1'b0), .in(weight), .out(summed_weight));

    reg [16:0] late_ceiling;
    reg was_start;

    always @(posedge clk) begin
        if (write_weight) weights[write_index[4:0]] <= write_data[10:0];
        {late_ceiling, ceiling} <= {ceiling, stored_ceiling};
        level <= odd ? cells[31:16] : cells[15:0];
        under <= {late_ceiling[16], late_ceiling} - {{2{level[15]}}, level};
        if (!under[17]) limited <= |under[16:13] ? 14'd8191 : under[13:0];
        else limited <= is_window ? 14'd0 : under < $signed(LEAST_UNDER[17:0]) ? LEAST_UNDER[13:0] : under[13:0];

        listed <= weights[weighted_row];
        weight <= even ? listed : {|listed, 10'd0};
        term   <= is_window ? {17'd0, weighted} : whole_ratio & {44{counts}};

        sum       <= (opens ? 50'd0 : sum) + {6'd0, term};
        expected  <= (opens ? 16'd0 : expected) + {5'd0, summed_weight};
        sum_valid <= !reset && valid && closes;
        sum_last  <= finishes;
        was_start <= start;
        if (sum_valid) sum_index <= sum_index + 1'b1;
        if (was_start) sum_index <= {SIZE_BITS{1'b0}};
    end

    // An excess is the sum's rise over that of noise, times trust, over the rows.

    reg [27:0] capped;
    reg [15:0] late_expected;
    reg [28:0] rise;
    wire [12:0] trust;
    wire [41:0] trusted;
    wire [27:0] whole, unused_rest;
    wire [1:0] unused_sign;
    wire half;

    psq_ram #(.WIDTH(13), .ADDRESS_BITS(SIZE_BITS)) trusts (
        .clk(clk), .write(write_trust), .write_address(write_index), .write_data(write_data[12:0]),
        .read(1'b1), .read_address(sum_index), .read_data(trust));
    psq_multiply #(.VALUE_BITS(29), .FACTOR_BITS(13)) by_trust (
        .clk(clk), .value(rise), .factor(trust), .product(trusted));
    psq_multiply #(.VALUE_BITS(42), .FACTOR_BITS(17)) by_rows (
        .clk(clk), .value(trusted), .factor(inverse), .product({unused_sign, whole, half, unused_rest}));
    psq_pipe #(.CLOCKS(7)) to_excess (.clk(clk), .reset(reset), .in(sum_valid && is_window), .out(excess_valid));

    always @(posedge clk) begin
        capped        <= |sum[31:27] ? 28'd1 << 27 : {1'b0, sum[26:0]};
        late_expected <= expected;
        rise          <= {1'b0, capped} - {13'd0, late_expected};
        excess        <= whole + {27'd0, half};
    end
endmodule

`default_nettype wire
