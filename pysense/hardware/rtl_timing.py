"""How many clocks the Verilog takes. Its test bench checks each of these figures."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from pysense.engines.fixed.format import fraction_bits
from pysense.engines.fixed.plans import IntegerPlan

MIN_FFT_SIZE = 64
MAX_FFT_SIZE = 1024
MAX_PARALLEL = 32
SAMPLES_PER_CLOCK = (1, 2, 4)
BIN_ORDERS = ("natural", "bit-reversed", "shifted")

_SEARCH_PIPELINE = 23
_WEIGHING_PIPELINE = 12
_STEP = 28  # one use of psq_apply.v, with its operands


@dataclass(frozen=True)
class Core:
    """How a plan is built in Verilog.

    Attributes:
        samples_per_clock: or bins, if they are the input.
        parallel: the scan's windows a clock, or the LMP test's filters. None is the fewest that keep up.
        bins_in: the order in which another FFT gives its bins, or None to take samples.
        axi: add the registers.
    """

    samples_per_clock: int = 1
    parallel: int | None = None
    bins_in: str | None = None
    axi: bool = False


def parallel_choices(plan: IntegerPlan) -> list[int]:
    """Return the values that `parallel` can take."""
    every = range(1, MAX_PARALLEL + 1)
    return {"scan": [n for n in every if n.bit_count() == 1], "lmp": list(every)}.get(plan.test, [1])


def parallel(plan: IntegerPlan, core: Core) -> int:
    """Return the core's `parallel`, or the least that keeps up, or else the fastest."""
    available = block_clocks(plan, core)
    return core.parallel or min(
        parallel_choices(plan), key=lambda n: max(decision_clocks(plan, replace(core, parallel=n)), available)
    )


def block_clocks(plan: IntegerPlan, core: Core) -> int:
    """Return the clocks in which a block comes at full rate."""
    return plan.frame.symbols * (plan.frame.symbol_length // core.samples_per_clock)


def search_clocks(fft_size: int, windows: int = 1) -> int:
    """Return the scan's clocks: one for each bin's excess, and a pass over the bins for every `windows` widths."""
    return fft_size + fft_size * (fft_size // windows + 1) // 2 + windows + _SEARCH_PIPELINE


def decision_clocks(plan: IntegerPlan, core: Core) -> int:
    """Return the fewest clocks between records."""
    if plan.test == "scan":
        return search_clocks(plan.frame.fft_size, parallel(plan, core))
    width = plan.band[1] - plan.band[0] + 1
    if plan.test == "energy":
        test = _STEP * width + 26
    elif plan.test == "subspace":
        test = (2 * _STEP + 2) * width + plan.gains.shape[1] * (width + 2 * _STEP + 43) + 52
    else:
        test = _lmp_clocks(plan.frame.symbols, width, parallel(plan, core))
    return _summing_clocks(plan, core) + test


def _lmp_clocks(symbols: int, width: int, filters: int) -> int:
    passes = sum(max(length, 2 * filters) for length in range(symbols, 0, -filters))
    return (width - 1) * max(passes + 1, 52 + 2 * filters) + passes + 2 * filters + 105


def _summing_clocks(plan: IntegerPlan, core: Core) -> int:
    """Return the clocks from a symbol's first bin to its last sum."""
    format = plan.format
    scales = format.input_bits + max(format.data_bits - 2 - fraction_bits(format, plan.frame) // 2, 0)
    return plan.frame.fft_size // core.samples_per_clock + (scales - 1).bit_length() + 5


def bin_latency(plan: IntegerPlan, core: Core) -> int:
    """Return the clocks from a symbol's last beat to its first bin."""
    if core.bins_in:
        return 4
    beats, butterflies = plan.frame.fft_size // core.samples_per_clock, plan.frame.fft_size.bit_length() - 1
    scaling = core.samples_per_clock.bit_length() + (plan.format.input_bits - 1).bit_length() + 12
    fft = beats - 1 + butterflies + butterflies // 2 + 5 * ((butterflies - 1) // 2)
    reordering = beats + 2
    return scaling + fft + reordering


def record_latency(plan: IntegerPlan, core: Core) -> int:
    """Return the clocks from a block's last beat to its record, if the test was idle."""
    clocks = bin_latency(plan, core) + decision_clocks(plan, core)
    if plan.test != "scan":
        return clocks
    holding = 0 if core.samples_per_clock == 1 else plan.frame.fft_size + 4
    weighing = 0 if plan.weights is None else _WEIGHING_PIPELINE
    return clocks + _summing_clocks(plan, core) + holding + weighing + 4


def stall_advice(plan: IntegerPlan, core: Core) -> str | None:
    """Say what would keep up with the input at full rate, if this does not."""
    needed, available = decision_clocks(plan, core), block_clocks(plan, core)
    if needed <= available:
        return None
    per_clock = core.samples_per_clock
    clock = f"a clock of at least {-(-100 * needed // available) / (100 * per_clock):g} times the sample rate"
    return (
        f"the {'search' if plan.test == 'scan' else 'test'} cannot keep up with "
        f"{'a sample' if per_clock == 1 else f'{per_clock} samples'} a clock, so the input will stall: it takes "
        f"{needed:,} clocks, and a block comes in {available:,}. "
        f"It would with {', or with '.join([*_remedies(plan, core), clock])}"
    )


def _remedies(plan: IntegerPlan, core: Core) -> list[str]:
    """Return the least change to each setting that would keep up, where there is one."""
    frame, (first, last) = plan.frame, plan.band

    def least(changes: Iterable[tuple[str, IntegerPlan, Core]]) -> list[str]:
        return next(([text] for text, p, c in changes if decision_clocks(p, c) <= block_clocks(p, c)), [])

    def framed(**changes: Any) -> IntegerPlan:
        return replace(plan, frame=replace(frame, **changes))

    enough = frame.symbols * decision_clocks(plan, core) // block_clocks(plan, core) + 2
    symbols = sorted(range(1, min(enough, 4096) + 1), key=lambda n: abs(n - frame.symbols))
    remedies = least((f"--parallel {n}", plan, replace(core, parallel=n)) for n in parallel_choices(plan))
    remedies += least((f"--symbols {n}", framed(symbols=n), core) for n in symbols)
    if plan.test == "scan":
        sizes = (frame.fft_size >> n for n in range(1, (frame.fft_size // MIN_FFT_SIZE).bit_length()))
        return remedies + least((f"--fft-size {size}", framed(fft_size=size), core) for size in sizes)
    widths = range(last - first, plan.gains.shape[1] if plan.test == "subspace" else 0, -1)
    return remedies + least((f"a --band of {n} bins", replace(plan, band=(first, first + n - 1)), core) for n in widths)
