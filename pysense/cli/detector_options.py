"""The options that every command that runs a detector shares.

They do not clash with those of a simulated scenario, apart from `add_noise_arguments`, which is for a command that has
neither a scenario nor a recording to take the noise from.
"""

import argparse
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from pysense import arguments
from pysense.cli.inputs import coefficients, number
from pysense.design.bases import CRITERIA
from pysense.design.covariance import Model
from pysense.design.models import ArModel, TonalModel
from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.detectors.energy import EnergyDetector
from pysense.detectors.lmp import LmpDetector
from pysense.detectors.subspace import SubspaceDetector
from pysense.engines import ENGINE_NAMES
from pysense.frame import WINDOWS, Band, Frame
from pysense.monitor.floor import Floor
from pysense.plan import MAX_ORDER
from pysense.signals import PAPER_SYMBOL_LENGTH
from pysense.text import flag

if TYPE_CHECKING:  # the simulator is slow to load, and a default scan does not need it
    from pysense.simulation import Scenario

DETECTORS = ("blind", "subspace", "lmp", "energy")

_TONAL_OPTIONS = ("model_frequency", "model_tones", "model_symbol_length", "model_phase_step")
_MODEL_OPTIONS = ("model", *_TONAL_OPTIONS, "model_coefficients")


def band(text: str) -> Band:
    """Parse FIRST:LAST, two bin numbers with both included."""
    try:
        first, last = (int(edge) for edge in text.replace(",", ":").split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected two bin numbers such as 81:90, not {text!r}") from None
    return first, last


def _order(text: str) -> int | str:
    if text.lower() in CRITERIA:
        return text.lower()
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected 0 to {MAX_ORDER}, {', '.join(CRITERIA)}, not {text!r}") from None


def add_detector_arguments(parser: argparse.ArgumentParser, monitor: bool = False, **defaults: Any) -> None:
    """Add the detector's options, with help for a `monitor` or not. `defaults` replaces the library's, by name."""
    frame = Frame()
    add = parser.add_argument_group("detector").add_argument
    default = " (default: %(default)s)"
    add("--detector", choices=DETECTORS, default="blind", help="the test for each block" + default)
    add(
        "--fft-size",
        type=int,
        default=frame.fft_size,
        metavar="Q",
        help="bins: even, with no prime factor above 5" + default,
    )
    add("--symbols", type=int, default=frame.symbols, metavar="N", help="FFTs averaged for a decision" + default)
    add("--guard", type=int, default=frame.guard, metavar="N", help="samples dropped before each FFT" + default)
    windows = "weights for each FFT's samples, against leakage from strong signals"
    usual = "hann, or none for the tests that allow none" if monitor else "none"
    add("--window", choices=(*WINDOWS, "none"), help=f"{windows} (default: {usual})")
    add("--pfa", type=float, default=0.01, metavar="RATE", help="false alarms per block" + default)
    add("--margin-db", type=float, default=0.0, metavar="DB", help="how far noise may exceed the floor" + default)
    needed = "every detector but blind needs them" + ", and they crop its scan" * monitor
    add("--band", type=band, metavar="FIRST:LAST", help=f"the bins to test; {needed}")
    orders = f"0 to {MAX_ORDER}; subspace also takes {', '.join(CRITERIA)}"
    add("--order", type=_order, default=0, metavar="R", help=f"of the spectrum's polynomial: {orders}" + default)
    add("--method", choices=arguments.METHODS, default="calibrated", help="how thresholds are set" + default)
    add("--engine", choices=ENGINE_NAMES, default="float", help="the arithmetic" + default)
    _add_model_arguments(parser)
    parser.set_defaults(**defaults)


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("signal model", "For --detector lmp. By default it fills --band.").add_argument
    add("--model", choices=("tonal", "ar"), help="its kind (default: tonal)")
    add("--model-tones", type=int, metavar="K", help="tonal: how many tones")
    add("--model-frequency", type=number, metavar="CYCLES", help="tonal: the lowest tone, per sample from the centre")
    add(
        "--model-symbol-length",
        type=number,
        metavar="SAMPLES",
        help=f"tonal: the length of its symbols (default: {PAPER_SYMBOL_LENGTH})",
    )
    add("--model-phase-step", type=number, metavar="CYCLES", help="tonal: extra turn at each symbol (default: 0)")
    add("--model-coefficients", type=coefficients, metavar="PHI,...", help="ar: as in --model-coefficients=-0.6-0.7j")


def add_noise_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `noise_from` reads."""
    group = parser.add_argument_group("noise", "Every detector but blind needs to be told it.")
    add = group.add_mutually_exclusive_group().add_argument
    add("--noise-dbfs", type=number, metavar="DB", help="its power over full scale, the same in every bin")
    add("--floor", metavar="FILE", help="its power in each bin, from scan --save-floor")
    group.add_argument("--noise-symbols", type=int, metavar="M", help="symbols it was measured from, if not exact")


def floor_from(args: argparse.Namespace) -> Floor:
    """Return the floor that --floor names, as the frame's window would measure it."""
    floor = Floor.load(args.floor)
    if floor.fft_size != args.fft_size:
        raise ValueError(f"{args.floor} has {floor.fft_size} bins, so it needs --fft-size {floor.fft_size}")
    converted = floor.for_window(args.window)
    if converted is not floor and (converted.window != "hann" or floor.hann is None):
        warnings.warn(
            f"{args.floor} was measured with --window {floor.window or 'none'}, so it is only an estimate beside spurs;"
            f" for an exact one, save it with scan --window {converted.window or 'none'}",
            stacklevel=1,
        )
    return converted


def noise_from(args: argparse.Namespace) -> dict[str, Any]:
    """Return `noise` and `noise_symbols`, for `detector_from(args, **noise_from(args))`."""
    if args.floor is not None:
        floor = floor_from(args)
        return {
            "noise": floor.power,
            "noise_symbols": floor.symbols if args.noise_symbols is None else args.noise_symbols,
        }
    if args.noise_dbfs is not None:
        level = arguments.real("--noise-dbfs", args.noise_dbfs, -190, 190)
        return {"noise": 10 ** (level / 10), "noise_symbols": args.noise_symbols}
    if args.detector != "blind" or args.noise_symbols is not None:
        option = "--noise-symbols" if args.detector == "blind" else f"--detector {args.detector}"
        raise ValueError(f"{option} needs the noise: give --noise-dbfs or --floor")
    return {"noise": None}


def frame_from(args: argparse.Namespace) -> Frame:
    """Return the frame that the options describe."""
    return Frame(args.fft_size, args.symbols, args.guard, args.window)


def detector_from(
    args: argparse.Namespace, noise: Any, *, band: Band | None = None, model: Model | None = None, **overrides: Any
) -> Detector:
    """Return the detector that the options describe, for this `noise`.

    A command that simulates the signal passes its `band` and `model`, which stand in for options that were left out;
    --band then describes the signal too, so the blind detector accepts it. `overrides` replaces pfa, margin_db or
    engine, or adds noise_symbols.
    """
    check_all_apply(args, band_is_signal=band is not None)
    frame, tested = frame_from(args), args.band or band
    shared = {"noise": noise, "pfa": args.pfa, "margin_db": args.margin_db, "engine": args.engine} | overrides
    if args.detector == "blind":
        return BlindDetector(frame, order=args.order, method=args.method, **shared)
    if tested is None:
        raise ValueError(f"--detector {args.detector} needs --band FIRST:LAST")
    if args.detector == "energy":
        return EnergyDetector(frame, tested, **shared)
    if args.detector == "subspace":
        return SubspaceDetector(frame, tested, order=args.order, method=args.method, **shared)
    if model is None or _given(args, _MODEL_OPTIONS):
        model = _model_from(args, frame, tested)
    return LmpDetector(frame, tested, model, method=args.method, **shared)


def model_of(scenario: "Scenario") -> Model:
    """Return the user's true model, which the LMP detector gets unless an option says otherwise."""
    from pysense.simulation import ArUser, TonalUser

    user = scenario.user
    if isinstance(user, TonalUser):
        return TonalModel(user.frequency, user.tones, user.symbol_length, user.phase_step)
    return ArModel(user.coefficients) if isinstance(user, ArUser) else np.eye(scenario.frame.symbols, 1)[:, 0]


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> list[str]:
    return [flag(name) for name in names if getattr(args, name) is not None]


def check_all_apply(args: argparse.Namespace, band_is_signal: bool) -> None:
    """Refuse options that the chosen detector would ignore."""
    if args.detector == "blind" and args.band is not None and not band_is_signal:
        raise ValueError("--band does not apply to the blind detector, which searches every band; give --detector")
    if args.detector != "lmp" and (given := _given(args, _MODEL_OPTIONS)):
        raise ValueError(f"{given[0]} is for --detector lmp, not {args.detector}")
    if args.detector != "subspace" and args.order in CRITERIA:
        raise ValueError(f"--order {args.order} is for --detector subspace, not {args.detector}")
    if args.detector in ("lmp", "energy") and args.order != 0:
        raise ValueError(f"--order is for --detector blind or subspace, not {args.detector}")
    if args.detector == "energy" and args.method != "calibrated":
        raise ValueError("--method paper does not apply to the energy detector, whose threshold is exact")


def _model_from(args: argparse.Namespace, frame: Frame, tested: Band) -> Model:
    from pysense.simulation import ArUser, TonalUser

    if (args.model or ("ar" if args.model_coefficients else "tonal")) == "ar":
        if given := _given(args, _TONAL_OPTIONS):
            raise ValueError(f"{given[0]} is for --model tonal, not ar")
        return ArModel(args.model_coefficients or ArUser.filling(tested, frame).coefficients)
    if args.model_coefficients:
        raise ValueError("--model-coefficients is for --model ar, not tonal")
    length = PAPER_SYMBOL_LENGTH if args.model_symbol_length is None else args.model_symbol_length
    user = TonalUser.filling(tested, frame, symbol_length=length)
    tones = user.tones if args.model_tones is None else arguments.integer("--model-tones", args.model_tones, 1)
    centred = user.frequency + (user.tones - tones) / (2 * length)
    frequency = centred if args.model_frequency is None else args.model_frequency
    return TonalModel(frequency, tones, length, args.model_phase_step or 0.0)
