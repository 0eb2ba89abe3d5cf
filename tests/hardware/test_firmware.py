"""Exports as firmware uses them: the schedule against `Schedule`, and the choice of rate and margin."""

import ctypes
import json
import subprocess

import numpy as np
import pytest
from signals import white_noise

import pysense as ps
from pysense.cli.main import main

FRAME, NOISE = ps.Frame(32, 32, 3), 1e-7
SMALL = ["--fft-size=32", "--symbols=32", "--guard=3"]
WIDE = [f"--{word}-bits=24" for word in ("input", "data", "twiddle", "coefficient")]
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror"]
PHASES = ["test", "estimate", "send"]

RADIO = """
#include "plan.h"
psq_schedule schedule;
double strengths[8];
static uint64_t longs[PLAN_LONGS];
static int32_t words[PLAN_WORDS];
static unsigned seen;
static void decided(void *context, const psq_decision *made) {
    ((double *)context)[seen++ % exported_schedule.band_count] = (double)made->statistic / (double)made->threshold;
}
int start(void) {
    psq_memory memory = {longs, 0, words, 0};
    psq_schedule_measure(&exported_schedule, &memory);
    if (memory.long_count != PLAN_LONGS || memory.word_count != PLAN_WORDS)
        return -1;
    return psq_schedule_init(&schedule, &exported_schedule, &memory, decided, strengths);
}
"""

CHOOSER = """
#include "plan.h"
static void decided(void *detected, const psq_decision *made) { ((bool *)detected)[made->block] = made->detected; }
int run(const int16_t *iq, size_t count, int rate, int margin, bool *detected) {
    static uint64_t longs[PLAN_LONGS];
    static int32_t words[PLAN_WORDS];
    psq_detector detector;
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    const psq_options options = {.decided = decided, .context = detected, .spread = true};
    return psq_init(&detector, &exported_plan, &memory, &options) ||
           psq_set_sensitivity(&detector, &exported_sensitivities[rate][margin]) ||
           plan_push(&detector, iq, count) || psq_finish(&detector);
}
"""


def firmware(folder, program, *options):
    assert main(["export", str(folder), *SMALL, "--no-vectors", *options]) == 0
    (folder / "mine.c").write_text(program)
    command = ["cc", *STRICT, "-shared", "-fPIC", "-Iinclude", "mine.c", *folder.glob("src/*.c"), "-o", "mine.so"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(folder / "mine.so")


def rounded(values, bits, dtype=np.int32):
    """Return integer parts, and the values that they stand for."""
    parts = np.rint(values.astype(complex).view(float) * 2**bits).astype(dtype)
    return parts, (parts / 2**bits).view(complex)


@pytest.mark.parametrize(
    ("bands", "design", "counts"),
    [
        ([(2, 11), (8, 20)], {}, {}),
        ([(0, 15), (16, 31)], {"method": "paper", "order": 1}, {"silent_every": None, "clear_after": 1}),
        ([(5, 5), (20, 27)], {"margin_db": 0.2, "noise_symbols": 500}, {"estimate_every": 2, "silent_every": 3}),
        ([(9, 22)], {"order": "mdl"}, {"estimate_every": 1, "clear_after": 2}),
    ],
)
def test_the_c_schedule_is_the_python_one(tmp_path, bands, design, counts):
    """Users are weak, so that many decisions are close, and the link is from 10 dB under the noise to 40 dB over."""
    options = [f"--{name.replace('_', '-')}={value or 0}" for name, value in (design | counts).items()]
    options += [f"--schedule={first}:{last}" for first, last in bands]
    c = firmware(tmp_path, RADIO, *WIDE, "--noise-dbfs=-70", "--pfa=0.05", *options)
    c.psq_schedule_usable.restype = c.psq_schedule_occupied.restype = ctypes.c_bool
    state, strengths = (
        ctypes.byref(ctypes.c_char.in_dll(c, "schedule")),
        (ctypes.c_double * len(bands)).in_dll(c, "strengths"),
    )
    detectors = [
        ps.SubspaceDetector(FRAME, band, noise=NOISE, pfa=0.05, engine="reference", **design) for band in bands
    ]
    schedule, rng, gains, seen = ps.Schedule(detectors, **counts), np.random.default_rng(0), np.zeros(32), set()
    assert c.start() == 0
    for _ in range(300):
        if schedule.phase == "estimate":
            link = np.sqrt(NOISE / 32 * 10 ** (rng.uniform(-0.5, 3.5) + rng.uniform(-0.5, 0.5, 32)))
            parts, gains = rounded(link * np.exp(2j * np.pi * rng.random(32)), 30)
            schedule.set_channel(gains := gains * np.sqrt(32))
            assert c.psq_schedule_set_channel(state, parts.ctypes, 30) == 0
        elif rng.random() < 0.02:
            schedule.listen(np.full(FRAME.block_length, complex(np.nan)))
            assert c.psq_schedule_lost(state) == 0
        else:
            power, channel = np.full(32, NOISE), gains * schedule.usable
            for first, last in bands:
                power[first : last + 1] *= 1 + rng.exponential(2) * (rng.random() < 0.15)
            bins = white_noise(rng, 32 * 32, 1).reshape(32, 32) * np.sqrt(power) + channel * 1j ** rng.integers(
                0, 4, (32, 32)
            )
            parts, iq = rounded(
                np.pad(np.fft.ifft(np.fft.ifftshift(bins, axes=1), norm="ortho"), ((0, 0), (3, 0))).ravel(), 23
            )
            results = [detector.detect(iq, channel=channel) for detector in detectors]
            schedule.listen(iq)
            for chunk in np.split(parts, [2 * rng.integers(FRAME.block_length)]):
                assert c.psq_schedule_listen_wide(state, chunk.ctypes, ctypes.c_size_t(len(chunk) // 2)) == 0
            expected = [result.statistic[0] / result.threshold[0] for result in results]
            assert list(strengths) == pytest.approx(expected, rel=2e-3, abs=2e-3)
        assert PHASES[c.psq_schedule_phase(state)] == schedule.phase
        assert [c.psq_schedule_usable(state, bin) for bin in range(32)] == schedule.usable.tolist()
        assert [c.psq_schedule_occupied(state, bin) for bin in range(32)] == schedule.occupied.tolist()
        seen.add((schedule.phase, schedule.occupied.any()))
    assert len(seen) >= 5


def test_a_schedules_export_checks_itself_and_runs_its_example(tmp_path, capsys):
    assert main(["export", str(tmp_path), *SMALL, "--schedule=4:13", "--noise-dbfs=-40", "--pfa=1e-4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["schedule"]["bands"] == [[4, 13]]
    make = ["make", "--silent", "-C", tmp_path, f"CFLAGS={' '.join(STRICT)}", "all", "check"]
    assert b"28 steps" in subprocess.run(make, capture_output=True, check=True).stdout

    iq = white_noise(np.random.default_rng(1), 3 * FRAME.block_length, 1e-4)
    iq[2 * FRAME.block_length :] *= 3
    printed = subprocess.check_output([tmp_path / "build/example"], input=rounded(iq, 15, np.int16)[0].tobytes())
    steps = ["test in 0", "estimate in 32", "send in 32", "send in 32", "send in 22"]
    assert printed.decode().splitlines() == [f"{step} bins" for step in steps]

    usable = (tmp_path / "vectors/usable_expected.hex").read_text().replace("1", "0", 1)
    (tmp_path / "usable.hex").write_text(usable)
    assert main(["crosscheck", "--captured", str(tmp_path)]) == 1
    assert "stage usable, index 0 (step 0, bin 0)" in capsys.readouterr().err
    (tmp_path / "vectors/usable_expected.hex").write_text(usable)
    assert b"FAILED: stage usable, index 0" in subprocess.run(make, capture_output=True).stdout


@pytest.mark.parametrize(
    ("options", "make"),
    [
        ([], lambda noise, **design: ps.BlindDetector(FRAME, **design)),
        (["--method=paper", "--noise-dbfs=-40"], lambda **design: ps.BlindDetector(FRAME, method="paper", **design)),
        (["--noise-dbfs=-40"], lambda **design: ps.BlindDetector(FRAME, **design)),
        (
            ["--detector=subspace", "--band=4:13", "--noise-dbfs=-40"],
            lambda **design: ps.SubspaceDetector(FRAME, (4, 13), **design),
        ),
    ],
)
def test_each_choice_decides_as_a_detector_designed_for_it(tmp_path, options, make):
    c = firmware(tmp_path, CHOOSER, "--also-pfa=0.2", "--also-pfa=1e-5", "--also-margin-db=0.5", *options)
    power = np.ones((300, 1, 32))
    power[:, 0, 4:14] = np.linspace(1, 2, 300)[:, None]
    bins = white_noise(np.random.default_rng(2), 300 * 32 * 32, 1e-4).reshape(300, 32, 32) * np.sqrt(power)
    symbols = np.pad(np.fft.ifft(np.fft.ifftshift(bins, axes=2), norm="ortho"), ((0, 0), (0, 0), (3, 0)))
    iq, counts = rounded(symbols.ravel(), 15, np.int16)[0].reshape(-1, 2), set()
    for rate, pfa in enumerate([0.01, 0.2, 1e-5]):
        for margin, margin_db in enumerate([0, 0.5]):
            detected = np.zeros(300, bool)
            assert c.run(iq.ctypes, ctypes.c_size_t(len(iq)), rate, margin, detected.ctypes) == 0
            expected = make(noise=1e-4, pfa=pfa, margin_db=margin_db, engine="fixed").detect(iq).detected
            assert np.array_equal(detected, expected)
            counts.add(detected.sum())
    assert len(counts) == 6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--schedule=3:9", "--schedule needs the noise"),
        ("--schedule=3:99 --noise-dbfs=-40", "outside the frame"),
        ("--schedule=3:9 --noise-dbfs=-40 --clear-after=0", "--clear-after must be"),
        ("--schedule=3:3 --noise-dbfs=-40 --pfa=0.9", "ask for a lower pfa"),
        ("--schedule=3:9 --floor-memory=4", "--floor-memory does not go with --schedule"),
        ("--schedule=3:9 --detector=lmp", "runs the subspace detector"),
        ("--schedule=3:9 --rtl", "--schedule does not go with --rtl"),
        ("--schedule=3:9 air.cu8", "takes no FILE"),
        ("--silent-every=3", "--silent-every needs --schedule"),
        ("--also-pfa=0.1 --rtl", "--also-pfa does not go with --rtl"),
        ("--also-pfa=2", "--also-pfa must be a probability"),
        ("--also-margin-db=-1", "--also-margin-db must be"),
    ],
)
def test_bad_options_write_nothing(tmp_path, capsys, options, cause):
    assert main(["export", str(tmp_path / "out"), *SMALL, *options.split()]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
