"""The options that describe a simulated scenario.

The frame, the band and the sample rate are left to each command, since a detector or an input may share them.
"""

import argparse
from dataclasses import replace

from pysense import arguments
from pysense.cli.inputs import coefficients, number
from pysense.frame import Band, Frame
from pysense.signals import PAPER_SYMBOL_LENGTH
from pysense.simulation import Adc, ArUser, FlatUser, Link, Scenario, TonalUser
from pysense.simulation.channels import CHANNELS
from pysense.simulation.scenario import PAPER_SAMPLE_RATE, User
from pysense.simulation.transmitter import scaled_band
from pysense.text import flag

_TONAL_OPTIONS = ("tones", "tone_symbol_length", "tone_fading", "phase_step")
_SIGNAL_OF_OPTION = dict.fromkeys(_TONAL_OPTIONS, "tonal") | {"ar_coefficients": "ar"}


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `scenario_from` reads, and --seed."""
    add = parser.add_argument_group("scenario").add_argument
    add("--signal", choices=("tonal", "ar", "flat", "none"), help="the kind of primary user (default: tonal)")
    add("--snr", type=number, metavar="DB", help="its power over the noise, per occupied bin (default: 0)")
    add("--tones", type=int, metavar="K", help="tonal: tones, centred on the band (default: enough to fill it)")
    add(
        "--tone-symbol-length",
        type=number,
        metavar="SAMPLES",
        help=f"tonal: the length of its symbols (default: {PAPER_SYMBOL_LENGTH})",
    )
    add("--tone-fading", action="store_true", default=None, help="tonal: a Rayleigh gain on each tone of each symbol")
    add("--phase-step", type=number, metavar="CYCLES", help="tonal: extra turn at each receiver symbol (default: 0)")
    add(
        "--ar-coefficients",
        type=coefficients,
        metavar="PHI,...",
        help="ar: as in --ar-coefficients=-0.6-0.7j,0.1 (default: fitted to the band)",
    )
    add("--channel-model", choices=CHANNELS, default="flat", help="the primary user's channel (default: flat)")
    add("--fading", action="store_true", help="keep fades and shadowing, so that an SNR holds only on average")
    add("--link-snr", type=number, metavar="DB", help="send the receiver's own OFDM link in every bin, at this SNR")
    add("--link-channel", choices=CHANNELS, help="the link's channel (default: flat)")
    add("--noise-dbfs", type=number, default=-30.0, metavar="DB", help="noise power over full scale (default: -30)")
    add("--adc-bits", type=int, metavar="BITS", help="round to this many bits, and clip at full scale")
    add("--seed", type=seed, default=0, help="the same seed gives the same samples (default: 0)")


def describes_signal(args: argparse.Namespace) -> bool:
    """Return whether any option says what the primary user is."""
    return any(getattr(args, name) is not None for name in ("signal", "snr", *_SIGNAL_OF_OPTION))


def scenario_from(
    args: argparse.Namespace, frame: Frame, band: Band | None, sample_rate: float = PAPER_SAMPLE_RATE
) -> Scenario:
    """Return the scenario that the options describe. Without a `band`, the user has bins 81 to 90 of 128."""
    if args.link_snr is None and args.link_channel is not None:
        raise ValueError("--link-channel needs --link-snr, which turns the link on")
    user, snr_band = _user_from(args, frame, band)
    return Scenario(
        frame,
        user,
        snr_db=args.snr or 0.0,
        channel=args.channel_model,
        fading=args.fading,
        link=None if args.link_snr is None else Link(snr_db=args.link_snr, channel=args.link_channel or "flat"),
        noise=10 ** (arguments.real("--noise-dbfs", args.noise_dbfs, -190, 190) / 10),
        adc=None if args.adc_bits is None else Adc(arguments.integer("--adc-bits", args.adc_bits, 2, 16)),
        snr_band=snr_band,
        sample_rate=sample_rate,
    )


def _user_from(args: argparse.Namespace, frame: Frame, band: Band | None) -> tuple[User | None, Band | None]:
    """Return the user, and the band of its SNR where that is not the user's own."""
    signal = args.signal or ("ar" if args.ar_coefficients else "tonal")
    for name, needed in _SIGNAL_OF_OPTION.items():
        if getattr(args, name) is not None and signal != needed:
            raise ValueError(f"{flag(name)} is for --signal {needed}, not --signal {signal}")
    if signal == "none":
        return None, None
    if args.ar_coefficients:
        return ArUser(args.ar_coefficients), band
    band = band or scaled_band((81, 90), frame)
    if signal == "flat":
        return FlatUser(band), None
    if signal == "ar":
        return ArUser.filling(band, frame), band
    length = PAPER_SYMBOL_LENGTH if args.tone_symbol_length is None else args.tone_symbol_length
    user = TonalUser.filling(band, frame, symbol_length=length)
    user = replace(user, phase_step=args.phase_step or 0.0, tone_fading=bool(args.tone_fading))
    if args.tones is not None:
        tones = arguments.integer("--tones, to fit in the band,", args.tones, 1, user.tones)
        return replace(user, frequency=user.frequency + (user.tones - tones) / (2 * length), tones=tones), None
    return user, band


def whole_number(text: str) -> int:
    """Parse a count such as 4096, 2M or 1e5."""
    value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(value)


def seed(text: str) -> int:
    """Parse a seed, which may have more digits than a float holds."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0, not {text!r}")
    return int(text)
