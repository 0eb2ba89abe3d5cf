import numpy as np
import pytest
from known_signal import PAPER_BIN, PAPER_FRAME, PAPER_MODEL, correlated, measured_noise
from rates import assert_rate
from scipy import stats
from scipy.linalg import toeplitz
from signals import bin_powers, from_bins, gaussian_blocks, white_noise

import pysense as ps
from pysense.theory import detection_probability, smallest_snr_db, symbols_needed

FRAME, BAND = ps.Frame(16, 12), (8, 13)
MODEL = ps.TonalModel(0.13, 3, 300.0)
BLOCKS = 8000
ONE_BIN = (PAPER_BIN, PAPER_BIN)


def make(kind, frame=FRAME, band=BAND, **options):
    return kind(frame, band, *[MODEL] * (kind is ps.LmpDetector), **{"noise": 1.0, **options})


def detections(detector, snr_db, model=None, profile=(1,) * 6, noise_symbols=None, flat=False):
    rng, frame = np.random.default_rng(1), detector.frame
    bins = white_noise(rng, (BLOCKS, frame.symbols, 16))
    for bin, power in enumerate(np.array(profile) / np.mean(profile) * 10 ** (snr_db / 10), BAND[0]):
        column = model.covariance(frame, bin) if model else np.eye(frame.symbols)[0]
        bins[..., bin] += np.sqrt(power) * correlated(rng, column, BLOCKS)
    if noise_symbols:
        bins /= np.sqrt(measured_noise(rng, frame, BLOCKS, noise_symbols, flat))
    return detector.detect(from_bins(bins, frame)).detected.sum()


every_kind = pytest.mark.parametrize("kind", [ps.EnergyDetector, ps.LmpDetector, ps.SubspaceDetector])


def own_model(kind):
    return MODEL if kind is ps.LmpDetector else None


@every_kind
@pytest.mark.parametrize(
    ("options", "profile"),
    [
        ({}, (1,) * 6),
        ({"margin_db": 0.5, "pfa": 0.1}, (0, 1, 4, 2, 1, 1)),
        ({"noise_symbols": 4}, (1,) * 6),
        ({"noise_symbols": 16, "noise": np.ones(16)}, (1, 1, 4, 2, 1, 1)),
    ],
)
def test_predictions_match_simulation(kind, options, profile):
    detector = make(kind, **options)
    hits = detections(detector, -3, own_model(kind), profile, options.get("noise_symbols"), "noise" not in options)
    assert_rate(
        hits, BLOCKS, detection_probability(detector, -3, profile=profile), 0.01 * (kind is ps.SubspaceDetector)
    )


def test_energy_on_a_correlated_signal_matches_simulation():
    detector = make(ps.EnergyDetector)
    assert_rate(detections(detector, -2, MODEL), BLOCKS, detection_probability(detector, -2, model=MODEL))


def test_energy_on_a_white_signal_is_a_gamma_tail():
    detector, levels = make(ps.EnergyDetector, ps.Frame(128, 70), (81, 90)), np.array([[-20, -12], [-8, 40]])
    expected = stats.gamma.sf(stats.gamma.isf(0.01, 700) / (1 + 10 ** (levels / 10)), 700)
    np.testing.assert_allclose(detection_probability(detector, levels), expected, 1e-6)
    shapes = 10 * np.arange(1, 1000)
    reached = stats.gamma.sf(stats.gamma.isf(0.01, shapes) / (1 + 10**-1.2), shapes) >= 0.9
    assert symbols_needed(detector, -12) == 1 + np.argmax(reached)


def test_miss_rates_of_the_papers_set_up():
    energy = ps.EnergyDetector(PAPER_FRAME, ONE_BIN, noise=1.0)
    lmp = ps.LmpDetector(PAPER_FRAME, ONE_BIN, PAPER_MODEL, noise=1.0)
    assert 1 - detection_probability(energy, -2, model=PAPER_MODEL) == pytest.approx(2.98e-2, rel=2e-3)
    assert 1 - detection_probability(lmp, -2) == pytest.approx(4.02e-3, rel=2e-3)


def test_the_papers_approximations_are_as_printed():
    matrix = toeplitz(PAPER_MODEL.covariance(PAPER_FRAME, PAPER_BIN))
    received = 10**-0.2 * matrix + np.eye(80)
    lmp = ps.LmpDetector(PAPER_FRAME, ONE_BIN, PAPER_MODEL, noise=1.0, method="paper")
    energy = ps.EnergyDetector(PAPER_FRAME, ONE_BIN, noise=1.0)
    cases = ((lmp, None, matrix @ received, 112.1643), (energy, PAPER_MODEL, received, 80 * energy.threshold))
    for detector, model, product, threshold in cases:
        expected = stats.norm.sf(threshold, np.trace(product).real, np.sqrt(np.trace(product @ product).real))
        assert detection_probability(detector, -2, model=model, method="paper") == pytest.approx(expected, rel=1e-6)


def test_the_non_central_f_approximation_is_near_simulation():
    frame, band = ps.Frame(16, 70), (3, 12)
    detector = make(ps.SubspaceDetector, frame, band, method="paper")
    assert detection_probability(detector, -8, method="paper") == pytest.approx(0.646, abs=1e-3)
    iq = gaussian_blocks(np.random.default_rng(2), frame, 4000, bin_powers(frame, band, -8))
    assert_rate(detector.detect(iq).detected.sum(), 4000, detection_probability(detector, -8))


@every_kind
def test_without_a_signal_the_prediction_is_the_asked_rate(kind):
    assert detection_probability(make(kind, pfa=0.05), -100) == pytest.approx(0.05, rel=0.05)


@every_kind
def test_the_smallest_snr_is_found_at_the_asked_probability(kind):
    detector = make(kind)
    assert_rate(detections(detector, smallest_snr_db(detector, 0.8), own_model(kind)), BLOCKS, 0.8)


@every_kind
def test_the_symbols_needed_are_enough_and_one_fewer_is_not(kind):
    symbols = symbols_needed(make(kind), -2, 0.9)
    fewer, enough = (make(kind, ps.Frame(16, count)) for count in (symbols - 1, symbols))
    assert detection_probability(fewer, -2) < 0.9 <= detection_probability(enough, -2)
    assert_rate(detections(enough, -2, own_model(kind)), BLOCKS, 0.9, 0.02)


def test_one_symbol_is_enough_for_a_strong_signal():
    assert symbols_needed(make(ps.LmpDetector), 30) == 1


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: symbols_needed(make(ps.EnergyDetector, margin_db=1), -10), ValueError, "no block reaches"),
        (lambda: symbols_needed(make(ps.EnergyDetector), -20, model=np.ones(30)), ValueError, "of 30 symbols"),
        (lambda: smallest_snr_db(make(ps.EnergyDetector), 0.005), ValueError, "noise alone"),
        (lambda: smallest_snr_db(make(ps.EnergyDetector), 1), ValueError, "pd must be a probability"),
        (lambda: smallest_snr_db(make(ps.SubspaceDetector), profile=np.eye(6)[0]), ValueError, "no SNR reaches"),
        (lambda: detection_probability(ps.BlindDetector(FRAME), 0), TypeError, "not BlindDetector"),
        (lambda: detection_probability(make(ps.EnergyDetector), np.nan), ValueError, "snr_db must be finite"),
        (lambda: detection_probability(make(ps.EnergyDetector), 0, profile=[1]), ValueError, "band's 6 bins"),
        (lambda: detection_probability(make(ps.EnergyDetector), 0, profile=[0] * 6), ValueError, "not all zero"),
        (lambda: detection_probability(make(ps.LmpDetector), 0, model=MODEL), ValueError, "EnergyDetector only"),
    ],
)
def test_impossible_questions_say_why(ask, error, message):
    with pytest.raises(error, match=message):
        ask()
