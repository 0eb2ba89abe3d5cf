`default_nettype none

// A signed value of 18 to 29 bits times a signed one, exactly, in 3 clocks.
// One multiplier takes the low 17 bits of `a`. The few above are added up in logic, in groups of three.
module psq_product #(
    parameter A_BITS = 24,
    parameter B_BITS = 18
) (
    input  wire                     clk,
    input  wire [       A_BITS-1:0] a,
    input  wire [       B_BITS-1:0] b,
    output reg  [A_BITS+B_BITS-1:0] product
);
    localparam HIGH_BITS = A_BITS - 17, GROUPS = (HIGH_BITS + 2) / 3;
    localparam GROUP_BITS = B_BITS + 3, UPPER_BITS = B_BITS + HIGH_BITS;

    reg [B_BITS+16:0] low, low_later;
    reg [UPPER_BITS-1:0] upper;

    genvar g, k;
    generate
        for (g = 0; g < GROUPS; g = g + 1) begin : group
            wire [GROUP_BITS-1:0] row[0:2];
            reg [GROUP_BITS-1:0] rows;
            wire [UPPER_BITS-1:0] so_far, placed;
            wire [2:0] unused_sign;

            for (k = 0; k < 3; k = k + 1) begin : each
                localparam BIT = 17 + 3 * g + k;
                wire [GROUP_BITS-1:0] shifted = {{3{b[B_BITS-1]}}, b} << k;
                if (BIT >= A_BITS) begin : beyond
                    wire unused_shifted = ^shifted;
                    assign row[k] = {GROUP_BITS{1'b0}};
                end else begin : inside_a
                    assign row[k] = shifted & {GROUP_BITS{a[BIT]}};
                end
            end

            // The sign bit's row is taken away.
            always @(posedge clk)
                case (A_BITS - 17 - 3 * g)
                    1: rows <= -row[0];
                    2: rows <= row[0] - row[1];
                    3: rows <= row[0] + row[1] - row[2];
                    default: rows <= row[0] + row[1] + row[2];
                endcase

            assign {unused_sign, placed} = {{HIGH_BITS{rows[GROUP_BITS-1]}}, rows} << 3 * g;
            if (g == 0) begin : lowest
                assign so_far = placed;
            end else begin : higher
                assign so_far = group[g-1].so_far + placed;
            end
        end
    endgenerate

    always @(posedge clk) begin
        low       <= $signed({1'b0, a[16:0]}) * $signed(b);
        low_later <= low;
        upper     <= group[GROUPS-1].so_far;
        product   <= {upper + {{HIGH_BITS{low_later[B_BITS+16]}}, low_later[17+:B_BITS]}, low_later[16:0]};
    end
endmodule

`default_nettype wire
