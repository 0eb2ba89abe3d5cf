"""An analogue-to-digital converter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pysense import arguments
from pysense.samples import Samples, as_complex, as_samples


@dataclass(frozen=True)
class Adc:
    """Rounds I and Q to `bits` bits and clips them at full scale, 1.0.

    Codes fill the top bits of `dtype` ("int8", "uint8" or "int16"), so full scale is the same for any `bits`.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> Adc(4, "int8").convert([0.26 - 3j]).tolist()
        [[32, -128]]
    """

    bits: int = 12
    dtype: str = "int16"

    def __post_init__(self) -> None:
        arguments.choice("dtype", self.dtype, ("int8", "uint8", "int16"))
        object.__setattr__(self, "bits", arguments.integer(f"bits of an {self.dtype} ADC", self.bits, 2, self._width))

    @property
    def _width(self) -> int:
        return 8 * np.dtype(self.dtype).itemsize

    @property
    def step(self) -> float:
        """The distance between neighbouring levels."""
        return 2.0 ** (1 - self.bits)

    def convert(self, iq: ArrayLike) -> Samples:
        """Return the codes of `iq`, of shape (n, 2).

        Raises:
            ValueError: `iq` holds NaN.
        """
        samples = as_complex(as_samples(iq))
        parts = samples.view(samples.real.dtype).reshape(-1, 2)
        if np.isnan(parts).any():
            raise ValueError("iq must not hold NaN, which has no ADC code")
        codes = np.rint(np.clip(parts, -1.0, 1.0 - self.step) / self.step)
        codes *= 1 << (self._width - self.bits)
        if self.dtype == "uint8":
            codes += 128
        converted: Samples = codes.astype(self.dtype)
        return converted
