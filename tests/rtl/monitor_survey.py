"""The monitor's Verilog on every real recording, and with more settings than CI has time for: `make rtl-monitor`."""

import numpy as np
import pytest
from monitor_trials import as_int16, integer_plan
from outside import recordings_folder
from scoring import labelled_recordings
from simulated_monitor import assert_passes, detections_of, export, make, noise_with, scanned

import pysense as ps
from pysense.cli.main import main

HELD = ps.Floor(np.linspace(2e-5, 9e-5, 64), symbols=6000)
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("symbols", [16, 1120])
def test_recordings_give_the_scans_detections(tmp_path, symbols):
    assert main(["export", str(tmp_path), "--rtl", "--monitor", "--no-vectors", "--symbols", str(symbols)]) == 0
    assert make(tmp_path, "example", "OPT_FAST=-O2").returncode == 0
    for label, iq in labelled_recordings(recordings_folder()):
        if len(iq) >= 128 * symbols:
            codes = as_int16(iq)
            if symbols > 16:  # repeated, so that the rows that can wait hide no lack of speed
                codes = np.resize(codes, (30 * 128 * symbols, 2))
            found, clocks = detections_of(tmp_path, codes)
            print(f"{label['file']}: {len(codes) // (128 * symbols)} blocks, {len(found)} detections, {clocks}")
            assert found == scanned(tmp_path, codes, "--symbols", str(symbols))
            assert symbols == 16 or not clocks["stalled"]


@pytest.mark.parametrize(
    ("frame", "bits", "options"),
    [
        pytest.param(ps.Frame(64, 1), (8, 8, 8), {}, id="one row, no window, shortest words"),
        pytest.param(ps.Frame(1024, 3, 5, "hann"), (24, 24, 24), {}, id="largest, longest words"),
        pytest.param(ps.Frame(256, 64, 0, "hann"), (12, 16, 16), {"margin_db": 0, "pfa": 0.5}, id="32 rows of two"),
        pytest.param(ps.Frame(64, 6, 0, "hann"), (16, 16, 16), {"floor": HELD, "hold": True}, id="held floor"),
    ],
)
def test_other_settings_equal_the_c(tmp_path, frame, bits, options):
    format = ps.FixedFormat(**dict(zip(("input_bits", "data_bits", "twiddle_bits"), bits, strict=True)))
    export(tmp_path, integer_plan(format, frame=frame, **options))
    assert_passes(tmp_path)


def wild_levels(frame, bits):
    """Noise of one step, and then blocks, rows and parts of the band that jump by up to 120 dB."""
    rng = np.random.default_rng(2)
    jumps = [(60, 1, 1), (60, frame.symbols, 1), (60, 1, 8), (60, 1, frame.fft_size)]
    decibels = np.zeros((60, frame.symbols, frame.fft_size))
    for shape in jumps:
        part = rng.uniform(0, 120, shape) * (rng.random(shape) < 0.4) * (rng.random((60, 1, 1)) < 0.4)
        decibels[3:] += np.repeat(part, frame.fft_size // shape[2], axis=2)[3:]
    return noise_with(10 ** (np.minimum(decibels, 120) / 10), frame, 1)


@pytest.mark.parametrize("margin_db", [1, 30])
def test_levels_that_overflow_the_words_equal_the_c(tmp_path, margin_db):
    format = ps.FixedFormat(input_bits=24, data_bits=24, twiddle_bits=24)
    export(tmp_path, integer_plan(format, frame=ps.Frame(64, 4), margin_db=margin_db), opening=wild_levels)
    assert_passes(tmp_path)
