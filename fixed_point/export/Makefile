# make          the library and the example
# make check    compares every stage with the golden vectors
#
# For another processor, set CC, AR and CFLAGS. RUN is an emulator, and PORT the files that give port.h.

CFLAGS ?= -O2
BUILD ?= build
PORT ?= port_stdio.c
EXE ?= $(if $(findstring mingw,$(CC)),.exe)
SOURCES := $(wildcard src/*.c)
OBJECTS := $(SOURCES:src/%.c=$(BUILD)/%.o)
COMPILE = $(CC) -std=c99 -I. -Iinclude $(CPPFLAGS) $(CFLAGS)

.PHONY: all library example check clean FORCE

all: library example
library: $(BUILD)/libpsq.a
example: $(BUILD)/example$(EXE)

check: $(BUILD)/check$(EXE)
	$(RUN) $<

$(BUILD)/check$(EXE): vectors/vectors.h check.c compare.h $(PORT) port.h plan.h $(OBJECTS)
	$(COMPILE) check.c $(PORT) $(OBJECTS) $(LDFLAGS) $(LDLIBS) -o $@

vectors/vectors.h:
	$(error there are no vectors: export again, without --no-vectors)

$(BUILD)/example$(EXE): example.c binary_input.h plan.h $(OBJECTS)
	$(COMPILE) example.c $(OBJECTS) $(LDFLAGS) $(LDLIBS) -o $@

$(BUILD)/libpsq.a: $(OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/%.o: src/%.c $(wildcard src/*.h include/*.h) $(BUILD)/command
	$(COMPILE) -ffunction-sections -fdata-sections -c $< -o $@

# Changes with the compiler or its flags, so that a check never runs what another compiler built.
$(BUILD)/command: export COMMAND = $(COMPILE) $(PORT) $(LDFLAGS) $(LDLIBS)
$(BUILD)/command: FORCE
	@mkdir -p $(BUILD)
	@echo "$$COMMAND" | cmp -s - $@ || echo "$$COMMAND" > $@

clean:
	rm -f $(OBJECTS) $(addprefix $(BUILD)/,libpsq.a example$(EXE) check$(EXE) command)
