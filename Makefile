PYTHON ?= python3
VENV ?= .venv
BUILD ?= build
BIN := $(VENV)/bin
C_FOLDERS := $(wildcard csrc fixed_point)
C_FILES = $(shell find $(C_FOLDERS) pysense/engines/timing tests bench -name '*.[ch]' -not -path '*/build/*')
EXTENSION_SOURCES := $(wildcard $(foreach folder,$(C_FOLDERS),$(addprefix $(folder)/, \
    *.[ch] kernels/*.[ch] monitor/*.[ch] src/*.[ch] host/*.[ch] include/*.h include/*/*.h)) $(addprefix pysense/engines/*.,pyx pxd pxi) \
    pysense/engines/timing/*)

.PHONY: build demo test debian-test lint bench rates fixed-figures c-check freestanding sanitize neon avx512 windows misra targets rtl rtl-monitor synth map prove soc clean FORCE

# Python

# pip would byte-compile on one core, and the libraries' own tests too. Like pip, go on if a file does not compile.
BYTE_COMPILE = @$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ $(1) || true

# The compiler runs once, in the editable install. So dependencies are installed apart from the project.
build: $(VENV)/.built

$(VENV)/.built: $(VENV)/.has-base setup.py $(EXTENSION_SOURCES)
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(call BYTE_COMPILE,pysense)
	touch $@

LIST_REQUIREMENTS := import sys, tomllib; toml = tomllib.load(sys.stdin.buffer); project = toml["project"]; \
    extras = project["optional-dependencies"] | {"base": toml["build-system"]["requires"]}; \
    print(*project["dependencies"], *extras[sys.argv[1]], sep="\n")

# One stamp for each set of dependencies: base, or an extra of pyproject.toml.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	@$(BIN)/python -c '$(LIST_REQUIREMENTS)' $* < $< > $(VENV)/$*.txt
	$(BIN)/python -m pip install --quiet --no-compile --requirement $(VENV)/$*.txt
	$(call BYTE_COMPILE,$(VENV)/lib)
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
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal --quiet $(PYTEST_FLAGS)

# The oldest NumPy and SciPy that are allowed, and GNU Radio: Debian 12's own. The extensions are those of `build`.
DEBIAN_VENV := $(BUILD)/debian-venv
DEBIAN_TESTS := tests/gnuradio/flowgraphs.py tests/core tests/design tests/detectors/test_known_signal.py \
    tests/detectors/test_shared_behaviour.py tests/scan/test_detections.py tests/cli/test_scan.py pysense

debian-test: build
	/usr/bin/python3 -m venv --system-site-packages $(DEBIAN_VENV)
	@$(BIN)/python -c '$(LIST_REQUIREMENTS)' debian < pyproject.toml > $(DEBIAN_VENV)/debian.txt
	$(DEBIAN_VENV)/bin/python -m pip install --quiet --requirement $(DEBIAN_VENV)/debian.txt
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=$(CURDIR) $(DEBIAN_VENV)/bin/pytest --quiet $(PYTEST_FLAGS) $(DEBIAN_TESTS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

bench: build $(VENV)/.has-test $(VENV)/.has-bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest bench

.PHONY: docs pictures

# The manual, as a site in $(BUILD)/site. A warning fails it.
docs: build $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict --site-dir $(BUILD)/site

pictures: build
	mkdir -p $(BUILD)
	PYTHONPATH=tests/support $(BIN)/python bench/scene.py $(BUILD)/simulated-band
	$(BIN)/pysense scan $(BUILD)/simulated-band.sigmf-meta --plot docs/images/scan.png --force

rates: build
	OPENBLAS_NUM_THREADS=1 $(BIN)/python bench/rates.py

# The integer core on nine emulated processors, or on those in TARGETS.
targets: build $(VENV)/.has-vexriscv
	OPENBLAS_NUM_THREADS=1 $(BIN)/python bench/targets.py $(TARGETS)

fixed-figures: build $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests/support $(BIN)/python bench/fixed_point.py $(SECTIONS)

# The Verilog. SYNTH_OPTIONS go to `pysense export`, and SYNTH_LIMITS to the Makefile that it writes.

SYNTH_OPTIONS ?= --noise-dbfs -30
SYNTH_LIMITS ?= MHZ=100 MAX_LUT4=6000 MAX_MULTIPLIERS=24
WITH_TOOLS = PATH="$(abspath $(BIN)):$$PATH"

# The designs of docs/fpga.md, as in `make synth-lmp` or `make map-lmp`
export-paper: SYNTH_OPTIONS += --samples-per-clock 4
synth-paper: SYNTH_LIMITS = MHZ=102.4 MAX_LUT4=20000 PART='--85k --package CABGA381 --speed 6'
$(addprefix synth-,energy subspace lmp bins monitor): SYNTH_LIMITS = MHZ=100
export-energy: SYNTH_OPTIONS += --detector energy --band 76:85
export-subspace: SYNTH_OPTIONS += --detector subspace --band 76:85
export-lmp: SYNTH_OPTIONS += --detector lmp --band 76:85
export-bins: SYNTH_OPTIONS += --bins-in bit-reversed --symbols 16 --axi
export-monitor: SYNTH_OPTIONS = --monitor

rtl: build $(VENV)/.has-test $(VENV)/.has-rtl
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxschedchunk 1 --quiet \
	    tests/rtl/simulations.py tests/rtl/monitors.py tests/rtl/clients.py

rtl-monitor: build $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --capture no tests/rtl/monitor_survey.py

synth: synth-blind
map: map-blind

synth-%: export-%
	$(WITH_TOOLS) $(MAKE) --no-print-directory -C $(BUILD)/synth/$* synth $(SYNTH_LIMITS)

map-%: export-%
	$(WITH_TOOLS) $(MAKE) --no-print-directory -C $(BUILD)/synth/$* map

export-%: build $(VENV)/.has-synth FORCE
	$(BIN)/pysense export $(BUILD)/synth/$* --rtl --no-vectors $(SYNTH_OPTIONS)

prove: build $(VENV)/.has-test $(VENV)/.has-synth
	$(WITH_TOOLS) $(BIN)/pytest --numprocesses auto --quiet tests/rtl/proofs.py

soc: build $(VENV)/.has-soc
	$(BIN)/python tests/rtl/soc/soc.py $(BUILD)/soc

# The float core without Python. Each flavour builds the library, its test and its example, and runs them.

WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Werror
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

c-check: float-core-gcc float-core-clang fixed-core-gcc fixed-core-clang fixed-core-checked freestanding
sanitize: float-core-sanitize fixed-core-sanitize
neon: float-core-neon
avx512: float-core-avx512

float-core-gcc: COMPILE := gcc -O2
float-core-clang: COMPILE := clang -O2
float-core-sanitize: COMPILE := gcc -O1 -g1 $(SANITIZERS)
float-core-neon: COMPILE := aarch64-linux-gnu-gcc -O2 -static
float-core-neon: EMULATOR := qemu-aarch64
float-core-neon: REQUIRED_PATH := neon
# With sizeof in place of the question to the processor, every answer is yes.
float-core-avx512: COMPILE := gcc -Og -fno-inline -mfma -Wno-psabi -I$(CURDIR)/tests/c -DPS_AVX512_IN_PLAIN_C -D__builtin_cpu_supports=sizeof
float-core-avx512: REQUIRED_PATH := avx512

float-core-%: OUT = $(abspath $(BUILD))/float-core/$*
float-core-%: LINK = $(COMPILE) -std=c11 $(WARNINGS) -Icsrc/include $(1) $(OUT)/libpysense.a -lm -o $(OUT)/$(2)
float-core-%: FORCE
	@$(MAKE) --no-print-directory -C csrc BUILD=$(OUT) CC='$(COMPILE)' CFLAGS='$(WARNINGS)'
	$(call LINK,tests/c/checks.c $(wildcard tests/c/float_*.c),test)
	$(call LINK,csrc/examples/blind.c,example)
	$(EMULATOR) $(OUT)/test $(REQUIRED_PATH)
	$(EMULATOR) $(OUT)/example

# The integer core without Python. The checked flavour range-checks every operation.

fixed-core-gcc: COMPILE := gcc -O2
fixed-core-clang: COMPILE := clang -O2
fixed-core-checked: COMPILE := gcc -O1 -DPSQ_CHECKED
fixed-core-sanitize: COMPILE := gcc -O1 -g1 $(SANITIZERS)

fixed-core-%: FORCE
	@mkdir -p $(BUILD)/fixed-core
	$(COMPILE) -std=c99 $(WARNINGS) -Ifixed_point/include -Ifixed_point/host fixed_point/src/*.c fixed_point/host/*.c \
	    fixed_point/monitor/*.c tests/c/checks.c tests/c/fixed_*.c -lm -o $(BUILD)/fixed-core/$*
	$(BUILD)/fixed-core/$*

freestanding:
	for compiler in gcc clang; do for level in -O2 -Os; do sh tests/c/freestanding.sh $$compiler $$level || exit; done; done

# Both cores as Windows libraries. mingw-w64's own isfinite() sets off -Wfloat-conversion.
MINGW := x86_64-w64-mingw32

windows:
	cmake --log-level=WARNING -S csrc -B $(BUILD)/windows/float -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_C_COMPILER=$(MINGW)-gcc \
	    -DBUILD_SHARED_LIBS=ON -DCMAKE_BUILD_TYPE=None -DCMAKE_C_FLAGS='$(WARNINGS) -Wno-float-conversion' \
	    -DCMAKE_RULE_MESSAGES=OFF
	$(MAKE) --no-print-directory -C $(BUILD)/windows/float
	$(MINGW)-gcc -std=c11 $(WARNINGS) -Icsrc/include csrc/examples/blind.c -L$(BUILD)/windows/float -lpysense \
	    -o $(BUILD)/windows/float/blind.exe
	$(MINGW)-gcc -std=c99 $(WARNINGS) -shared -Ifixed_point/include $(wildcard fixed_point/src/*.c fixed_point/monitor/*.c) \
	    -o $(BUILD)/windows/psq.dll

# Needs cppcheck. Fails unless docs/misra.md lists exactly the rules that it reports.
misra:
	sh tests/c/misra.sh

clean:
	rm -rf $(BUILD) csrc/build pysense/engines/*.so $(VENV)/.built
