"""How many clocks the Verilog takes. Its test bench checks each of these figures."""

from pysense.engines.fixed.format import fraction_bits
from pysense.engines.fixed.plans import IntegerPlan
from pysense.frame import Frame

MIN_FFT_SIZE = 64
MAX_FFT_SIZE = 1024

_SEARCH_PIPELINE = 20
_WEIGHING_PIPELINE = 12


def search_clocks(fft_size: int) -> int:
    """Return the fewest clocks between records: one for each bin's excess, and one for each window."""
    return fft_size + fft_size * (fft_size + 1) // 2 + _SEARCH_PIPELINE


def bin_latency(plan: IntegerPlan) -> int:
    """Return the clocks from a symbol's last sample to its first bin."""
    size, input_bits = plan.frame.fft_size, plan.format.input_bits
    butterflies = size.bit_length() - 1
    scaling = input_bits + (input_bits - 1).bit_length() + 9
    fft = size - 1 + butterflies + butterflies // 2 + 5 * ((butterflies - 1) // 2)
    reordering = size + 2
    return scaling + fft + reordering


def record_latency(plan: IntegerPlan) -> int:
    """Return the clocks from a block's last sample to its record, if the search was idle."""
    format, size = plan.format, plan.frame.fft_size
    scales = format.input_bits + max(format.data_bits - 2 - fraction_bits(format, plan.frame) // 2, 0)
    power = (scales - 1).bit_length() + 6
    weighing = 0 if plan.weights is None else _WEIGHING_PIPELINE
    return bin_latency(plan) + size - 1 + power + weighing + 4 + search_clocks(size)


def slow_search_advice(frame: Frame) -> str | None:
    """Say what would keep up with a sample a clock, if this frame does not."""
    needed = search_clocks(frame.fft_size)
    if needed <= frame.block_length:
        return None
    remedies = [f"--symbols {-(-needed // frame.symbol_length)} or more"]
    size = frame.fft_size // 2
    while size >= MIN_FFT_SIZE and search_clocks(size) > frame.symbols * (size + frame.guard):
        size //= 2
    if size >= MIN_FFT_SIZE:
        remedies.append(f"--fft-size {size}")
    remedies.append(f"a clock of at least {-(-100 * needed // frame.block_length) / 100:g} times the sample rate")
    return (
        f"the search cannot keep up with a sample a clock, so the input will stall: it takes {needed:,} clocks, and a "
        f"block has {frame.block_length:,} samples. It would with {', or with '.join(remedies)}"
    )
