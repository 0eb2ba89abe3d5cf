`default_nettype none

// Runs the program of pysense/hardware/microcode on a memory of 36-bit words. An instruction goes over up to 1,024
// words, one a clock. It stores its results, sends them to a port, or jumps if the last is 0.
module psq_sequencer #(
    parameter PROGRAM_BITS = 11,  // of an instruction's address
    parameter MEMORY_BITS  = 13,  // of a word's
    parameter IMAGES       = "./"
) (
    input  wire                   clk,
    input  wire                   reset,
    input  wire                   hold,          // start no instruction. It may rise up to 4 clocks after `send`
    output wire [            3:0] source,        // a port that is read,
    output reg  [            9:0] index,
    input  wire [           51:0] outside,       // and that word of it, 4 clocks later
    output reg                    send,
    output reg  [           13:0] send_address,
    output wire [           31:0] send_data,
    input  wire                   host,          // while it holds, the memory is the host's
    input  wire                   host_write,
    input  wire [MEMORY_BITS-1:0] host_write_address,
    input  wire [           31:0] host_write_data,
    input  wire [MEMORY_BITS-1:0] host_read_address,
    output wire [           31:0] host_read_data  // 3 clocks later
);
    localparam WORDS = 1 << MEMORY_BITS;
    localparam [1:0] STORE = 0, SEND = 1, JUMP = 2, FIXED = 0, EACH = 1, REPEATED = 2;

    reg [PROGRAM_BITS-1:0] next;
    reg [99:0] instruction;
    wire [99:0] fetched;
    wire [63:0] addresses;  // of a, b, the condition and the target
    wire [9:0] last;
    wire [5:0] strides, shift;
    wire [3:0] group_bits;
    wire [2:0] operation;
    wire [1:0] reduction, finish, kind;
    wire from_outside;
    wire unused_addresses = ^addresses;

    assign {kind, from_outside, shift, finish, reduction, operation, group_bits, last, strides} = instruction[99:64];
    assign addresses = instruction[63:0];
    assign source = addresses[3:0];

    psq_rom #(.WIDTH(100), .ADDRESS_BITS(PROGRAM_BITS), .IMAGE({IMAGES, "program.hex"})) instructions (
        .clk(clk), .address(next), .word(fetched));

    // Operands. Each is one word, a vector, each word of one for a whole group, or a group's words again and again.

    reg [9:0] in_group;
    reg [MEMORY_BITS-1:0] write_address;
    reg [35:0] written;
    reg [51:0] a;
    reg [35:0] b;
    reg counting, write, nonzero, enabled;
    wire [3*MEMORY_BITS-1:0] read_addresses;
    wire [35:0] stored_a, stored_b, result;
    wire ends = index == last;
    wire condition, valid, closes, is_last, result_valid, result_enabled, result_last;

    genvar each;
    generate
        for (each = 0; each < 3; each = each + 1) begin : operand
            reg [9:0] offset;
            reg [MEMORY_BITS-1:0] address;
            wire [1:0] stride = strides[2*each+:2];

            always @(posedge clk) begin
                case (stride)
                    FIXED: offset <= 10'd0;
                    EACH: offset <= index;
                    REPEATED: offset <= index >> group_bits;
                    default: offset <= index & in_group;
                endcase
                address <= addresses[16*each+:MEMORY_BITS] + {{MEMORY_BITS - 10{1'b0}}, offset};
                if (each == 0 && host) address <= host_read_address;
            end
            assign read_addresses[MEMORY_BITS*each+:MEMORY_BITS] = address;
        end
    endgenerate

    psq_ram #(.WIDTH(36), .ADDRESS_BITS(MEMORY_BITS), .IMAGE({IMAGES, "memory.hex"}), .IMAGE_WORDS(WORDS)) for_a (
        .clk(clk), .write(write), .write_address(write_address), .write_data(written), .read(1'b1),
        .read_address(read_addresses[0+:MEMORY_BITS]), .read_data(stored_a));
    psq_ram #(.WIDTH(36), .ADDRESS_BITS(MEMORY_BITS), .IMAGE({IMAGES, "memory.hex"}), .IMAGE_WORDS(WORDS)) for_b (
        .clk(clk), .write(write), .write_address(write_address), .write_data(written), .read(1'b1),
        .read_address(read_addresses[MEMORY_BITS+:MEMORY_BITS]), .read_data(stored_b));
    psq_ram #(.WIDTH(1), .ADDRESS_BITS(MEMORY_BITS), .IMAGE({IMAGES, "nonzero.hex"}), .IMAGE_WORDS(WORDS)) conditions (
        .clk(clk), .write(write), .write_address(write_address), .write_data(nonzero), .read(1'b1),
        .read_address(read_addresses[2*MEMORY_BITS+:MEMORY_BITS]), .read_data(condition));

    psq_pipe #(.WIDTH(3), .CLOCKS(5)) beside_operands (
        .clk(clk), .reset(reset), .in({counting, ~|reduction || ends || &(index | ~in_group), ends}),
        .out({valid, closes, is_last}));
    psq_operate #(.IMAGES(IMAGES)) operate (
        .clk(clk), .reset(reset), .operation(operation), .reduction(reduction), .finish(finish), .shift(shift),
        .in_valid(valid), .in_enabled(enabled), .in_closes(closes), .in_last(is_last), .a(a), .b(b),
        .out_valid(result_valid), .out_enabled(result_enabled), .out_last(result_last), .out(result));

    always @(posedge clk) begin
        a <= from_outside ? outside : {{16{stored_a[35]}}, stored_a};
        {b, enabled} <= {stored_b, condition};
    end

    // Results, and the next instruction. After a jump or a port, that waits for the program's memory and for `hold`.

    reg [15:0] target;
    reg [4:0] settling;
    reg done, waiting, loaded;
    wire load = waiting && !hold;

    assign {send_data, host_read_data} = {written[31:0], stored_a[31:0]};

    always @(posedge clk) begin
        if (load) {instruction, next} <= {fetched, next + 1'b1};
        loaded <= load;
        in_group <= ~(10'h3ff << group_bits);
        counting <= loaded || (counting && !ends);
        index    <= counting && !ends ? index + 1'b1 : 10'd0;

        if (result_valid) target <= target + 1'b1;
        if (loaded) target <= addresses[63:48];
        write         <= host_write || (result_valid && result_enabled && kind == STORE);
        send          <= result_valid && kind == SEND;
        send_address  <= target[13:0];
        write_address <= host ? host_write_address : target[MEMORY_BITS-1:0];
        written       <= host ? {{4{host_write_data[31]}}, host_write_data} : result;
        nonzero       <= host ? |host_write_data : |result;

        done     <= result_valid && result_last && kind != STORE;
        settling <= {settling[3:0], done};
        waiting  <= (result_valid && result_last && kind == STORE) || (kind == JUMP ? settling[1] : settling[4]) ||
                    (waiting && !load);
        if (done && kind == JUMP && !nonzero) next <= addresses[48+:PROGRAM_BITS];
        if (loaded) settling <= 5'd0;
        if (reset) begin
            {next, instruction[99:98], settling} <= {{PROGRAM_BITS{1'b0}}, STORE, 5'd1};
            {counting, loaded, write, send, done, waiting} <= 6'd0;
        end
    end
endmodule

`default_nettype wire
