"""`pysense simulate`: write a simulated recording, with the truth as annotations."""

import argparse
import json
import warnings
from dataclasses import fields, replace
from typing import Any

from pysense import arguments
from pysense.cli.detector_options import band
from pysense.cli.inputs import number
from pysense.cli.scenario_options import add_scenario_arguments, describes_signal, scenario_from, whole_number
from pysense.files import check_room
from pysense.frame import Frame, band_edges
from pysense.recordings import Annotation, write_sigmf
from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_HERTZ
from pysense.recordings.writing import sigmf_paths
from pysense.simulation import Adc, Scenario
from pysense.simulation.recording import Burst, Recording, Truth, demo_bursts
from pysense.simulation.scenario import PAPER_SAMPLE_RATE
from pysense.text import printable

HELP = "write a simulated SigMF recording, with the truth as annotations"

_PAPER_CENTER = 3.3048e9
_ADC_OF_FORMAT = {"cs16": Adc(16, "int16"), "cs8": Adc(8, "int8"), "cu8": Adc(8, "uint8")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    parser.description = f"{HELP}. With no option about the signal, it holds six bursts of different kinds."
    parser.add_argument("out", metavar="OUT", help="the recording's name: OUT.sigmf-meta and OUT.sigmf-data are made")
    parser.add_argument("--force", action="store_true", help="overwrite an existing recording")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")
    add = parser.add_argument_group("recording").add_argument
    add("--samples", type=whole_number, default=409_600, metavar="N", help="length, such as 2M (default: 409600)")
    add("--rate", type=number, default=PAPER_SAMPLE_RATE, metavar="HZ", help="sample rate (default: 409.6M)")
    add("--center", type=number, default=_PAPER_CENTER, metavar="HZ", help="centre frequency (default: 3.3048G)")
    add("--format", help="cf32, cs16, cs8 or cu8 (default: cf32, or cs16 with --adc-bits)")
    add("--fft-size", type=int, default=128, metavar="Q", help="the bins that --band counts (default: 128)")
    add("--guard", type=int, default=0, metavar="N", help="cyclic prefix of the link and a flat signal (default: 0)")
    add("--band", type=band, metavar="FIRST:LAST", help="the signal's bins (default: 81:90 of 128)")
    add("--burst", type=whole_number, nargs=2, metavar=("START", "COUNT"), help="the signal's samples (default: all)")
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Write the recording, and print what is in it."""
    arguments.integer("--samples", args.samples, 1)
    arguments.real("--center", args.center, -MAX_HERTZ, MAX_HERTZ)
    scenario = scenario_from(args, Frame(args.fft_size, 1, args.guard), args.band, args.rate)
    sample_format = Encoding.parse(args.format or ("cf32" if scenario.adc is None else "cs16"), "--format").name
    scenario = replace(scenario, adc=_adc(sample_format, args.adc_bits))
    check_room(sigmf_paths(args.out)[-1], args.samples * Encoding.parse(sample_format).size)
    if describes_signal(args) or args.band or args.burst:
        bursts = [Burst(scenario, *(args.burst or (0, args.samples)))]
    else:
        bursts = demo_bursts(scenario, args.samples)
    recording = Recording(scenario, bursts, args.samples, rng=args.seed)
    signals = [_facts(truth, scenario, args.center) for truth in recording.truth]
    path = write_sigmf(
        args.out,
        recording.chunks(),
        sample_rate=args.rate,
        center_frequency=args.center,
        annotations=[_annotation(signal, args.fft_size) for signal in signals],
        description=f"Simulated with seed {args.seed} and noise at {args.noise_dbfs:g} dBFS",
        overwrite=args.force,
    )
    if recording.clipped:
        warnings.warn(f"the ADC clipped {recording.clipped:,} samples; lower --noise-dbfs to avoid it", stacklevel=1)
    if scenario.adc is not None and scenario.noise < scenario.adc.step**2 / 2:
        warnings.warn("the noise is under half an ADC step, so rounding distorts it; raise --noise-dbfs", stacklevel=1)
    facts = {
        "file": str(path),
        "format": sample_format,
        "samples": args.samples,
        "sample_rate": args.rate,
        "center_frequency": args.center,
        "fft_size": args.fft_size,
        "noise": scenario.noise,
        "seed": args.seed,
        "clipped_samples": recording.clipped,
        "signals": signals,
    }
    print(json.dumps(facts) if args.json else _table(facts))
    return 0


def _adc(sample_format: str, bits: int | None) -> Adc | None:
    if arguments.choice("--format", sample_format, ("cf32", *_ADC_OF_FORMAT)) == "cf32":
        if bits is not None:
            raise ValueError("--adc-bits needs an integer --format: cs16, cs8 or cu8")
        return None
    widest = _ADC_OF_FORMAT[sample_format]
    if bits is None:
        return widest
    return replace(widest, bits=arguments.integer(f"--adc-bits for {sample_format}", bits, 2, widest.bits))


def _facts(truth: Truth, scenario: Scenario, center: float) -> dict[str, Any]:
    lower, upper = band_edges(truth.band, scenario.frame)
    return {
        "label": truth.label,
        "sample_start": truth.start,
        "sample_count": truth.count,
        "bin_first": truth.band[0],
        "bin_last": truth.band[1],
        "freq_lower_hz": center + lower * scenario.sample_rate,
        "freq_upper_hz": center + upper * scenario.sample_rate,
        "snr_db": round(truth.snr_db, 2) + 0.0,  # adding zero turns -0.0 into 0.0
        "channel_model": truth.channel,
    }


def _annotation(signal: dict[str, Any], fft_size: int) -> Annotation:
    comment = "bins {bin_first} to {bin_last} of {}, SNR {snr_db:g} dB per bin, {channel_model} channel"
    box = {field.name: signal[field.name] for field in fields(Annotation) if field.name in signal}
    return Annotation(**box, comment=comment.format(fft_size, **signal))


def _table(facts: dict[str, Any]) -> str:
    heading = f"wrote {printable(facts['file'])}: {facts['samples']:,} {facts['format']} samples"
    if not facts["signals"]:
        return f"{heading} of noise"
    row = "{:<7}{:>13}{:>13}{:>13}{:>24}{:>8}".format
    lines = [heading, row("signal", "start", "samples", "bins", "MHz", "SNR dB")]
    for signal in facts["signals"]:
        start, count = f"{signal['sample_start']:,}", f"{signal['sample_count']:,}"
        bins = f"{signal['bin_first']}:{signal['bin_last']}"
        megahertz = f"{signal['freq_lower_hz'] / 1e6:.3f} to {signal['freq_upper_hz'] / 1e6:.3f}"
        lines.append(row(signal["label"], start, count, bins, megahertz, f"{signal['snr_db']:.1f}"))
    return "\n".join(lines)
