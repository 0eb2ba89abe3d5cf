`default_nettype none

// One pass over the search's state of each bin. It gives the bin its excess in a window, and takes it out if that
// fires alone, or if it lies in the window that was picked. The commands are psq_search's.
// A name's number is the clock at which it holds a bin's value.
module psq_sweep #(
    parameter SIZE_BITS = 7
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 write_tracked,
    input  wire                 write_confidence,
    input  wire [SIZE_BITS-1:0] write_index,
    input  wire [         12:0] write_data,
    input  wire [          3:0] command,
    input  wire [          2:0] level,         // of a long window
    input  wire [          7:0] since,
    input  wire                 no_late,
    input  wire                 no_history,
    input  wire                 distorted,
    input  wire [         27:0] alone,
    input  wire                 again,         // the excesses are those that the last pass left
    input  wire [SIZE_BITS-1:0] picked_first,
    input  wire [SIZE_BITS-1:0] picked_last,
    input  wire                 start,         // a pass that needs no `in_excess`
    input  wire                 in_valid,
    input  wire [         27:0] in_excess,
    output wire                 out_valid,
    output reg  [SIZE_BITS-1:0] out_bin,
    output reg                  out_taken,
    output reg  [         27:0] out_excess,
    input  wire                 idle,
    input  wire [SIZE_BITS-1:0] read_bin,
    output wire [         24:0] read_found     // {found, since, excess}, 2 clocks later, while `idle`
);
    localparam [3:0] BLOCK = 2, EARLY = 3, SHORT = 4, FIRST_HALF = 5, ACROSS = 7, KEEP = 8, LONG = 9;

    reg is_block, is_early, is_keep, is_long, from_rows, counting;
    reg [SIZE_BITS-1:0] bin0, bin6;
    wire valid0 = counting || in_valid;
    wire valid2, valid6;

    // A bin's state. `remembered` says which long windows have an earlier half that is not 0.
    wire [27:0] work2, work5;
    wire [15:0] excess2, excess6, early2, early6, late2, late6;
    wire [7:0] since2, since6;
    wire [5:0] remembered2, remembered6;
    wire found2, found5, kept2, kept5;
    reg found6, kept6;
    reg [15:0] excess7, excess8, early7, early8, late7, late8;
    reg [7:0] since7, since8;
    reg [5:0] remembered7, remembered8;
    reg found7, found8, kept7, kept8;

    wire [15:0] history2, mean6;
    wire [12:0] confidence2, confidence4;
    wire [27:0] given5;
    wire tracked2;

    assign read_found = {found2, since2, excess2};

    psq_ram #(.WIDTH(92), .ADDRESS_BITS(SIZE_BITS)) states (
        .clk(clk), .write(out_valid), .write_address(out_bin),
        .write_data({out_excess, excess8, early8, late8, since8, remembered8, found8, kept8}),
        .read(1'b1), .read_address(idle ? read_bin : bin0),
        .read_data({work2, excess2, early2, late2, since2, remembered2, found2, kept2}));
    psq_ram #(.WIDTH(16), .ADDRESS_BITS(SIZE_BITS + 3)) histories (
        .clk(clk), .write(valid6 && is_long), .write_address({level, bin6}), .write_data(kept6 ? excess6 : 16'd0),
        .read(1'b1), .read_address({level, bin0}), .read_data(history2));
    psq_ram #(.WIDTH(1), .ADDRESS_BITS(SIZE_BITS)) trackeds (
        .clk(clk), .write(write_tracked), .write_address(write_index), .write_data(write_data[0]),
        .read(1'b1), .read_address(bin0), .read_data(tracked2));
    psq_ram #(.WIDTH(13), .ADDRESS_BITS(SIZE_BITS)) confidences (
        .clk(clk), .write(write_confidence), .write_address(write_index), .write_data(write_data),
        .read(1'b1), .read_address(bin0), .read_data(confidence2));

    psq_pipe #(.WIDTH(13), .CLOCKS(2)) to_4 (.clk(clk), .reset(1'b0), .in(confidence2), .out(confidence4));
    psq_pipe #(.CLOCKS(2)) to_2 (.clk(clk), .reset(reset), .in(valid0), .out(valid2));
    psq_pipe #(.CLOCKS(4)) to_6 (.clk(clk), .reset(reset), .in(valid2), .out(valid6));
    psq_pipe #(.CLOCKS(2)) to_8 (.clk(clk), .reset(reset), .in(valid6), .out(out_valid));
    psq_pipe #(.WIDTH(28), .CLOCKS(5)) given_to_5 (.clk(clk), .reset(1'b0), .in(in_excess), .out(given5));
    psq_pipe #(.WIDTH(30), .CLOCKS(3)) state_to_5 (
        .clk(clk), .reset(1'b0), .in({work2, found2, kept2}), .out({work5, found5, kept5}));
    psq_pipe #(.WIDTH(62), .CLOCKS(4)) state_to_6 (
        .clk(clk), .reset(1'b0), .in({excess2, early2, late2, since2, remembered2}),
        .out({excess6, early6, late6, since6, remembered6}));

    reg [15:0] earlier3, newer3, early3, across3, mean4;
    reg [17:0] second3, half4, half5;
    reg signed [29:0] confident5;
    reg [27:0] work6, work7;
    reg [15:0] stored7;
    reg [4:0] blocked;  // for the bins at clocks 3 to 7
    reg near6, take7, unused_across_half, unused_mean_half;
    wire unused_fraction = ^confident5[10:0];

    psq_pipe #(.WIDTH(16), .CLOCKS(2)) mean_to_6 (.clk(clk), .reset(1'b0), .in(mean4), .out(mean6));

    always @(posedge clk) begin
        is_block  <= !again && command == BLOCK;
        is_long   <= !again && command == LONG;
        is_early  <= command == EARLY;
        is_keep   <= command == KEEP;
        from_rows <= command <= SHORT;

        counting <= start || (counting && !(&bin0));
        if (valid0) bin0 <= bin0 + 1'b1;
        if (valid6) bin6 <= bin6 + 1'b1;
        if (out_valid) out_bin <= out_bin + 1'b1;
        if (reset) {counting, bin0, bin6, out_bin} <= {3 * SIZE_BITS + 1{1'b0}};

        {earlier3, newer3, early3} <= {remembered2[level] ? history2 : 16'd0, excess2, early2};
        {across3, unused_across_half} <= {late2[15], late2} + {early2[15], early2} + 17'd1;
        second3 <= {excess2[15], excess2, 1'b0} - {{2{early2[15]}}, early2};
        blocked <= {blocked[3:0], valid2 && (found2 || tracked2)};

        {mean4, unused_mean_half} <= {earlier3[15], earlier3} + {newer3[15], newer3} + {16'd0, level[0]};
        half4 <= command == FIRST_HALF ? {{2{early3[15]}}, early3} :
                 command == ACROSS ? {{2{across3[15]}}, across3} : second3;

        confident5 <= $signed(mean4) * $signed({1'b0, confidence4});
        half5      <= half4;

        if (again) work6 <= work5;
        else if (is_long ? !kept5 : found5 && !is_block) work6 <= 28'd0;
        else if (is_long) work6 <= {{10{confident5[29]}}, confident5[29:12]} + {27'd0, confident5[11]};
        else work6 <= from_rows ? given5 : {{10{half5[17]}}, half5};
        {found6, kept6, near6} <= {found5, kept5, |blocked};

        take7 <= again ? bin6 >= picked_first && bin6 <= picked_last :
                 !is_early && !is_keep && $signed(work6) > $signed(alone);
        stored7 <= $signed(work6) > 32767 ? 16'd32767 : $signed(work6) < -32767 ? -16'd32767 : work6[15:0];
        {work7, early7, since7} <= {work6, early6, since6};
        excess7     <= is_long && kept6 ? mean6 : excess6;
        late7       <= is_block && no_late ? 16'd0 : late6;
        remembered7 <= is_block && no_history ? 6'd0 : remembered6 | {5'd0, is_long} << level;
        found7      <= found6 && !is_block;
        kept7       <= is_keep ? !near6 && !distorted : kept6;

        out_taken   <= take7;
        out_excess  <= take7 ? 28'd0 : work7;
        excess8     <= is_block || (take7 && !found7) ? stored7 : excess7;
        since8      <= found7 ? since7 : since;
        remembered8 <= take7 && !found7 && no_history ? 6'd0 : remembered7;
        early8      <= is_early ? stored7 : early7;
        late8       <= !is_keep ? late7 : kept7 ? stored7 : 16'd0;
        {found8, kept8} <= {found7 || take7, kept7 && !take7};
    end
endmodule

`default_nettype wire
