`default_nettype none

// Compares a stage's values with vectors/NAME_expected.hex, and ends the run at the first that differs.
// A reset starts the file again. From block `rewritten_from` on, a stage that follows the settings is compared with
// vectors/rewritten/NAME_expected.hex.
module psq_expect #(
    parameter NAME             = "",
    parameter BITS             = 64,  // of a word in the file
    parameter WORDS            = 1,   // in a value, the first lowest
    parameter PER_BLOCK        = 1,
    parameter FOLLOWS_SETTINGS = 0
) (
    input  wire                  clk,
    input  wire                  reset,
    input  wire [          31:0] rewritten_from,
    input  wire                  valid,
    input  wire [WORDS*BITS-1:0] value,
    output reg  [          31:0] count
);
    integer original = 0, rewritten = 0, word, found;
    reg [BITS-1:0] expected, other;

    always @(posedge clk)
        if (reset) begin
            if (original != 0) $fclose(original);
            if (rewritten != 0) $fclose(rewritten);
            original = $fopen({"vectors/", NAME, "_expected.hex"}, "r");
            if (FOLLOWS_SETTINGS != 0) rewritten = $fopen({"vectors/rewritten/", NAME, "_expected.hex"}, "r");
            count <= 0;
        end else if (valid !== 1'b0) begin
            for (word = 0; word < WORDS; word = word + 1) begin
                found = $fscanf(original, "%h", expected);
                if (FOLLOWS_SETTINGS != 0) begin
                    found = found & $fscanf(rewritten, "%h", other);
                    if (count / PER_BLOCK >= rewritten_from) expected = other;
                end
                if (found != 1) begin
                    $display("FAILED: %0s: the vectors have no value %0d", NAME, count);
                    $finish;
                end else if (valid !== 1'b1 || value[word*BITS+:BITS] !== expected) begin
                    $display("FAILED: %0s: block %0d, value %0d, word %0d is %h, and the C gives %h", NAME,
                             count / PER_BLOCK, count % PER_BLOCK, word, value[word*BITS+:BITS], expected);
                    $finish;
                end
            end
            count <= count + 1;
        end
endmodule

`default_nettype wire
