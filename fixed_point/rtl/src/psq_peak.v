`default_nettype none

// Measures each symbol: how many parts are at full scale, and the scale that its peak allows.
// `done` comes INPUT_BITS + 3 clocks after the last sample.
module psq_peak #(
    parameter SIZE_BITS  = 7,
    parameter INPUT_BITS = 16,
    parameter DATA_BITS  = 16
) (
    input  wire                  clk,
    input  wire                  reset,
    input  wire                  in_valid,
    input  wire                  in_last,
    input  wire [INPUT_BITS-1:0] in_re,
    input  wire [INPUT_BITS-1:0] in_im,
    output wire                  done,
    output reg  [           5:0] scale,
    output reg  [ SIZE_BITS+1:0] clipped
);
    localparam [63:0] LIMIT = (64'd11 << (DATA_BITS - 6)) - 64'd4;
    // A full-scale peak has the lowest scale. One that is at most ROOMY can take the next, and so on as it doubles.
    localparam integer LOWEST_SCALE = DATA_BITS - 2, HIGHEST_SCALE = DATA_BITS - 3 + INPUT_BITS;
    localparam [63:0] ROOMY = LIMIT << (INPUT_BITS - 1) >> (DATA_BITS - 2);

    function [INPUT_BITS-1:0] magnitude(input [INPUT_BITS-1:0] part);
        magnitude = (part ^ {INPUT_BITS{part[INPUT_BITS-1]}}) + {{INPUT_BITS - 1{1'b0}}, part[INPUT_BITS-1]};
    endfunction

    function at_limit(input [INPUT_BITS-1:0] part);
        at_limit = part[INPUT_BITS-2:0] == {INPUT_BITS - 1{~part[INPUT_BITS-1]}};
    endfunction

    reg [INPUT_BITS-1:0] size_re, size_im, larger, peak, doubled;
    reg [1:0] limits, limit_count;
    reg [SIZE_BITS+1:0] count;
    reg fresh;  // the next sample starts a symbol
    wire valid, last, complete;

    psq_pipe #(.WIDTH(2), .CLOCKS(2)) to_peak (
        .clk(clk), .reset(reset), .in({in_valid, in_valid && in_last}), .out({valid, last}));
    psq_pipe to_scale (.clk(clk), .reset(reset), .in(last), .out(complete));
    psq_pipe #(.CLOCKS(INPUT_BITS)) to_done (.clk(clk), .reset(reset), .in(complete), .out(done));

    always @(posedge clk) begin
        size_re     <= magnitude(in_re);
        size_im     <= magnitude(in_im);
        limits      <= {at_limit(in_re), at_limit(in_im)};

        larger      <= size_re > size_im ? size_re : size_im;
        limit_count <= {&limits, ^limits};

        if (valid) begin
            if (fresh || larger > peak) peak <= larger;
            count <= (fresh ? {SIZE_BITS + 2{1'b0}} : count) + {{SIZE_BITS{1'b0}}, limit_count};
            fresh <= last;
        end
        if (reset) fresh <= 1'b1;

        if (complete) begin
            doubled <= peak;
            scale   <= LOWEST_SCALE[5:0];
            clipped <= count;
        end else if (doubled <= ROOMY[INPUT_BITS-1:0] && scale != HIGHEST_SCALE[5:0]) begin
            doubled <= doubled << 1;
            scale   <= scale + 1'b1;
        end
    end
endmodule

`default_nettype wire
