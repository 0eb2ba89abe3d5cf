"""What a scan prints."""

import json
import math
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pysense.frame import band_edges
from pysense.monitor.detection import Detection
from pysense.scan.radio import Radio
from pysense.scan.scanner import Scanner

_PROGRESS_DELAY = 1.0  # seconds
_BRIEF_SAMPLES = 1 << 22


@contextmanager
def _progress(scanner: Scanner) -> Iterator[Callable[[], object]]:
    """Show a long scan's progress on a terminal, and yield a call that clears the bar. tqdm is slow to load."""
    if scanner.samples is None or scanner.samples < _BRIEF_SAMPLES or not sys.stderr.isatty():
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(total=scanner.samples, unit=" samples", unit_scale=True, delay=_PROGRESS_DELAY, leave=False) as bar:
        scanner.observers.append(lambda _: bar.update(scanner.position - bar.n))
        yield bar.clear


def printed(scanner: Scanner, as_json: bool) -> Iterator[Detection]:
    """Print the scan's detections, under a progress bar if the scan is long, and yield those that have ended."""
    source, live = scanner.source, scanner.samples is None
    table, on_terminal = _Table(scanner), sys.stdout.isatty()
    counts, artifacts = Counter[str](), Counter[str]()
    with _progress(scanner) as clear:
        for found in scanner:
            if as_json or not found.artifact:
                line = json.dumps(vars(found)) if as_json else table.row(found, with_heading=not counts)
                if on_terminal:
                    clear()
                print(end=line + "\n", flush=live)  # one write, even if the output has no buffer
            (artifacts if found.artifact else counts)[found.artifact or found.kind] += 1
            if found.kind != "ongoing":
                yield found
    if not as_json:
        seconds = source.clock.seconds(scanner.position)
        length = f"{seconds:.6g} s" if seconds is not None else f"{scanner.position} samples"
        print(f"{counted(counts['burst'], 'burst')} and {counted(counts['steady'], 'steady signal')} in {length}")
        if artifacts:
            each = ", ".join(f"{count} {artifact}" for artifact, count in artifacts.most_common())
            print(f"{counted(artifacts.total(), 'receiver artifact')} not shown: {each} (--json lists them)")
    if isinstance(source, Radio) and source.overflows:
        lost = f"{source.lost:,} samples ({source.lost / scanner.position:.2%}) were lost"
        warnings.warn(f"{source.name}: {counted(source.overflows, 'overflow')} in all; {lost}", stacklevel=2)


def counted(count: int, noun: str) -> str:
    """Return a number and its noun."""
    return f"{count} {noun}{'s' * (count != 1)}"


class _Table:
    """Rows in seconds and Hz, or in samples and cycles per sample if the rate is unknown."""

    def __init__(self, scanner: Scanner) -> None:
        source, frame, self._scanner = scanner.source, scanner.frame, scanner
        self._rate = rate = source.sample_rate
        self._frame = frame
        # Enough decimals to tell one block from the next, and one bin from the next.
        self._time_places = max(1 - math.floor(math.log10(frame.block_length / rate)), 0) if rate else 0
        self._places = max(1 - math.floor(math.log10((rate or 1) / frame.fft_size)), 0)
        time = "s" if rate else "samples"
        unit = "x rate" if not rate else "Hz" if source.captures[0].center_frequency is not None else "Hz offset"
        self._heading = self._line(
            "kind", f"start ({time})", f"length ({time})", f"from ({unit})", f"to ({unit})", "bins", "SNR (dB)"
        )

    def row(self, found: Detection, with_heading: bool) -> str:
        start, rate = self._scanner.source.clock.seconds(found.sample_start), self._scanner.capture.sample_rate
        span = start, found.sample_count / (rate or 1)
        times = (
            f"{time:.{self._time_places}f}"
            for time in (span if self._rate else (found.sample_start, found.sample_count))
        )
        edges = (
            (found.freq_lower_hz, found.freq_upper_hz)
            if self._rate
            else band_edges((found.bin_first, found.bin_last), self._frame)
        )
        bins = f"{found.bin_first}-{found.bin_last}"
        line = self._line(
            found.kind, *times, *(f"{edge:,.{self._places}f}" for edge in edges), bins, f"{found.snr_db:.1f}"
        )
        heading = self._heading + "  start (UTC)" * bool(found.start_utc)
        return f"{heading}\n" * with_heading + line + f"  {found.start_utc}" * bool(found.start_utc)

    @staticmethod
    def _line(*cells: str) -> str:
        return "{:<7} {:>14} {:>16} {:>16} {:>16} {:>11} {:>8}".format(*cells)
