PYTHON ?= python3
VENV ?= .venv
BUILD ?= build
BIN := $(VENV)/bin
C_FOLDERS := $(wildcard csrc fixed_point)
C_FILES = $(shell find $(C_FOLDERS) tests bench -name '*.[ch]' -not -path '*/build/*')
EXTENSION_SOURCES := $(wildcard $(foreach folder,$(C_FOLDERS),$(addprefix $(folder)/, \
    *.[ch] kernels/*.[ch] src/*.[ch] host/*.[ch] include/*.h include/*/*.h)) $(addprefix pysense/engines/*.,pyx pxd pxi))

.PHONY: build demo test lint bench rates c-check sanitize neon clean FORCE

# Python

# The compiler runs once, in the editable install. So dependencies are installed apart from the project.
build: $(VENV)/.built

$(VENV)/.built: $(VENV)/.has-base setup.py $(EXTENSION_SOURCES)
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

LIST_REQUIREMENTS := import sys, tomllib; toml = tomllib.load(sys.stdin.buffer); project = toml["project"]; \
    extras = project["optional-dependencies"] | {"base": toml["build-system"]["requires"]}; \
    print(*project["dependencies"], *extras[sys.argv[1]], sep="\n")

# One stamp for each set of dependencies: base, test, lint, bench.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	@$(BIN)/python -c '$(LIST_REQUIREMENTS)' $* < $< > $(VENV)/$*.txt
	$(BIN)/python -m pip install --quiet --requirement $(VENV)/$*.txt
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pysense needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

demo: build
	mkdir -p $(BUILD)/demo
	$(BIN)/pysense simulate $(BUILD)/demo/demo --force
	$(BIN)/pysense scan $(BUILD)/demo/demo.sigmf-meta --plot $(BUILD)/demo/scan.png --force
	@echo "The picture is $(BUILD)/demo/scan.png"

test: build $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --quiet $(PYTEST_FLAGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

bench: build $(VENV)/.has-test $(VENV)/.has-bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest bench

rates: build
	OPENBLAS_NUM_THREADS=1 $(BIN)/python bench/rates.py

# The float core without Python. Each flavour builds the library, its test and its example, and runs them.

WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Werror
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

c-check: float-core-gcc float-core-clang
sanitize: float-core-sanitize
neon: float-core-neon

float-core-gcc: COMPILE := gcc -O2
float-core-clang: COMPILE := clang -O2
float-core-sanitize: COMPILE := gcc -O1 -g1 $(SANITIZERS)
float-core-neon: COMPILE := aarch64-linux-gnu-gcc -O2 -static
float-core-neon: EMULATOR := qemu-aarch64
float-core-neon: REQUIRED_PATH := neon

float-core-%: OUT = $(abspath $(BUILD))/float-core/$*
float-core-%: LINK = $(COMPILE) -std=c11 $(WARNINGS) -Icsrc/include $(1) $(OUT)/libpysense.a -lm -o $(OUT)/$(2)
float-core-%: FORCE
	@$(MAKE) --no-print-directory -C csrc BUILD=$(OUT) CC='$(COMPILE)' CFLAGS='$(WARNINGS)'
	$(call LINK,$(wildcard tests/c/float_*.c),test)
	$(call LINK,csrc/examples/blind.c,example)
	$(EMULATOR) $(OUT)/test $(REQUIRED_PATH)
	$(EMULATOR) $(OUT)/example

clean:
	rm -rf $(BUILD) csrc/build pysense/engines/*.so $(VENV)/.built
