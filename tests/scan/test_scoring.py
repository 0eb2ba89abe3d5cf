"""The scorers give full marks to right answers only."""

from types import SimpleNamespace

from scenes import scene_counts
from scoring import BLOCK, Box, score, summary

SIGNAL = {"start": 10 * BLOCK, "end": 20 * BLOCK, "f_lo": 0.125, "f_hi": 0.25, "core_lo": 0.14, "core_hi": 0.235}
LABEL = {"samples": 40 * BLOCK, "always_on": False, "signals": [SIGNAL], "noise_only": [[0, 10 * BLOCK]]}


def detection(first_block, blocks, bin_first, bin_last, kind="burst", artifact=None):
    box = Box(first_block * BLOCK, blocks * BLOCK, bin_first, bin_last, kind)
    return SimpleNamespace(**box._asdict(), artifact=artifact, center_spike=False)


RIGHT = detection(10, 10, 80, 96)


def test_the_right_box_gets_full_marks():
    assert summary(score(LABEL, [RIGHT])) == "false blocks 0/10, found 1/1, matched 1/1, precision 1/1, wide steady 0/1"


def test_one_right_cell_among_ghosts_does_not():
    ghosts = [detection(10, 10, 4 * index, 4 * index + 1) for index in range(15)]
    counts = score(LABEL, [detection(12, 1, 88, 88), *ghosts, detection(0, 40, 100, 120, "steady")])
    assert summary(counts) == "false blocks 0/10, found 0/1, matched 0/1, precision 0/16, wide steady 1/1"


def test_marked_detections_do_not_count():
    assert score(LABEL, [RIGHT, detection(0, 5, 0, 127, artifact="gain")]) == score(LABEL, [RIGHT])
    assert score(LABEL, [RIGHT, detection(0, 5, 0, 127)])["false"] == 5


def test_a_true_steady_signal_excuses_only_its_own_band():
    label = LABEL | {"steady": [SIGNAL | {"start": 0, "end": 40 * BLOCK}]}
    counts = score(label, [detection(0, 40, 80, 96, "steady")])
    assert (counts["wide_steady"], counts["carriers_found"]) == (0, 1)
    assert score(label, [detection(0, 40, 10, 120, "steady")])["wide_steady"] == 1


def test_a_true_box_is_matched_once():
    assert scene_counts([Box(10 * BLOCK, 10 * BLOCK, 80, 96)], [RIGHT, RIGHT]) == {"true": 1, "reported": 2, "right": 1}
