"""A folder that stands alone: the Verilog detector, its parameters and memory images, and a test bench."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.engines.fixed import tables
from pysense.engines.fixed.format import stored_bits
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware import rtl_timing, sources
from pysense.hardware.export import Export, plan_facts, vector_facts
from pysense.hardware.stimulus import Stimulus
from pysense.hardware.vectors import Vector, golden_vectors

_FLOOR_BITS = 32
_STAGES_AFTER_SETTINGS = ("ratios", "excess", "scores", "decisions")
_CHECK_FILES = ("psq_bench.v", "psq_stages.v", "psq_expect.v")


def check_plan(plan: IntegerPlan) -> None:
    """Refuse a plan that the Verilog cannot run."""
    if plan.test != "scan":
        raise ValueError("the Verilog is the blind detector, with the calibrated method and order 0; the rest are in C")
    if plan.frame.window:
        raise ValueError("the Verilog has no window: drop --window, or export the C")
    if plan.floor_memory:
        raise ValueError("the Verilog does not follow the floor: drop --floor-memory, and rewrite its weights instead")
    smallest, largest = rtl_timing.MIN_FFT_SIZE, rtl_timing.MAX_FFT_SIZE
    if not smallest <= plan.frame.fft_size <= largest:
        raise ValueError(f"the Verilog takes an fft_size from {smallest} to {largest}, not {plan.frame.fft_size}")
    if _floor(plan) >> _FLOOR_BITS:
        raise ValueError("the Verilog's floor register holds a margin of at most 42 dB")


def rtl_export(plan: IntegerPlan, stimulus: Stimulus | None, design: dict[str, Any]) -> Export:
    """Return the Verilog for a plan that `check_plan` accepts, with a bench for the stimulus if there is one."""
    if advice := rtl_timing.slow_search_advice(plan.frame):
        warnings.warn(advice, stacklevel=2)
    clocks = {
        "bin_latency": rtl_timing.bin_latency(plan),
        "record_latency": rtl_timing.record_latency(plan),
        "search_clocks": rtl_timing.search_clocks(plan.frame.fft_size),
    }
    files = sources.files_in("rtl") | _images(plan) | {"psq_parameters.vh": _parameters(plan, clocks)}
    for folder in ("src", "bench"):
        files |= {
            f"{folder}/{name}": content
            for name, content in sources.files_in(f"rtl/{folder}").items()
            if stimulus or name not in _CHECK_FILES
        }
    facts = plan_facts(plan) | {"design": design, "rtl": clocks, "vectors": None}
    del facts["memory"]  # the C's
    if stimulus:
        vectors = golden_vectors(plan, stimulus.codes)
        files |= {vector.file: vector.as_hex() for vector in vectors.values()} | _rewritten_vectors(plan, stimulus)
        files["vectors/psq_vectors.vh"] = _defines(
            {"BLOCKS": len(stimulus.blocks), "VECTOR_BITS": vectors["bins"].bits}
        )
        facts["vectors"] = vector_facts(plan, stimulus, vectors)
    return Export(files, facts)


def _floor(plan: IntegerPlan) -> int:
    return int(tables.values_of(plan.margin) * (1 << tables.RATIO_BITS))


def _hex(words: NDArray[np.integer[Any]], bits: int) -> bytes:
    return Vector("", words, -(-bits // 4) * 4, "").as_hex()


def _images(plan: IntegerPlan) -> dict[str, bytes]:
    images = {"twiddles.hex": _twiddle_image(plan), "gains.hex": _hex(plan.gains[0], plan.format.coefficient_bits)}
    return images if plan.weights is None else images | {"weights.hex": _hex(plan.weights, 32)}


def _twiddle_image(plan: IntegerPlan) -> bytes:
    """Return the table that psq_twiddle.v describes."""
    size, bits = plan.frame.fft_size, plan.format.twiddle_bits
    parts = np.full((size // 4, 4, 2), [1 << (bits - 1), 0], np.int64)
    parts[1:, 1:] = tables.twiddles(size, plan.format)[1:] >> (stored_bits(plan.format) - bits)
    real, imaginary = parts.reshape(size, 2).T % (2 << bits)
    return _hex(imaginary << (bits + 1) | real, 2 * bits + 2)


def _defines(values: dict[str, Any]) -> bytes:
    return "".join(f"`define PSQ_{name} {value}\n" for name, value in values.items()).encode()


def _parameters(plan: IntegerPlan, clocks: dict[str, int]) -> bytes:
    values = {name.upper(): value for name, value in (vars(plan.frame) | vars(plan.format)).items()} | {
        "WEIGHTED": int(plan.weights is not None),
        "GAIN_SHIFT": plan.gain_shift,
        "FLOOR": f"{_FLOOR_BITS}'d{_floor(plan)}",
    }
    overrides = ",".join(f" \\\n    .{name}(`PSQ_{name})" for name in values)
    return b"\n".join(
        [
            b"// Written by pysense export. Use it as: psq_detector #(`PSQ_PARAMETERS) detector (...);",
            b"`ifndef PSQ_PARAMETERS\n",
            _defines(values),
            _defines({name.upper(): value for name, value in clocks.items()}),
            _defines({"PARAMETERS": overrides.lstrip(" ")}),
            b"`endif\n",
        ]
    )


def _rewritten_vectors(plan: IntegerPlan, stimulus: Stimulus) -> dict[str, bytes]:
    """Return the settings that the bench writes while the detector runs, and what the C gives with them."""
    other = _with_other_settings(plan)
    vectors = golden_vectors(other, stimulus.codes)
    weights = np.zeros_like(other.gains[0]) if other.weights is None else other.weights
    settings = np.concatenate([other.gains[0], weights, [other.gain_shift, _floor(other)]])
    files = {f"{name}_expected.hex": vectors[name].as_hex() for name in _STAGES_AFTER_SETTINGS}
    files["settings.hex"] = _hex(settings, 32)
    return {f"vectors/rewritten/{name}": content for name, content in files.items()}


def _with_other_settings(plan: IntegerPlan) -> IntegerPlan:
    """Change every setting, by little enough that noise and signals still fall on both sides of the threshold."""
    rng = np.random.default_rng(0)
    gains = (plan.gains * rng.uniform(0.4, 0.5, plan.gains.shape)).astype(np.uint32)
    other = replace(plan, gains=gains, gain_shift=plan.gain_shift - 1)
    if plan.weights is None:
        return other
    lower = tables.factors(tables.values_of(plan.weights) * rng.uniform(0.72, 0.78, len(plan.weights)))
    weights = np.where(lower > 0, lower, plan.weights)  # the smallest cannot fall
    return replace(other, weights=weights, margin=int(tables.factors(0.75 * _floor(plan) / (1 << tables.RATIO_BITS))))
