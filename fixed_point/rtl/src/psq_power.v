`default_nettype none

// Step 4: adds up each bin's power over a block. The sums leave as the block's last symbol completes them, so that
// symbol waits until `out_free` says that the next stages can take them.
module psq_power #(
    parameter SIZE_BITS     = 7,
    parameter SYMBOLS       = 70,
    parameter PER_CLOCK     = 1,
    parameter INPUT_BITS    = 16,
    parameter DATA_BITS     = 16,
    parameter FRACTION_BITS = 52,
    parameter SUM_BITS      = 62
) (
    input  wire                             clk,
    input  wire                             reset,
    output wire                             in_ready,    // falls only after a transfer
    input  wire                             in_taken,
    input  wire                             in_last,
    input  wire [                      5:0] in_scale,
    input  wire [            SIZE_BITS+1:0] in_clipped,
    input  wire [2*PER_CLOCK*DATA_BITS-1:0] in,
    input  wire                             out_free,
    output wire                             out_claim,
    output reg                              out_valid,
    output wire [   PER_CLOCK*SUM_BITS-1:0] out_sums,
    output reg  [                     31:0] out_clipped  // of the block, until the next one's sums leave
);
    localparam BEAT_BITS = SIZE_BITS - $clog2(PER_CLOCK);
    // Powers are first lifted as the lowest scale needs, so that every scale rounds down from there.
    localparam SPARE = FRACTION_BITS - 2 * (DATA_BITS - 2);
    localparam LIFT = SPARE > 0 ? SPARE : 0;
    localparam integer EXACT_SCALE = (FRACTION_BITS - LIFT) / 2;
    localparam STEP_BITS = $clog2(DATA_BITS - 2 + INPUT_BITS - EXACT_SCALE);
    localparam TERM_CLOCKS = 3 + STEP_BITS + 2;
    localparam SYMBOL_BITS = $clog2(SYMBOLS + 1);
    localparam CLIPPED_BITS = SIZE_BITS + 1 + SYMBOL_BITS;
    localparam integer LAST_BUT_ONE = SYMBOLS - 2;

    reg [SYMBOL_BITS-1:0] symbol;
    reg opening, closing;  // this is the block's first symbol, or its last
    reg claimed;
    reg [CLIPPED_BITS-1:0] clipped;
    wire [CLIPPED_BITS-1:0] clipped_now = clipped + {{SYMBOL_BITS - 1{1'b0}}, in_clipped};

    assign in_ready  = !closing || claimed || out_free;
    assign out_claim = in_taken && closing && !claimed;

    always @(posedge clk) begin
        if (out_claim) claimed <= 1'b1;
        if (in_taken && in_last) begin
            symbol  <= closing ? {SYMBOL_BITS{1'b0}} : symbol + 1'b1;
            opening <= closing;
            closing <= SYMBOLS == 1 || symbol == LAST_BUT_ONE[SYMBOL_BITS-1:0];
            claimed <= 1'b0;
            clipped <= closing ? {CLIPPED_BITS{1'b0}} : clipped_now;
            if (closing) out_clipped <= {{32 - CLIPPED_BITS{1'b0}}, clipped_now};
        end
        if (reset) begin
            {symbol, clipped} <= {SYMBOL_BITS + CLIPPED_BITS{1'b0}};
            {opening, closing, claimed} <= {1'b1, SYMBOLS == 1, 1'b0};
        end
    end

    // The RAM is read 2 clocks before a term is ready. A block's first symbol ignores what it holds.
    reg [BEAT_BITS-1:0] read_beat, write_beat;
    reg write;
    wire read, adding, first, last;
    wire [STEP_BITS-1:0] steps;
    wire [5-STEP_BITS:0] unused_steps;
    wire [PER_CLOCK*SUM_BITS-1:0] stored;

    psq_pipe #(.WIDTH(6), .CLOCKS(3)) beside_power (
        .clk(clk), .reset(1'b0), .in(in_scale - EXACT_SCALE[5:0]), .out({unused_steps, steps}));
    psq_pipe #(.CLOCKS(TERM_CLOCKS - 2)) to_read (.clk(clk), .reset(reset), .in(in_taken), .out(read));
    psq_pipe #(.WIDTH(3), .CLOCKS(TERM_CLOCKS)) to_add (
        .clk(clk), .reset(reset), .in({in_taken, opening, closing}), .out({adding, first, last}));
    psq_ram #(.WIDTH(PER_CLOCK * SUM_BITS), .ADDRESS_BITS(BEAT_BITS)) sums (
        .clk(clk), .write(write), .write_address(write_beat), .write_data(out_sums),
        .read(1'b1), .read_address(read_beat), .read_data(stored));

    always @(posedge clk) begin
        out_valid <= adding && last;
        write     <= adding;
        if (read) read_beat <= read_beat + 1'b1;
        if (write) write_beat <= write_beat + 1'b1;
        if (reset) {out_valid, write, read_beat, write_beat} <= {2 * BEAT_BITS + 2{1'b0}};
    end

    genvar i;
    generate
        for (i = 0; i < PER_CLOCK; i = i + 1) begin : path
            reg signed [DATA_BITS-1:0] re, im;
            reg [2*DATA_BITS-2:0] re_squared, im_squared;
            reg [2*DATA_BITS-1:0] power;
            reg [SUM_BITS-1:0] sum;
            wire [SUM_BITS-1:0] term;

            psq_round #(.IN_BITS(2 * DATA_BITS + 1 + LIFT), .OUT_BITS(SUM_BITS), .AMOUNT_BITS(STEP_BITS + 1)) round (
                .clk(clk), .value({1'b0, power, {LIFT{1'b0}}}), .amount({steps, 1'b0}), .result(term));

            always @(posedge clk) begin
                {im, re}   <= in[2*i*DATA_BITS+:2*DATA_BITS];
                re_squared <= re * re;
                im_squared <= im * im;
                power      <= {1'b0, re_squared} + {1'b0, im_squared};
                sum        <= first ? term : stored[i*SUM_BITS+:SUM_BITS] + term;
            end
            assign out_sums[i*SUM_BITS+:SUM_BITS] = sum;
        end
    endgenerate
endmodule

`default_nettype wire
