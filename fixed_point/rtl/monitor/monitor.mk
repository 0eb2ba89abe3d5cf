# The monitor's C, with the simulated core in place of its bus. check.c and example.c are those of a plain C export.
# make example     builds build/example, which prints the detections in the samples on its standard input
# make build/NAME  does the same for your own NAME.c

# The 25k has too few multipliers. Without the weight, their registers can end up far from them.
PART = --45k --package CABGA381 --speed 6 --placer-heap-timingweight 30
CFLAGS ?= -O2
OPT_FAST ?= -O1
PROGRAMS := $(sort build/check $(patsubst %.c,build/%,$(filter-out port_stdio.c,$(wildcard *.c))))
MONITOR_BUILT := build/c $(PROGRAMS)
OBJECTS := $(patsubst src/%.c,build/c/%.o,$(wildcard src/*.c))
SIMULATED := $(foreach call,init finish,-Dpsq_monitor_$(call)=bench_$(call)) \
    -Dpsq_monitor_push=bench_push -Dpsq_monitor_push_wide=bench_push_wide
HEADERS := plan.h $(wildcard src/*.h include/*.h)

.PHONY: example
example: build/example

build/check: build/c/port_stdio.o
build/c/check.o: vectors/vectors.h
$(PROGRAMS): build/%: build/c/%.o $(OBJECTS) build/bench/psq_bench.o
	$(CXX) $^ build/bench/Vpsq_bench__ALL.a build/bench/verilated*.o -pthread -o $@

build/c/%.o: src/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=c99 -Iinclude $(CFLAGS) -c $< -o $@

build/c/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) -std=c99 -I. -Iinclude $(CFLAGS) $(SIMULATED) -c $< -o $@

build/bench/psq_bench.o: psq_parameters.vh $(SOURCES) bench/psq_bench.v bench/psq_bench.cpp $(HEADERS)
	@mkdir -p build
	$(VERILATOR) --cc --exe -Wno-WIDTH --Mdir $(@D) -CFLAGS -I../../include --top-module psq_bench $(SOURCES) \
	    bench/psq_bench.v ../../bench/psq_bench.cpp
	$(MAKE) --silent -C $(@D) -f Vpsq_bench.mk CURDIR=. OPT_FAST=$(OPT_FAST) OPT_GLOBAL=-O0 \
	    Vpsq_bench__ALL.a verilated.o verilated_threads.o psq_bench.o > build/compile.log
	@touch $@

vectors/vectors.h:
	$(error there are no vectors: export again, without --no-vectors)
