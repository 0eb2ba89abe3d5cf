# Builds the float32 core as a static library: make -C csrc [BUILD=folder] [CC=...] [CFLAGS=...]
BUILD ?= build
CFLAGS ?= -O3 -fno-trapping-math
OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard *.c kernels/*.c monitor/*.c))

$(BUILD)/libpysense.a: $(OBJECTS)
	$(AR) rcs $@ $^

$(BUILD)/%.o: %.c $(wildcard *.h kernels/*.h monitor/*.h include/pysense/*.h)
	@mkdir -p $(@D)
	$(CC) -std=c11 -fPIC -Iinclude $(CFLAGS) -c $< -o $@
