"""The public block."""

import functools
from typing import Any

from pysense import arguments
from pysense.frame import Frame
from pysense.monitor.detection import Detection
from pysense.monitor.monitor import DEFAULT_FRAME, Monitor

try:
    from gnuradio import blocks, gr
except ImportError as error:
    raise ImportError(
        "pysense.gnuradio needs GNU Radio 3.10: apt install gnuradio, and use a venv made with --system-site-packages"
        f" ({str(error).strip().partition(chr(10))[0]})"
    ) from None

from pysense.gnuradio.tagger import PORT, Tagger

_DELAY_BLOCKS = 72  # the monitor's longest window is 64


class MonitorBlock(gr.hier_block2):  # type: ignore[misc]
    """Passes complex64 samples on unchanged, tags transmissions, and publishes them on the port "detections".

    A message is a PMT dictionary with the fields of `pysense.Detection`, in which samples are the stream's items, and
    with `rx_time`. The tags "burst_start" and "burst_end" carry the same, on the first and the last item. Artifacts
    get a message and no tags. Input tags `rx_freq`, `rx_rate` and `rx_time` are obeyed.

    Args:
        sample_rate: in Hz, until a tag says otherwise.
        center_frequency: in Hz, likewise.
        fft_size: of the `pysense.Frame`, as are `symbols` and `window`.
        delay: how many samples are held back, so that tags can be put where they belong. By default 72 blocks.
        **options: for `pysense.Monitor`, such as `pfa`, `margin_db` and `min_gap`.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.
    """

    def __init__(
        self,
        sample_rate: float,
        center_frequency: float | None = None,
        fft_size: int = DEFAULT_FRAME.fft_size,
        symbols: int = DEFAULT_FRAME.symbols,
        window: str | None = DEFAULT_FRAME.window,
        delay: int | None = None,
        **options: Any,
    ) -> None:
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("pysense_monitor", stream, stream)
        if arguments.real("sample_rate", sample_rate) <= 0:
            raise ValueError(f"sample_rate must be above zero, not {sample_rate}")
        frame = Frame(fft_size=fft_size, symbols=symbols, window=window)
        delay = _DELAY_BLOCKS * frame.block_length if delay is None else arguments.integer("delay", delay, 0)
        # Python cannot ask whether its input has ended, but it can ask whether a block of its own has.
        self._front = blocks.copy(gr.sizeof_gr_complex)
        new_monitor = functools.partial(Monitor, frame, **options)
        self._tagger = Tagger(self._front, new_monitor, float(sample_rate), _checked(center_frequency), delay)
        self.message_port_register_hier_out(PORT)
        self.connect(self, self._front, self._tagger, self)
        self.msg_connect(self._tagger, PORT, self, PORT)

    @property
    def unsent(self) -> list[Detection]:
        """What was still on when the flowgraph was stopped, since GNU Radio delivers no message by then."""
        return self._tagger.unsent

    def set_center_frequency(self, center_frequency: float | None) -> None:
        """Retune from the next samples on, for a source that sends no `rx_freq` tag."""
        self._tagger.retunes.append(_checked(center_frequency))


def _checked(center_frequency: float | None) -> float | None:
    return None if center_frequency is None else arguments.real("center_frequency", center_frequency)
