"""The C monitor against the NumPy one. They round differently, so a rare decision at a limit may differ."""

import numpy as np
import pytest
import scenes
from outside import recordings_folder
from receivers import FAULTS, record
from scoring import labelled_recordings

import pysense as ps


def boxes(detections):
    return {(d.kind, d.sample_start, d.sample_count, d.bin_first, d.bin_last, d.artifact) for d in detections}


def assert_nearly_all_equal(recordings, frame=None, **options):
    frame = frame or ps.Monitor().frame
    same = every = 0
    for iq in recordings:
        detectors = (ps.BlindDetector(frame, pfa=0.01, margin_db=1, engine=name) for name in ("float", "reference"))
        ours, expected = (boxes(ps.scan(iq, detector=detector, **options)) for detector in detectors)
        same, every = same + len(ours & expected), every + max(len(ours), len(expected))
    assert every >= 10 and same >= 0.98 * every, f"{same} of {every}"


def test_real_recordings():
    assert_nearly_all_equal(iq for _, iq in labelled_recordings(recordings_folder()))


def test_every_fault_of_a_receiver():
    rng = np.random.default_rng(0)
    faulty = [scenes.faulty(rng, fault)[1] for fault in scenes.RECEIVER_FAULTS]
    assert_nearly_all_equal([*faulty, *(record(rng, [fault])[1] for fault in FAULTS)], cold=True)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (None, {"min_gap": 200, "band": (4, 120), "ignore": [17, (62, 66)]}),
        (ps.Frame(32, 70, guard=5), {}),
        (ps.Frame(512, 7, window="blackman-harris"), {}),
        (ps.Frame(64, 37, window="hann"), {}),
        *((ps.Frame(size, symbols, window="hann"), {}) for size, symbols in [(30, 64), (120, 16), (250, 8), (288, 8)]),
    ],
)
def test_other_settings(frame, options):
    assert_nearly_all_equal([scenes.busy_scene(np.random.default_rng(0))[1]], frame, **options)


def test_the_mask_and_the_floor_through_skips_and_gain_changes():
    rng = np.random.default_rng(1)
    iq = scenes.busy_scene(rng)[1]
    monitors, gain_db = (ps.Monitor(), ps.Monitor(engine="reference")), 0.0
    for chunk in np.split(iq, np.sort(rng.integers(len(iq), size=100))):
        lost, step_db = rng.choice([0, 0, 0, 0, 100, 50_000]), rng.choice([0, 0, 0, 0, -6, 6])
        gain_db += step_db
        found = []
        for monitor in monitors:
            monitor.skipped(lost)
            monitor.gain_changed(step_db)
            found.append(boxes(monitor.push(chunk * np.float32(10 ** (gain_db / 20)))))
        assert found[0] == found[1]
        np.testing.assert_array_equal(*(monitor.occupied for monitor in monitors))
    np.testing.assert_allclose(*(monitor.floor.power for monitor in monitors), rtol=1e-3)
