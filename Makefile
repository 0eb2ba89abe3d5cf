PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
C_FILES = $(shell find csrc tests bench -name '*.[ch]' -not -path '*/build/*')
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Werror

.PHONY: build demo test lint c-check bench clean

# One stamp for each set of optional dependencies: test, lint, bench.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

build: $(VENV)/.has-test
	$(BIN)/python setup.py --quiet build_ext --inplace

demo: build
	mkdir -p build/demo
	$(BIN)/pysense simulate build/demo/demo --force
	$(BIN)/pysense scan build/demo/demo.sigmf-meta --plot build/demo/scan.png --force
	@echo "The picture is build/demo/scan.png"

test: build
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --quiet

lint: $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

c-check:
	$(MAKE) -C csrc BUILD=$(CURDIR)/build/c-check/$(notdir $(CC)) CFLAGS='-O2 $(WARNINGS)'

bench: build $(VENV)/.has-bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest bench

clean:
	rm -rf build pysense/engines/*.so
