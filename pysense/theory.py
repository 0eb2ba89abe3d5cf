"""Planning: what an energy, LMP or subspace detector will find, worked out without any samples.

The signal is Gaussian and independent between bins, and the noise is as the detector was told. If that noise was
measured (`noise_symbols`), predictions are averages over the measurement's error. All functions share these options:

- `profile`: the signal's relative power in each bin of the band; flat by default. SNR is the mean over the band.
- `model`: for an EnergyDetector, the signal's model or covariance; by default it is independent between symbols. For
  an LmpDetector the signal follows the detector's own model.
- `method`: "exact", or "paper" for its Gaussian and non-central F approximations at the detector's own thresholds.
"""

import functools
import math
import statistics
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pysense import arguments
from pysense.design.covariance import HasCovariance, Model
from pysense.detectors.energy import EnergyDetector
from pysense.detectors.lmp import LmpDetector
from pysense.detectors.subspace import SubspaceDetector
from pysense.frame import MAX_SYMBOLS, unwindowed
from pysense.plan import Table

if TYPE_CHECKING:
    from pysense.design.energy import EnergyDesign
    from pysense.design.lmp import LmpDesign
    from pysense.design.subspace import SubspaceDesign

__all__ = ["detection_probability", "smallest_snr_db", "symbols_needed"]

_KnownBand: TypeAlias = EnergyDetector | LmpDetector | SubspaceDetector
_Design: TypeAlias = "EnergyDesign | LmpDesign | SubspaceDesign"

_SNR_RANGE_DB = (-100.0, 100.0)


def detection_probability(
    detector: _KnownBand,
    snr_db: ArrayLike,
    *,
    profile: ArrayLike | None = None,
    model: Model | None = None,
    method: str = "exact",
) -> float | Table:
    """Return the probability that a block is detected, for one SNR or for each of an array of them.

    `snr_db` is the signal's mean power over the band, relative to the noise. The result has its shape.

    Raises:
        ValueError: `profile` or `model` does not fit the detector, or the frame has a window.
        TypeError: the detector is not an energy, LMP or subspace detector.

    Examples:
        >>> from pysense import Frame
        >>> round(detection_probability(EnergyDetector(Frame(128, 70), (81, 90), noise=1.0), -8), 3)
        0.943
    """
    levels = np.asarray(snr_db)
    checked = [arguments.real("snr_db", level, *_SNR_RANGE_DB) for level in levels.ravel().tolist()]
    curve = _curve(_design_of(detector), profile, model, method)
    return np.reshape([curve(level) for level in checked], levels.shape) if levels.ndim else curve(checked[0])


def smallest_snr_db(
    detector: _KnownBand,
    pd: float = 0.9,
    *,
    profile: ArrayLike | None = None,
    model: Model | None = None,
    method: str = "exact",
) -> float:
    """Return the lowest SNR at which a block is detected with probability `pd`.

    Raises:
        ValueError: no SNR from -100 to 100 dB reaches `pd`, or noise alone does.
        TypeError: the detector is not an energy, LMP or subspace detector.

    Examples:
        >>> from pysense import Frame
        >>> round(smallest_snr_db(EnergyDetector(Frame(128, 70), (81, 90), noise=1.0), 0.9), 1)
        -8.4
    """
    from scipy import optimize

    curve = functools.cache(_curve(_design_of(detector), profile, model, method))
    pd = arguments.probability("pd", pd)
    low, highest = _SNR_RANGE_DB
    if pd <= curve(low):
        raise ValueError(f"pd must be above the {curve(low):.3g} that noise alone gives, not {pd}")
    # Upwards in steps, because a subspace that misfits the profile can lose a signal again as it grows.
    for high in [*range(-20, 20, 5), *range(20, int(highest) + 1, 20)]:
        if curve(high) >= pd:
            return float(optimize.brentq(lambda level: _score(curve(level)) - _score(pd), low, high, xtol=1e-4))
        low = high
    raise ValueError(f"no SNR reaches pd={pd}: at {highest:g} dB this detector finds {curve(highest):.3g}")


def symbols_needed(
    detector: _KnownBand,
    snr_db: float,
    pd: float = 0.9,
    *,
    profile: ArrayLike | None = None,
    model: Model | None = None,
    method: str = "exact",
) -> int:
    """Return the fewest symbols in a block with which a detector that is otherwise the same reaches `pd`.

    Raises:
        ValueError: no block reaches `pd`, as below the SNR wall. The message says how near it comes.
        TypeError: the detector is not an energy, LMP or subspace detector.

    Examples:
        >>> from pysense import Frame
        >>> symbols_needed(EnergyDetector(Frame(128, 70), (81, 90), noise=1.0), -12, 0.9)
        346
    """
    design = _design_of(detector)
    snr_db, pd = arguments.real("snr_db", snr_db, *_SNR_RANGE_DB), arguments.probability("pd", pd)

    @functools.cache
    def reached(symbols: int) -> float:
        return _curve(replace(design, frame=replace(design.frame, symbols=symbols)), profile, model, method)(snr_db)

    most = _most_symbols(design, model)
    short, enough = 0, min(design.frame.symbols, most)
    while reached(enough) < pd:
        if enough == most:
            raise ValueError(
                f"no block reaches pd={pd} at {snr_db:g} dB: the longest, of {most} symbols, gives {reached(most):.3g}"
            )
        short, enough = enough, min(4 * enough, most)
    return _first_reaching(lambda symbols: _score(reached(symbols)) - _score(pd), short, enough)


def _score(probability: float) -> float:
    """Return the normal score, in which detection curves are nearly straight."""
    return statistics.NormalDist().inv_cdf(min(max(probability, 1e-300), 1 - 1e-16))


def _first_reaching(surplus: Callable[[int], float], short: int, enough: int) -> int:
    """Each try designs a detector, so interpolate in the root of the length, and bisect only if that is slow."""
    tries = 0
    while enough - short > 1:
        tries += 1
        share = 0.5
        if short and tries % 4 and surplus(short) < surplus(enough):
            share = surplus(short) / (surplus(short) - surplus(enough))
        guess = round((math.sqrt(short) * (1 - share) + math.sqrt(enough) * share) ** 2)
        guess = min(max(guess, short + 1), enough - 1)
        short, enough = (guess, enough) if surplus(guess) < 0 else (short, guess)
    return enough


def _design_of(detector: _KnownBand) -> _Design:
    if not isinstance(detector, _KnownBand):
        raise TypeError(
            f"detector must be an EnergyDetector, an LmpDetector or a SubspaceDetector, not {type(detector).__name__}"
        )
    unwindowed(detector.frame, "a prediction")
    return detector._design


def _most_symbols(design: _Design, model: Model | None) -> int:
    from pysense.design.lmp import LmpDesign, most_symbols

    model = design.model if isinstance(design, LmpDesign) else model
    if model is None:
        return MAX_SYMBOLS
    most = most_symbols(design.band)
    return most if isinstance(model, HasCovariance) else min((most, *np.shape(model)[-1:]))


def _checked_profile(profile: ArrayLike | None, width: int) -> Table:
    powers = np.ones(width) if profile is None else np.asarray(profile)
    if powers.dtype.kind not in "fiu":
        raise TypeError(f"profile must hold real powers, not {powers.dtype}")
    if powers.shape != (width,):
        raise ValueError(f"profile must have one power for each of the band's {width} bins, not shape {powers.shape}")
    if not np.isfinite(powers).all() or powers.min() < 0 or not powers.any():
        raise ValueError("profile must be finite, never negative, and not all zero")
    return np.asarray(powers / powers.mean(), np.float64)


def _curve(design: _Design, profile: ArrayLike | None, model: Model | None, method: str) -> Callable[[float], float]:
    """Return the probability of detection as a function of the SNR in dB."""
    from pysense.design import subspace_theory
    from pysense.design.energy import EnergyDesign
    from pysense.design.lmp import LmpDesign
    from pysense.design.quadratic_theory import EnergyTheory, LmpTheory

    exact = arguments.choice("method", method, ("exact", "paper")) == "exact"
    shape = _checked_profile(profile, design.band[1] - design.band[0] + 1)
    if model is not None and not isinstance(design, EnergyDesign):
        raise ValueError("model is for an EnergyDetector only: an LmpDetector has its own, a SubspaceDetector none")
    predict: Callable[[Table], float]
    if isinstance(design, EnergyDesign | LmpDesign):
        theory = LmpTheory(design) if isinstance(design, LmpDesign) else EnergyTheory(design, model)
        predict = theory.exact if exact else theory.paper
    else:
        formula = subspace_theory.detection_probability if exact else subspace_theory.paper_detection_probability
        predict = functools.partial(formula, design)
    return lambda snr_db: min(predict(shape * 10 ** (snr_db / 10)), 1.0)
