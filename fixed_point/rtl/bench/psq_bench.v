`default_nettype none

`include "psq_parameters.vh"
`include "vectors/psq_vectors.vh"

// Runs the vectors through the detector: at full rate; with gaps, back-pressure and new settings; and with resets.
// It has passed if it prints a line that starts with PASSED, and none that starts with FAILED.
module psq_bench;
    localparam SIZE = `PSQ_FFT_SIZE, BLOCKS = `PSQ_BLOCKS, PER_CLOCK = `PSQ_SAMPLES_PER_CLOCK, BLIND = `PSQ_TEST == 0;
    localparam WIDTH = `PSQ_BAND_LAST - `PSQ_BAND_FIRST + 1;
    localparam SCORES = `PSQ_TEST == 1 ? 1 : `PSQ_TEST == 2 ? `PSQ_VECTORS : WIDTH;
    localparam BEATS = SIZE / PER_CLOCK, SYMBOL = BEATS + `PSQ_GUARD / PER_CLOCK, BLOCK = `PSQ_SYMBOLS * SYMBOL;
    localparam PERIOD = BLOCK > `PSQ_SEARCH_CLOCKS ? BLOCK : `PSQ_SEARCH_CLOCKS;
`ifdef PSQ_BIN_ORDER
    localparam PART_BITS = `PSQ_DATA_BITS, SENT = BEATS, INPUT = "vectors/bins_input.hex";
`else
    localparam PART_BITS = `PSQ_INPUT_BITS, SENT = SYMBOL, INPUT = "vectors/input.hex";
`endif
    localparam LANE = (PART_BITS + 7) / 8 * 8, TOP = (1 << (PART_BITS - 1)) - 1;
    localparam BIN_BITS = (`PSQ_DATA_BITS + 7) / 8 * 16 * PER_CLOCK;

    reg clk = 0, reset = 1;
    always #5 clk = !clk;

    reg sample_valid = 0, bins_ready = 0, record_ready = 0, setting_valid = 0;
    reg [2*LANE*PER_CLOCK-1:0] sample;
    reg [7:0] sample_scale;
    reg sample_last;
    reg [$clog2(SIZE)+1:0] setting_address;
    reg [31:0] setting_data;
    wire sample_ready, bins_valid, bins_last, record_valid, setting_ready;
    wire [BIN_BITS-1:0] bins_data;
    wire [7:0] bins_scale;
    wire [223:0] record_data;

`ifdef PSQ_BIN_ORDER
    psq_core #(`PSQ_PARAMETERS) detector (
        .s_axis_tuser(sample_scale), .s_axis_tlast(sample_last), .realigned(),
`else
    psq_detector #(`PSQ_PARAMETERS) detector (
`endif
        .aclk(clk), .aresetn(!reset),
        .s_axis_tvalid(sample_valid), .s_axis_tready(sample_ready), .s_axis_tdata(sample),
        .m_axis_bins_tvalid(bins_valid), .m_axis_bins_tready(bins_ready), .m_axis_bins_tdata(bins_data),
        .m_axis_bins_tuser(bins_scale), .m_axis_bins_tlast(bins_last),
        .m_axis_record_tvalid(record_valid), .m_axis_record_tready(record_ready), .m_axis_record_tdata(record_data),
        .setting_valid(setting_valid), .setting_ready(setting_ready), .setting_address(setting_address),
        .setting_data(setting_data));

    reg [31:0] rewritten_from = BLOCKS;
    wire [31:0] bin_count, power_count, ratio_count, excess_count, score_count, record_count;
    psq_stages #(.SCORES(SCORES)) stages (
        clk, reset, rewritten_from, bin_count, power_count, ratio_count, excess_count, score_count, record_count);

    task require(input holds, input [8*64-1:0] otherwise);
        if (holds !== 1'b1) begin
            $display("FAILED: %0s", otherwise);
            $finish;
        end
    endtask

    // The source and the sinks. When `rough`, each stream has spells at full rate, with a few gaps and with many.

    reg rough = 0;
    integer blocks_to_send = 0, beats_to_send = 0, samples = 0, scales = 0, offered, held, found, lane;
    reg [31:0] random = 1, spell = 0;
    reg signed [`PSQ_VECTOR_BITS-1:0] word;
    reg [2*LANE*PER_CLOCK-1:0] beat;
    reg [7:0] scale;

    function goes(input [1:0] mood, input [2:0] dice);
        goes = !rough || mood[1] || dice > (mood[0] ? 0 : 4);
    endfunction

    // A part at its limit may come as one beyond it, if the lane has room.
    function [LANE-1:0] as_sent(input integer part);
        as_sent = rough && (part == TOP || part == -TOP - 1) ? {part < 0, {LANE - 1{part > 0}}} : part;
    endfunction

    always @(posedge clk) begin
        random <= random * 1664525 + 1013904223;
        if (random[31:23] == 0) spell <= random;
        if (reset) begin
            if (samples != 0) $fclose(samples);
            if (scales != 0) $fclose(scales);
            samples = $fopen(INPUT, "r");
            scales  = $fopen("vectors/scale_expected.hex", "r");
            {sample_valid, offered, held} <= 0;
        end else begin
            if (!sample_valid || sample_ready) begin
                sample_valid <= 0;
                {sample, sample_scale, sample_last} <= {7{random}};
                if (offered < beats_to_send && goes(spell[17:16], random[31:29])) begin
                    if (offered % SYMBOL == 0) found = $fscanf(scales, "%h", scale);
                    // Another FFT is idle during the guard.
                    if (offered % SYMBOL >= SYMBOL - SENT) begin
                        for (lane = 0; lane < 2 * PER_CLOCK; lane = lane + 1) begin
                            found = $fscanf(samples, "%h", word);
                            require(found == 1, "the vectors' input is too short");
                            beat[lane*LANE+:LANE] = as_sent(word);
                        end
                        {sample_valid, sample, sample_scale} <= {1'b1, beat, scale};
                        sample_last <= offered % SYMBOL == SYMBOL - 1;
                    end
                    offered <= offered + 1;
                end
            end
            held <= record_valid ? held + 1 : 0;
        end
        bins_ready <= goes(spell[19:18], random[28:26]);
        // The third record waits until every stage before it has filled up.
        record_ready <= !rough || (record_valid && random[25:24] == 0 && (record_count != 2 || held > 5 * PERIOD));
    end

    // What must hold on every clock

    integer clock = 0, progressed, taken, symbol_ended, block_ended, recorded;
    reg bins_wait = 0, record_waits = 0;
    reg [BIN_BITS+8:0] waiting_bin;
    reg [223:0] waiting_record;

    always @(posedge clk) begin
        clock <= clock + 1;
        {bins_wait, waiting_bin} <= {bins_valid && !bins_ready && !reset, bins_last, bins_scale, bins_data};
        {record_waits, waiting_record} <= {record_valid && !record_ready && !reset, record_data};
        if (reset) require(!bins_valid && !record_valid, "tvalid is high during a reset");
        if (bins_wait && !reset)
            require(bins_valid && waiting_bin == {bins_last, bins_scale, bins_data}, "a held bin changed");
        if (record_waits && !reset) require(record_valid && waiting_record == record_data, "a held record changed");
        if (reset || (sample_valid && sample_ready) || (record_valid && record_ready)) progressed <= clock;
        if (reset) taken <= 0;
        else begin
            require(clock - progressed < 16 * PERIOD, "the detector has stopped");
            if (bins_valid) require(bins_last == (bin_count % BEATS == BEATS - 1), "tlast is misplaced");
            if (sample_valid && sample_ready) begin
                taken <= taken + 1;
                if (taken == SENT - 1) symbol_ended <= clock;
                if (taken == `PSQ_SYMBOLS * SENT - 1) block_ended <= clock;
            end
            if (!rough) check_timing;
        end
    end

    task check_timing;
        begin
            if (PERIOD == BLOCK && sample_valid) require(sample_ready, "the input stalled at full rate");
            if (bins_valid && bin_count == 0)
                require_clocks("from a symbol to its first bin", clock - symbol_ended, `PSQ_BIN_LATENCY);
            if (record_valid && record_count == 0)
                require_clocks("from a block to its record", clock - block_ended, `PSQ_RECORD_LATENCY);
            if (record_valid && record_count != 0) require_clocks("between records", clock - recorded, PERIOD);
            if (record_valid) recorded <= clock;
        end
    endtask

    task require_clocks(input [8*32-1:0] what, input integer counted, input integer stated);
        if (counted !== stated) begin
            $display("FAILED: %0d clocks %0s, not %0d", counted, what, stated);
            $finish;
        end
    endtask

    // The sequence. It acts on falling edges, so that it cannot race the detector.

    task restart(input integer blocks);
        begin
            reset = 1;
            blocks_to_send = blocks;
            beats_to_send = blocks * BLOCK;
            @(negedge clk) reset = 0;
        end
    endtask

    task drain;
        begin
            while (record_count != blocks_to_send) @(negedge clk);
            repeat (4 * SIZE) @(negedge clk);
            require(bin_count == blocks_to_send * `PSQ_SYMBOLS * BEATS && record_count == blocks_to_send &&
                    power_count == record_count * BEATS && ratio_count == record_count * WIDTH &&
                    excess_count == record_count * WIDTH * BLIND && score_count == record_count * SCORES,
                    "a stage gave too few values, or too many");
        end
    endtask

    // The gains, the weights, the gain shift and the floor
    reg [31:0] settings[0:2*SIZE+1];
    initial $readmemh("vectors/rewritten/settings.hex", settings);

    task set(input integer address, input [31:0] data);
        begin
            {setting_valid, setting_data} = {1'b1, data};
            setting_address = address;
            while (!setting_ready) @(negedge clk);
            @(negedge clk) setting_valid = 0;
        end
    endtask

    integer step;

    initial begin
        @(negedge clk) restart(BLOCKS);
        drain;
        $display("%0d blocks at full rate", BLOCKS);

        // The weights are committed while block 0 is using them, so block 1 is the first to see them. So are the
        // scan's gains. The other tests use both tables to the end, so there block 1 waits for the gains.
        rough = 1;
        rewritten_from = 1;
        restart(BLOCKS);
        beats_to_send = BLOCK - 1;
        for (step = 0; step < 2 * SIZE; step = step + 1) set(step, settings[step]);
        beats_to_send = BLIND ? BLOCKS * BLOCK : BLOCK;
        while (ratio_count == 0) @(negedge clk);
        set(3 * SIZE, settings[2*SIZE+1]);
        while (score_count == 0) @(negedge clk);
        set(2 * SIZE, settings[2*SIZE]);
        beats_to_send = BLOCKS * BLOCK;
        drain;
        $display("%0d blocks with gaps, back-pressure and new settings", BLOCKS);

        // The settings outlast a reset.
        rewritten_from = 0;
        for (step = 0; step < 5; step = step + 1) begin
            restart(BLOCKS);
            case (step)
                0: while (bin_count < `PSQ_SYMBOLS * BEATS / 3) @(negedge clk);
                1: while (power_count < BEATS / 3) @(negedge clk);
                2: while ((BLIND ? excess_count : ratio_count) <= WIDTH / 3) @(negedge clk);
                3: while (score_count <= SCORES / 3) @(negedge clk);
                default: while (!record_valid) @(negedge clk);
            endcase
        end
        restart(1);
        drain;
        $display("a reset in each of 5 stages");

        $display("PASSED: every stage equals the C");
        $finish;
    end
endmodule

`default_nettype wire
