`default_nettype none

// Stage 1 of the monitor: samples to the cells and flags of each row, at one sample a clock.
module psq_rows #(
    parameter         SIZE_BITS      = 7,
    parameter         SYMBOLS        = 1,  // in a row
    parameter         GUARD          = 0,
    parameter         INPUT_BITS     = 16,
    parameter         DATA_BITS      = 16,
    parameter         TWIDDLE_BITS   = 16,
    parameter         WINDOWED       = 1,
    parameter [ 30:0] ROUNDING       = 1 << 30,
    parameter integer ROUNDING_SHIFT = 71,
    parameter         IMAGES         = "./"
) (
    input  wire                           clk,
    input  wire                           reset,
    input  wire                           in_valid,
    output wire                           in_ready,
    input  wire                           in_last,
    input  wire [(INPUT_BITS+7)/8*16-1:0] in,
    output wire                           realigned,
    input  wire                           out_free,
    output wire                           out_claim,
    output wire                           out_valid,
    output wire [                    3:0] out_flags,
    output wire [                   15:0] out_cell
);
    wire taken_valid, symbol_room, symbol_start, scaled_valid, fft_valid, bin_valid, bin_ready, bin_last, row_next;
    wire [2*INPUT_BITS-1:0] taken;
    wire [2*DATA_BITS-1:0] scaled, transformed, spectrum;
    wire [5:0] symbol_scale, bin_scale;
    wire [3:0] row_flags;
    wire [2*INPUT_BITS+29:0] row_rounding;
    wire [SIZE_BITS+1:0] unused_clipped, unused_count;
    wire unused_last;

    psq_input #(
        .SIZE_BITS(SIZE_BITS), .GUARD(GUARD), .LANE_BITS((INPUT_BITS + 7) / 8 * 8), .INPUT_BITS(INPUT_BITS)
    ) take (
        .clk(clk), .reset(reset), .in_valid(in_valid && in_ready), .in_last(in_last), .in(in),
        .out_valid(taken_valid), .out_last(unused_last), .out_cut(realigned), .out(taken));
    psq_inspect #(.SIZE_BITS(SIZE_BITS), .SYMBOLS(SYMBOLS), .INPUT_BITS(INPUT_BITS), .ROUNDING(ROUNDING)) inspect (
        .clk(clk), .reset(reset), .in_valid(taken_valid), .in_cut(realigned), .in(taken),
        .out_next(row_next), .out_flags(row_flags), .out_rounding(row_rounding));
    psq_scale #(
        .SIZE_BITS(SIZE_BITS), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
        .WINDOW_BITS(WINDOWED != 0 ? TWIDDLE_BITS : 0), .WINDOW_IMAGE({IMAGES, "window.hex"})
    ) scaling (
        .clk(clk), .reset(reset), .in_room(in_ready), .in_valid(taken_valid), .in_cut(realigned), .in(taken),
        .out_room(symbol_room), .out_start(symbol_start), .out_scale(symbol_scale), .out_clipped(unused_clipped),
        .out_valid(scaled_valid), .out(scaled));
    psq_fft #(
        .SIZE_BITS(SIZE_BITS), .DATA_BITS(DATA_BITS), .TWIDDLE_BITS(TWIDDLE_BITS),
        .TWIDDLE_IMAGE({IMAGES, "twiddles.hex"})
    ) fft (.clk(clk), .reset(reset), .in_valid(scaled_valid), .in(scaled), .out_valid(fft_valid), .out(transformed));
    psq_reorder #(.SIZE_BITS(SIZE_BITS), .DATA_BITS(DATA_BITS)) reorder (
        .clk(clk), .reset(reset), .room(symbol_room), .reserve(symbol_start), .in_scale(symbol_scale),
        .in_clipped({SIZE_BITS + 2{1'b0}}), .in_valid(fft_valid), .in_cut(1'b0), .in(transformed),
        .out_valid(bin_valid), .out_ready(bin_ready), .out_last(bin_last), .out_scale(bin_scale),
        .out_clipped(unused_count), .out(spectrum));
    psq_cells #(
        .SIZE_BITS(SIZE_BITS), .SYMBOLS(SYMBOLS), .INPUT_BITS(INPUT_BITS), .DATA_BITS(DATA_BITS),
        .ROUNDING_SHIFT(ROUNDING_SHIFT), .LOG_IMAGE({IMAGES, "logs.hex"})
    ) cells (
        .clk(clk), .reset(reset), .in_valid(bin_valid), .in_ready(bin_ready), .in_last(bin_last), .in_scale(bin_scale),
        .in(spectrum), .row_next(row_next), .row_flags(row_flags), .row_rounding(row_rounding),
        .out_free(out_free), .out_claim(out_claim), .out_valid(out_valid), .out_flags(out_flags), .out_cell(out_cell));
endmodule

`default_nettype wire
