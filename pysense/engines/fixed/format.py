"""Word lengths of the integer core, and the units that follow from them."""

import bisect
import functools
from dataclasses import dataclass, fields

from pysense import arguments
from pysense.frame import Frame
from pysense.window import weights

MIN_BITS = 8
MAX_BITS = 24
_FFT_SIZES = sorted([16 << n for n in range(13)] + [24 << n for n in range(12)])


@dataclass(frozen=True, kw_only=True)
class FixedFormat:
    """The word lengths of the `fixed` engine, each 8 to 24 bits. Pass it as `engine=`.

    Attributes:
        input_bits: of I and of Q. Samples are rounded to this many bits, and clipped at full scale.
        data_bits: of the FFT's data.
        twiddle_bits: of the FFT's twiddles.
        coefficient_bits: of floor weights, scan gains, covariances and bases.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> FixedFormat(input_bits=12)
        FixedFormat(input_bits=12, data_bits=16, twiddle_bits=16, coefficient_bits=16)
    """

    input_bits: int = 16
    data_bits: int = 16
    twiddle_bits: int = 16
    coefficient_bits: int = 16

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            object.__setattr__(self, name, arguments.integer(name, getattr(self, name), MIN_BITS, MAX_BITS))


def is_wide(format: FixedFormat) -> bool:
    """Return whether samples and twiddles are int32, not int16."""
    return max(format.input_bits, format.data_bits, format.twiddle_bits) > 16


def stored_bits(format: FixedFormat) -> int:
    """Return the bits of a twiddle in its table, and of a sample or a bin in golden vectors."""
    return 24 if is_wide(format) else 16


def kernels_name(format: FixedFormat, fft_size: int) -> str:
    """Return the name of the C file that has this FFT. Its psq_kernels are psq_NAME and psq_NAME_windowed."""
    return f"kernels_{32 if is_wide(format) else 16}" + "_thirds" * (fft_size % 3 == 0)


def fewest_fft_bits(fft_size: int) -> int:
    """Return the shortest data and twiddle words whose rounding errors cannot use up the FFT's headroom."""
    return max(MIN_BITS, 4 + ((fft_size - 1).bit_length() + 1) // 2)


def check_headroom(format: FixedFormat, fft_size: int) -> None:
    """Refuse a size that the integer FFT lacks, and a format that could overflow at this size."""
    if fft_size not in _FFT_SIZES:
        above = bisect.bisect(_FFT_SIZES, fft_size)
        raise ValueError(
            f"the fixed engine and its firmware need an fft_size that is a power of two or 3 times one, such as "
            f"{_FFT_SIZES[above - 1]} or {_FFT_SIZES[above]}, not {fft_size}; the float engine takes this size"
        )
    needed = fewest_fft_bits(fft_size)
    for name, bits in (("data_bits", format.data_bits), ("twiddle_bits", format.twiddle_bits)):
        if bits < needed:
            raise ValueError(f"{name}={bits} could overflow an FFT of {fft_size} points, which needs at least {needed}")


def fraction_bits(format: FixedFormat, frame: Frame) -> int:
    """Return F, the fraction bits of a block's power sums."""
    return min(58 - (frame.symbols - 1).bit_length() // 2 * 2, 2 * format.data_bits + 26)


@functools.lru_cache(maxsize=64)
def window_gain(format: FixedFormat, frame: Frame) -> float:
    """Return the integer window over the true one, whose peak its words could not hold. It is 1 without a window."""
    return (1 - 2.0 ** (1 - format.twiddle_bits)) / float(weights(frame).max()) if frame.window else 1.0


def power_unit(format: FixedFormat, frame: Frame) -> float:
    """Return the mean bin power, with full scale 1.0, that a sum of 1 stands for."""
    return frame.fft_size / frame.symbols / float(1 << fraction_bits(format, frame)) / window_gain(format, frame) ** 2
