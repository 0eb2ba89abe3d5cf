`default_nettype none

// Holds a block's occupancy mask, and sends it as a packet once its last word is written.
module psq_mask #(
    parameter WORD_BITS = 3  // of a word's index
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 write,  // never while `out_valid`
    input  wire [WORD_BITS-1:0] write_index,
    input  wire [         15:0] write_data,
    output reg                  out_valid,
    input  wire                 out_ready,
    output wire                 out_last,
    output wire [         15:0] out
);
    reg [15:0] words[0:(1<<WORD_BITS)-1];
    reg [WORD_BITS-1:0] sent;

    assign {out_last, out} = {&sent, words[sent]};

    always @(posedge clk) begin
        if (write && !out_valid) words[write_index] <= write_data;
        if (out_valid && out_ready) sent <= sent + 1'b1;
        out_valid <= out_valid ? !(out_ready && out_last) : write && &write_index;
        if (reset) {out_valid, sent} <= {WORD_BITS + 1{1'b0}};
    end
endmodule

`default_nettype wire
