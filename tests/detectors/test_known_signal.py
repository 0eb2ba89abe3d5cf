"""The LMP and energy detectors."""

import pickle

import numpy as np
import pytest
from known_signal import PAPER_BIN, PAPER_FRAME, PAPER_MODEL, measured_noise
from rates import assert_rate
from scipy import integrate, stats
from scipy.linalg import toeplitz
from signals import from_bins, gaussian_blocks, white_noise

import pysense as ps
from pysense.simulation import Scenario, TonalUser

FRAME, BAND = ps.Frame(16, 8, 2), (8, 13)
MODEL = ps.TonalModel(0.13, 3, 300.0)
ONE_BIN = (PAPER_BIN, PAPER_BIN)


def lmp(frame=FRAME, band=BAND, model=MODEL, **options):
    return ps.LmpDetector(frame, band, model, **{"noise": 1.0, **options})


def energy(frame=FRAME, band=BAND, **options):
    return ps.EnergyDetector(frame, band, **{"noise": 1.0, **options})


both = pytest.mark.parametrize("make", [lmp, energy])


@pytest.mark.parametrize(
    ("pfa", "exact", "printed"), [(1e-2, 116.152, 112.164), (1e-3, 130.763, 122.726), (1e-4, 143.772, 131.419)]
)
def test_thresholds_of_the_papers_set_up(pfa, exact, printed):
    for method, expected in (("calibrated", exact), ("paper", printed)):
        detector = lmp(PAPER_FRAME, ONE_BIN, PAPER_MODEL, pfa=pfa, method=method)
        assert detector.thresholds == pytest.approx([expected], abs=1e-3)


@pytest.mark.parametrize("symbols", [1, 80, 10_000])
@pytest.mark.parametrize("pfa", [0.9, 1e-9])
def test_white_and_steady_signals_have_closed_thresholds(symbols, pfa):
    frame, tail = ps.Frame(16, symbols), -np.expm1(np.log1p(-pfa) / 2)
    columns = [np.eye(1, symbols)[0], np.exp(0.7j * np.arange(symbols))]
    white, steady = lmp(frame, (3, 4), columns, pfa=pfa).thresholds
    assert stats.gamma.sf(white, symbols) == pytest.approx(tail, rel=1e-4)
    assert np.exp(-steady / symbols) == pytest.approx(tail, rel=1e-4)


@both
@pytest.mark.parametrize(("size", "symbols", "blocks"), [(32, 4, 20_000), (16, 200, 2000)])
def test_the_asked_rate_is_delivered_on_an_uneven_floor(make, size, symbols, blocks):
    frame, floor = ps.Frame(size, symbols), np.geomspace(0.01, 3, size)
    iq = gaussian_blocks(np.random.default_rng(1), frame, blocks, floor)
    for pfa in (0.1, 0.01):
        assert_rate(make(frame, (2, 15), noise=floor, pfa=pfa).detect(iq).detected.sum(), blocks, pfa)


@both
@pytest.mark.parametrize("flat", [False, True])
def test_the_rate_holds_with_a_measured_noise_level(make, flat):
    rng, blocks, symbols = np.random.default_rng(2), 20_000, 4 if flat else 12
    iq = gaussian_blocks(rng, FRAME, blocks, 1 / measured_noise(rng, FRAME, blocks, symbols, flat))
    noise = 1.0 if flat else np.ones(16)
    for pfa in (0.2, 0.01):
        assert_rate(make(noise=noise, noise_symbols=symbols, pfa=pfa).detect(iq).detected.sum(), blocks, pfa)
    assert make(noise=noise).detect(iq).detected.mean() > 0.0125


@pytest.mark.parametrize(("symbols", "measured"), [(4, 4), (70, 30), (8, 1000)])
def test_two_measured_bins_hold_a_rare_rate(symbols, measured):
    total = 2 * energy(ps.Frame(16, symbols), (3, 4), noise=np.ones(16), noise_symbols=measured, pfa=1e-9).threshold
    ratio, first = stats.f(2 * symbols, 2 * measured), np.geomspace(1e-4, total / 2, 20_000)
    rate = 2 * integrate.trapezoid(ratio.pdf(first) * ratio.sf(total - first), first) + ratio.sf(total / 2) ** 2
    assert rate == pytest.approx(1e-9, rel=1e-3)


@both
def test_a_margin_covers_stronger_noise(make):
    iq = gaussian_blocks(np.random.default_rng(3), FRAME, 10_000, 10**0.2)
    assert_rate(make(margin_db=2, pfa=0.05).detect(iq).detected.sum(), 10_000, 0.05)


@pytest.mark.parametrize("engine", ["float", "reference"])
def test_statistics_equal_their_definitions(engine):
    floor = np.linspace(1, 2, 16)
    bins = white_noise(np.random.default_rng(4), (200, 8, 16), 1.3 * floor)
    iq, y = from_bins(bins, FRAME), (bins / np.sqrt(floor))[..., 8:14]
    matrices = [toeplitz(MODEL.covariance(FRAME, bin)) for bin in range(8, 14)]
    forms = np.einsum("bnq,qnm,bmq->bq", y.conj(), matrices, y).real
    detector = lmp(noise=floor, engine=engine)
    result = detector.detect(iq)
    assert 0 < result.detected.sum() < 200
    np.testing.assert_array_equal(result.detected, np.any(forms > detector.thresholds, axis=1))
    np.testing.assert_allclose(result.statistic / result.threshold, (forms / detector.thresholds).max(axis=1), 1e-5)
    np.testing.assert_array_equal(result.band, [BAND] * 200)
    detector = energy(noise=floor, engine=engine)
    np.testing.assert_allclose(detector.detect(iq).statistic, np.mean(np.abs(y) ** 2, axis=(1, 2)), 1e-5)
    assert detector.threshold == pytest.approx(stats.gamma.isf(0.01, 48) / 48)


@both
@pytest.mark.parametrize("engine", ["float", "reference"])
def test_streams_integers_silence_and_bad_samples(make, engine):
    rng = np.random.default_rng(5)
    detector = pickle.loads(pickle.dumps(make(noise=1e-3, engine=engine)))
    integers = rng.integers(-1500, 1500, (5 * FRAME.block_length, 2), np.int16)
    iq = integers @ [1, 1j] / 32768
    np.testing.assert_allclose(detector.detect(integers).statistic, detector.detect(iq).statistic, 1e-5)
    iq[: FRAME.block_length], iq[FRAME.block_length + 5] = 0, np.nan
    whole, stream = detector.detect(iq), detector.stream()
    assert whole.valid.tolist() == [True, False, True, True, True]
    assert whole.statistic[0] == 0 and not whole.detected[:2].any()
    pushed = [stream.push(chunk).statistic for chunk in np.array_split(iq, 13)]
    np.testing.assert_allclose(np.concatenate(pushed), whole.statistic, 1e-12)


def test_lmp_beats_energy_on_the_papers_waveform_unless_its_phase_is_wrong():
    scenario = Scenario(PAPER_FRAME, TonalUser(0.134765625, 43), snr_db=-4, snr_band=ONE_BIN, noise=1.0)
    iq = scenario.generate(400, rng=6).iq
    right, wrong = (
        lmp(PAPER_FRAME, ONE_BIN, ps.TonalModel(0.134765625, 43, 10895.36, step)).detect(iq).detected.mean()
        for step in (0, 0.75)
    )
    plain = energy(PAPER_FRAME, ONE_BIN).detect(iq).detected.mean()
    assert right > plain + 0.08 and wrong < plain


def test_every_form_of_a_covariance_gives_the_same_detector():
    column = MODEL.covariance(FRAME, 10)

    class Own:
        def covariance(self, frame, bin):
            return 5 * column

    iq = gaussian_blocks(np.random.default_rng(7), FRAME, 5, 1.0)
    longer = MODEL.covariance(ps.Frame(16, 20, 2), 10)
    expected = lmp(model=column).detect(iq)
    for form in (Own(), column.tolist(), toeplitz(3 * column), [column] * 6, column.astype(np.complex64), longer):
        result = lmp(model=form).detect(iq)
        np.testing.assert_allclose([result.statistic, result.threshold], [expected.statistic, expected.threshold], 1e-5)


def test_a_covariance_is_accepted_exactly_when_its_eigenvalues_allow():
    rng = np.random.default_rng(8)
    for _ in range(10):
        column = np.append(0, white_noise(rng, 7))
        least = np.linalg.eigvalsh(toeplitz(column))[0]
        column[0] = -least
        assert lmp(model=column).thresholds.min() > 8
        column[0] *= 0.999
        with pytest.raises(ValueError, match="not positive semi-definite"):
            lmp(model=column)


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (8, 16)}, "outside the frame"),
        ({"band": (-1, 3)}, "outside the frame"),
        ({"band": (5, 3)}, "first <= last"),
        ({"pfa": 0}, "pfa must be a probability"),
        ({"pfa": 1}, "pfa must be a probability"),
        ({"noise": 0}, "noise must be positive"),
        ({"noise": -np.ones(16)}, "noise must be positive"),
        ({"noise_symbols": 1}, "noise_symbols"),
        ({"margin_db": -1}, "margin_db"),
    ],
)
def test_bad_options_are_refused(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": np.zeros(8)}, ValueError, "not positive semi-definite"),
        ({"model": np.full(8, 1j)}, ValueError, "lag 0 must be real"),
        ({"model": np.full(8, np.nan)}, ValueError, "finite"),
        ({"model": [1, 0.5]}, ValueError, "each of 8 symbols"),
        ({"model": np.diag(np.arange(1, 9))}, ValueError, "Toeplitz"),
        ({"model": np.ones((3, 8))}, ValueError, "each of 6 bins"),
        ({"model": "tonal"}, TypeError, "model must be"),
        ({"model": None}, TypeError, "model must be"),
        ({"model": ps.TonalModel}, TypeError, "model must be"),
        ({"method": "exact"}, ValueError, "method must be"),
        ({"frame": ps.Frame(16, 40_000)}, ValueError, "from 1 to 32768"),
    ],
)
def test_bad_lmp_arguments_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        lmp(**options)
