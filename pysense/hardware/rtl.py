"""A folder that stands alone: the Verilog detector, its parameters and memory images, and a test bench."""

import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pysense.engines.fixed import tables
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware import rtl_images, rtl_system, rtl_timing, sources
from pysense.hardware.export import Export, plan_facts, vector_facts
from pysense.hardware.rtl_images import as_hex, floor_word
from pysense.hardware.rtl_timing import BIN_ORDERS, Core
from pysense.hardware.stimulus import Codes, Stimulus
from pysense.hardware.vectors import DECISION_FIELDS, Vector, golden_vectors

_TESTS = ("scan", "energy", "subspace", "lmp")  # in the order of the parameter TEST
_FLOOR_BITS = 32
_MAX_LMP_SYMBOLS = 4096
_MAX_LMP_HISTORY = 16384  # which keeps its count of limited values within the record's field
_STAGES_AFTER_SETTINGS = ("ratios", "excess", "scores", "decisions")
_CHECK_FILES = ("psq_bench.v", "psq_stages.v", "psq_expect.v")
_USUAL = Core()


def check_plan(plan: IntegerPlan, core: Core = _USUAL) -> None:
    """Refuse a plan that the Verilog cannot run, or a way to build it that it does not have."""
    if plan.test not in _TESTS:
        raise ValueError("the Verilog's blind detector has the calibrated method and order 0; the rest are in C")
    if plan.frame.window:
        raise ValueError("the Verilog has no window: drop --window, or export the C")
    if plan.floor_memory:
        raise ValueError("the Verilog does not follow the floor: drop --floor-memory, and rewrite its weights instead")
    check_size(plan.frame.fft_size)
    if floor_word(plan) >> _FLOOR_BITS:
        raise ValueError("the Verilog's floor register holds a margin of at most 42 dB")
    symbols, width = plan.frame.symbols, plan.band[1] - plan.band[0] + 1
    if plan.test == "lmp" and symbols > (most := min(_MAX_LMP_SYMBOLS, _MAX_LMP_HISTORY // width)):
        raise ValueError(f"the Verilog's LMP test keeps at most --symbols {most} of {width} bins, not {symbols}")
    _check_core(plan, core)


def check_size(fft_size: int) -> None:
    """Refuse a size that the Verilog's FFT does not have."""
    smallest, largest = rtl_timing.MIN_FFT_SIZE, rtl_timing.MAX_FFT_SIZE
    if not smallest <= fft_size <= largest:
        raise ValueError(f"the Verilog takes an fft_size from {smallest} to {largest}, not {fft_size}")
    if fft_size & (fft_size - 1):
        above = 1 << fft_size.bit_length()
        raise ValueError(
            f"the Verilog takes an fft_size that is a power of two, such as {above // 2} or {above}, not {fft_size}"
        )


def _check_core(plan: IntegerPlan, core: Core) -> None:
    per_clock, guard = core.samples_per_clock, plan.frame.guard
    if per_clock not in rtl_timing.SAMPLES_PER_CLOCK:
        raise ValueError(f"--samples-per-clock must be 1, 2 or 4, not {per_clock}")
    if (over := guard % per_clock) and not core.bins_in:
        raise ValueError(
            f"a guard must be a whole number of clocks: use --guard {guard - over} or {guard - over + per_clock}, "
            f"or --samples-per-clock {1 if guard % 2 else 2}"
        )
    if core.parallel is not None and core.parallel not in rtl_timing.parallel_choices(plan):
        allowed = {"scan": "1, 2, 4, 8, 16 or 32", "lmp": f"from 1 to {rtl_timing.MAX_PARALLEL}"}.get(plan.test, "1")
        raise ValueError(f"--parallel must be {allowed} for this detector, not {core.parallel}")


def rtl_export(plan: IntegerPlan, stimulus: Stimulus | None, design: dict[str, Any], core: Core = _USUAL) -> Export:
    """Return the Verilog for what `check_plan` accepts, with a bench for the stimulus if there is one."""
    if advice := rtl_timing.stall_advice(plan, core):
        warnings.warn(advice, stacklevel=2)
    core = replace(core, parallel=rtl_timing.parallel(plan, core))
    clocks = {
        "bin_latency": rtl_timing.bin_latency(plan, core),
        "record_latency": rtl_timing.record_latency(plan, core),
        "search_clocks": rtl_timing.decision_clocks(plan, core),
    }
    files = sources.files_in("rtl") | rtl_images.images(plan) | {"psq_parameters.vh": _parameters(plan, core, clocks)}
    left_out = (() if stimulus else _CHECK_FILES) + (() if core.axi else ("psq_system.v",))
    for folder in ("src", "bench"):
        files |= {f"{folder}/{n}": data for n, data in sources.files_in(f"rtl/{folder}").items() if n not in left_out}
    if core.axi:
        files |= rtl_system.register_files(plan)
    facts = plan_facts(plan) | {"design": design, "rtl": clocks | asdict(core) | {"top": _top(core)}, "vectors": None}
    del facts["memory"]  # the C's
    if stimulus:
        vectors = _vectors(plan, core, stimulus.codes)
        files |= {vector.file: vector.as_hex() for vector in vectors.values()}
        files |= _rewritten_vectors(plan, core, stimulus.codes)
        if core.bins_in:
            files["vectors/bins_input.hex"] = _as_given(vectors["bins"], plan.frame.fft_size, core.bins_in).as_hex()
        files["vectors/psq_vectors.vh"] = _defines(
            {"BLOCKS": len(stimulus.blocks), "VECTOR_BITS": vectors["bins"].bits}
        )
        facts["vectors"] = vector_facts(plan, stimulus, vectors)
    name = "blind" if plan.test == "scan" else plan.test
    return Export(files | {"psq.core": rtl_system.fusesoc_core(name, files)}, facts)


def _top(core: Core) -> str:
    return "psq_system" if core.axi else "psq_core" if core.bins_in else "psq_detector"


def _defines(values: dict[str, Any]) -> bytes:
    return "".join(f"`define PSQ_{name} {value}\n" for name, value in values.items()).encode()


def _parameters(plan: IntegerPlan, core: Core, clocks: dict[str, int]) -> bytes:
    sizes = vars(plan.frame) | vars(plan.format)
    values = {name.upper(): value for name, value in sizes.items() if name != "window"} | {
        "WEIGHTED": int(plan.weights is not None),
        "GAIN_SHIFT": plan.gain_shift,
        "FLOOR": f"{_FLOOR_BITS}'d{floor_word(plan)}",
        "SAMPLES_PER_CLOCK": core.samples_per_clock,
        "PARALLEL": core.parallel,
        "TEST": _TESTS.index(plan.test),
        "BAND_FIRST": plan.band[0],
        "BAND_LAST": plan.band[1],
        "VECTORS": 1 if plan.basis is None else len(plan.basis),
        "BASIS_SHIFT": plan.basis_shift,
        "ONE_SIDED": int(plan.basis_sums is not None),
    }
    if core.bins_in:
        values["BIN_ORDER"] = 1 + BIN_ORDERS.index(core.bins_in)
    others = ({"AXI": 1} if core.axi else {}) | {name.upper(): value for name, value in clocks.items()}
    return parameter_header(_top(core), values, others)


def parameter_header(top: str, values: dict[str, Any], others: dict[str, int]) -> bytes:
    """Return psq_parameters.vh: the top module's parameters, and other definitions."""
    overrides = ",".join(f" \\\n    .{name}(`PSQ_{name})" for name in values)
    return b"\n".join(
        [
            f"// Written by pysense export. Use it as: {top} #(`PSQ_PARAMETERS) sensing (...);".encode(),
            b"`ifndef PSQ_PARAMETERS\n",
            _defines(values | others),
            _defines({"PARAMETERS": overrides.lstrip(" ")}),
            b"`endif\n",
        ]
    )


def _vectors(plan: IntegerPlan, core: Core, codes: Codes) -> dict[str, Vector]:
    vectors = golden_vectors(plan, codes)
    if core.bins_in:  # which do not show what the ADC clipped
        vectors["decisions"].values[DECISION_FIELDS.index("clipped") :: len(DECISION_FIELDS)] = 0
    return vectors


def _as_given(bins: Vector, size: int, order: str) -> Vector:
    """Return the C's bins in the order of another FFT."""
    index = np.arange(size)
    sent = {"natural": np.fft.ifftshift(index), "bit-reversed": np.argsort(tables.positions(size)), "shifted": index}
    return replace(bins, values=bins.values.reshape(-1, size, 2)[:, sent[order]].ravel())


def _rewritten_vectors(plan: IntegerPlan, core: Core, codes: Codes) -> dict[str, bytes]:
    """Return the settings that the bench writes while the detector runs, and what the C gives with them."""
    other = _with_other_settings(plan)
    vectors = _vectors(other, core, codes)
    settings = np.concatenate([*rtl_images.settings(other), [other.gain_shift, floor_word(other)]])
    files = {f"{name}_expected.hex": vectors[name].as_hex() for name in _STAGES_AFTER_SETTINGS}
    files["settings.hex"] = as_hex(settings, 32)
    return {f"vectors/rewritten/{name}": content for name, content in files.items()}


def _with_other_settings(plan: IntegerPlan) -> IntegerPlan:
    """Change every setting, by little enough that noise and signals still fall on both sides of the threshold."""
    rng = np.random.default_rng(0)
    change = rng.uniform(0.8, 1.0, plan.gains.shape)
    if plan.test == "scan":
        other = replace(plan, gains=(plan.gains * change / 2).astype(np.uint32), gain_shift=plan.gain_shift - 1)
    else:
        other = replace(plan, gains=tables.factors(tables.values_of(plan.gains) * change))
    if plan.weights is None:
        return other
    lower = tables.factors(tables.values_of(plan.weights) * rng.uniform(0.72, 0.78, len(plan.weights)))
    weights = np.where(lower > 0, lower, plan.weights)  # the smallest cannot fall
    margin = int(tables.factors(0.75 * floor_word(plan) / (1 << tables.RATIO_BITS)))
    return replace(other, weights=weights, margin=margin)
