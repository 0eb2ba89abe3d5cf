"""Input for golden vectors, as the codes of an ADC: made up to try a plan, or taken from a recording."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pysense.engines import _fixed
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import power_unit
from pysense.engines.fixed.levels import check_noise
from pysense.engines.fixed.plans import IntegerPlan, floor_weights
from pysense.frame import Frame
from pysense.samples import Samples, as_complex

Codes = NDArray[np.int32]  # (samples, 2): I and Q, of input_bits bits
_Signal = NDArray[np.complex128]

MAX_SAMPLES = 1 << 22
_USUAL_NOISE = 1e-3  # for a plan that does not state it
_MADE_UP_BLOCKS = 11
_BISECTIONS = 16


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Whole blocks of input: any that teach a floor, then those that get a decision, which `blocks` describes."""

    codes: Codes
    source: str
    blocks: list[str]


def learning_blocks(plan: IntegerPlan) -> int:
    """Return how many blocks' worth of samples go into learning the floor."""
    return 1 << plan.floor_memory if plan.floor_memory and plan.weights is None else 0


def samples_needed(plan: IntegerPlan, blocks: int) -> int:
    """Return the samples that give `blocks` decisions, or refuse more than vectors can hold."""
    count = (learning_blocks(plan) + blocks) * plan.frame.block_length
    if count > MAX_SAMPLES:
        raise ValueError(
            f"the vectors would hold {count:,} samples, and the most is {MAX_SAMPLES:,}: "
            "use fewer or shorter blocks, or a shorter --floor-memory (export also takes --no-vectors)"
        )
    return count


def to_codes(iq: Samples, bits: int) -> Codes:
    """Round and clip samples as the fixed engine does."""
    samples, top = as_complex(iq), 1 << (bits - 1)
    if not np.isfinite(samples).all():
        raise ValueError("the samples hold NaN or infinity, which no ADC gives")
    codes = np.rint(np.clip(tables.as_parts(samples), -1, 1 - 1 / top) * top)
    return codes.astype(np.int32).reshape(-1, 2)


def from_codes(codes: Codes, bits: int) -> Samples:
    """Return the samples that the fixed engine turns into exactly these codes."""
    return (codes / (1 << (bits - 1))).view(np.complex128)[:, 0]


def block_of(bins: _Signal, frame: Frame) -> _Signal:
    """Return the samples whose symbols have these bins, each after a cyclic prefix."""
    symbols = np.fft.ifft(np.fft.ifftshift(bins, axes=1), norm="ortho")
    return np.pad(symbols, ((0, 0), (frame.guard, 0)), mode="wrap").ravel()


def recorded(plan: IntegerPlan, iq: Samples, source: str) -> Stimulus:
    """Return the whole blocks of `iq`."""
    blocks = len(iq) // plan.frame.block_length - learning_blocks(plan)
    if blocks < 1:
        raise ValueError(f"{source} gives {len(iq):,} samples, and a first decision needs {samples_needed(plan, 1):,}")
    check_noise(iq, plan.format.input_bits)
    return Stimulus(to_codes(iq[: samples_needed(plan, blocks)], plan.format.input_bits), source, ["recorded"] * blocks)


def made_up(plan: IntegerPlan, seed: int = 0) -> Stimulus:
    """Return noise, signals on either side of the threshold, full-scale input and silence."""
    samples_needed(plan, _MADE_UP_BLOCKS)
    maker = _Maker(plan, seed)
    length, step = plan.frame.block_length, 2.0 ** (1 - plan.format.input_bits)
    maker.add("noise", maker.noise())
    maker.add("a signal just under the threshold", maker.at_threshold(above=False))
    maker.add("a signal just over the threshold", maker.at_threshold(above=True))
    maker.add("a signal 10 dB over the noise", maker.busy())
    maker.add("noise", maker.noise())
    maker.add("full-scale noise, clipped", maker.white(length))
    maker.add("a full-scale tone", np.exp(2j * np.pi * maker.tone_frequency() * np.arange(length)))
    maker.add("the most negative code", np.full(length, -1 - 1j))
    maker.add("noise of one step", step * maker.white(length))
    maker.add("silence", np.zeros(length, np.complex128))
    maker.add("noise", maker.noise())
    return Stimulus(np.concatenate(maker.codes), "made-up signals", maker.labels)


def after_learning(plan: IntegerPlan) -> IntegerPlan:
    """Return the plan with the floor that it would learn from the made-up noise."""
    if not learning_blocks(plan):
        return plan
    noise = _noise_powers(plan)[plan.band[0] : plan.band[1] + 1]
    return replace(plan, weights=floor_weights(noise, plan.frame, plan.format))


def quiet_and_busy(plan: IntegerPlan) -> Codes:
    """Return a block of noise, and one with a signal 10 dB over it."""
    maker = _Maker(after_learning(plan), seed=0)
    return to_codes(np.concatenate([maker.noise(), maker.busy()]), plan.format.input_bits)


def _noise_powers(plan: IntegerPlan) -> NDArray[np.float64]:
    """Return the floor that the plan's weights stand for. Bins outside its band get their median."""
    if plan.weights is None:
        return np.full(plan.frame.fft_size, _USUAL_NOISE)
    in_band = power_unit(plan.format, plan.frame) * (1 << tables.RATIO_BITS) / tables.values_of(plan.weights)
    powers = np.full(plan.frame.fft_size, np.median(in_band))
    powers[plan.band[0] : plan.band[1] + 1] = in_band
    return powers


class _Maker:
    def __init__(self, plan: IntegerPlan, seed: int) -> None:
        self._plan, self._core = plan, _fixed.Core(plan, "best")
        self._rng = np.random.default_rng(seed)
        self._amplitudes = np.sqrt(_noise_powers(plan))
        size, (first, last) = plan.frame.fft_size, plan.band
        is_blind = plan.test in ("scan", "scan_and_fit", "search")
        self._band = range(5 * size // 8, 3 * size // 4 + plan.order) if is_blind else range(first, last + 1)
        self.labels: list[str] = []
        self.codes = [to_codes(self.noise(), plan.format.input_bits) for _ in range(learning_blocks(plan))]

    def add(self, label: str, block: _Signal) -> None:
        self.labels.append(label)
        self.codes.append(to_codes(block, self._plan.format.input_bits))

    def white(self, count: int) -> _Signal:
        return np.asarray(self._rng.normal(scale=np.sqrt(0.5), size=2 * count).view(np.complex128))

    def tone_frequency(self) -> float:
        return (self._band[len(self._band) // 2] + 0.25) / self._plan.frame.fft_size - 0.5

    def noise(self) -> _Signal:
        frame = self._plan.frame
        return self._block_of(self.white(frame.symbols * frame.fft_size).reshape(frame.symbols, -1))

    def signal(self) -> _Signal:
        """Return a signal as strong as the noise in each bin of the band."""
        bins = np.zeros((self._plan.frame.symbols, self._plan.frame.fft_size), np.complex128)
        bins[:, self._band] = np.exp(2j * np.pi * self._rng.random((len(bins), len(self._band))))
        return self._block_of(bins)

    def busy(self) -> _Signal:
        return np.asarray(self.noise() + np.sqrt(10) * self.signal())

    def at_threshold(self, above: bool) -> _Signal:
        """Bisect a signal's level. If the floor is followed, earlier blocks run too, because they move it."""
        bits, noise, signal = self._plan.format.input_bits, self.noise(), self.signal()
        earlier = [from_codes(codes, bits) for codes in self.codes if self._plan.floor_memory]
        quiet_db, loud_db = -60.0, 60.0
        for _ in range(_BISECTIONS):
            level_db = (quiet_db + loud_db) / 2
            samples = np.concatenate([*earlier, noise + 10 ** (level_db / 20) * signal])
            if self._core.trace(samples, 0)[0]["detected"][-1]:
                loud_db = level_db
            else:
                quiet_db = level_db
        return np.asarray(noise + 10 ** ((loud_db if above else quiet_db) / 20) * signal)

    def _block_of(self, bins: _Signal) -> _Signal:
        return block_of(bins * self._amplitudes, self._plan.frame)
