"""Case B, against least squares done another way and against simulation."""

import numpy as np
import pytest
from rates import assert_rate
from scipy import stats
from signals import bin_powers, from_bins, gamma_powers, gaussian_blocks, white_noise

import pysense as ps
from pysense.simulation import Link, Scenario

BAND = (3, 12)
FRAME = ps.Frame(16, 8)
ENGINES = ["float", "reference"]


def fired(detector, powers, link=None):
    return detector._engine.decide(detector._design.plan(link), powers).detected


def band_excess(iq, frame=FRAME):
    return ps.periodogram(iq, frame, engine="reference")[:, BAND[0] : BAND[1] + 1] - 1


def residuals(z, columns):
    return np.linalg.lstsq(columns, z.T)[1]


def f_statistic(z, columns):
    width, vectors = columns.shape
    return (np.sum(z**2, axis=1) / residuals(z, columns) - 1) * (width - vectors) / vectors


def powers_of_n(order):
    return np.vander(np.arange(10.0), order + 1, increasing=True)


def with_link(rng, frame, blocks, channel, powers=1.0):
    shape = (blocks, frame.symbols, frame.fft_size)
    return from_bins(white_noise(rng, shape, powers) + channel * 1j ** rng.integers(4, size=shape), frame)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("order", range(5))
def test_paper_method_is_the_printed_f_test(order, engine):
    iq = gaussian_blocks(np.random.default_rng(order), FRAME, 50, bin_powers(FRAME, BAND, -3))
    result = ps.SubspaceDetector(FRAME, BAND, order=order, noise=1.0, method="paper", engine=engine).detect(iq)
    np.testing.assert_allclose(result.statistic, f_statistic(band_excess(iq), powers_of_n(order)), rtol=1e-3)
    np.testing.assert_allclose(result.threshold, stats.f.isf(0.01, order + 1, 9 - order))
    assert (result.band == BAND).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_own_basis_needs_no_scaling_and_the_statistic_takes_the_sign_of_the_fit(engine):
    columns = np.column_stack([np.hanning(12)[1:-1], 1e6 * np.arange(10)])
    iq = gaussian_blocks(np.random.default_rng(0), FRAME, 100, 1.0)
    z = band_excess(iq)
    sign = np.sign((columns @ np.linalg.lstsq(columns, z.T)[0]).sum(axis=0))
    result = ps.SubspaceDetector(FRAME, BAND, basis=columns, noise=1.0, pfa=0.1, engine=engine).detect(iq)
    np.testing.assert_allclose(result.statistic, sign * f_statistic(z, columns), rtol=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("criterion", "cost"),
    [("aic", lambda d: 2 * d), ("mdl", lambda d: d * np.log(10)), ("aicc", lambda d: 10 * (10 + d) / (8 - d))],
)
def test_criterion_picks_the_order_that_minimises_it(criterion, cost, engine):
    powers = np.ones(16)
    powers[3:13] += 2 * np.hanning(10)
    iq = gaussian_blocks(np.random.default_rng(1), FRAME, 200, powers)
    z = band_excess(iq)
    best = np.argmin([10 * np.log(residuals(z, powers_of_n(order))) + cost(order + 1) for order in range(5)], axis=0)
    expected = np.choose(best, [f_statistic(z, powers_of_n(order)) for order in range(5)])
    result = ps.SubspaceDetector(FRAME, BAND, order=criterion, noise=1.0, method="paper", engine=engine).detect(iq)
    assert len(set(best)) > 1
    np.testing.assert_allclose(result.statistic, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("symbols", "band", "options"),
    [
        (4, (3, 3), {}),
        (4, (3, 4), {"order": "aicc"}),
        (4, (3, 8), {"order": 4}),
        (8, BAND, {"order": "aicc"}),
        (200, BAND, {"order": "mdl"}),
        (4, BAND, {"basis": np.hanning(10)}),
        (4, BAND, {"pfa": 0.8}),
    ],
)
def test_rate_holds(symbols, band, options):
    frame = ps.Frame(16, symbols)
    detector = ps.SubspaceDetector(frame, band, noise=3e-7, **options)
    powers = gamma_powers(np.random.default_rng(symbols), frame, 200_000, 3e-7)
    assert_rate(fired(detector, powers).sum(), len(powers), detector.pfa, 0.05)


def test_rate_holds_in_a_band_wider_than_is_simulated():
    frame = ps.Frame(512, 4)
    detector = ps.SubspaceDetector(frame, (0, 499), order=1, noise=1.0, pfa=0.1)
    assert_rate(fired(detector, gamma_powers(np.random.default_rng(2), frame, 20_000)).sum(), 20_000, 0.1, 0.03)


def test_two_bins_have_the_rate_of_their_closed_form_at_one_in_a_million():
    """F = ((s - 2) / (s d))^2, where the sum s and the relative difference d of two gamma variates are independent."""
    detector = ps.SubspaceDetector(FRAME, (3, 4), noise=1.0, pfa=1e-6)
    threshold = detector.detect(np.ones(FRAME.block_length, complex)).threshold[0]

    def given_sum(total):
        return 2 * stats.beta.cdf((1 + (1 - 2 / total) / np.sqrt(threshold)) / 2, 8, 8) - 1

    assert stats.gamma(16, scale=1 / 8).expect(given_sum, lb=2, ub=20) == pytest.approx(1e-6, rel=0.1)


def test_too_little_power_fires_only_the_printed_test_and_a_margin_covers_too_much():
    frame = ps.Frame(16, 70)
    powers = gamma_powers(np.random.default_rng(3), frame, 20_000)
    high = 10**0.05
    assert_rate(fired(ps.SubspaceDetector(frame, BAND, noise=high, method="paper"), powers).sum(), 20_000, 0.53, 0.02)
    assert not fired(ps.SubspaceDetector(frame, BAND, noise=high), powers).any()
    assert_rate(fired(ps.SubspaceDetector(frame, BAND, noise=1 / high, margin_db=0.5), powers).sum(), 20_000, 0.01)


@pytest.mark.parametrize("band", [BAND, (5, 5)])
def test_rate_holds_while_our_link_fades_from_block_to_block(band):
    rng, frame, blocks = np.random.default_rng(4), ps.Frame(16, 4), 40_000
    channel = white_noise(rng, (blocks, 16), 6.3)
    iq = with_link(rng, frame, blocks, channel[:, None])
    detector = ps.SubspaceDetector(frame, band, noise=1.0, pfa=0.05)
    assert_rate(detector.detect(iq, channel=channel).detected.sum(), blocks, 0.05, 0.05)
    assert detector.detect(iq).detected.mean() > 0.5


@pytest.mark.parametrize("band", [BAND, (5, 5)])
def test_rate_holds_with_our_link_and_measured_noise(band):
    rng, blocks = np.random.default_rng(5), 20_000
    detector = ps.SubspaceDetector(FRAME, band, noise=np.ones(16), noise_symbols=16, pfa=0.05)
    measured = rng.standard_gamma(16, (blocks, 16)) / 16
    powers = rng.noncentral_chisquare(16, 16 * 0.5, (blocks, 16)) / 16
    link = 0.5 / measured[:, band[0] : band[1] + 1]
    assert_rate(fired(detector, powers / measured, link).sum(), blocks, 0.05, 0.1)


def test_rate_holds_with_a_channel_estimated_from_pilots():
    frame = ps.Frame(16, 4, guard=8)
    batch = Scenario(frame, link=Link(snr_db=8, channel="uniform8", pilots=64), noise=1.0).generate(5_000, rng=0)
    result = ps.SubspaceDetector(frame, BAND, noise=1.0, pfa=0.05).detect(batch.iq, channel=batch.link_estimate)
    assert_rate(result.detected.sum(), 5_000, 0.05, 0.1)


def test_rate_holds_under_qam_given_the_symbols():
    rng, frame, blocks = np.random.default_rng(6), ps.Frame(16, 4), 20_000
    sent = rng.choice([-3, -1, 1, 3], (blocks, 4, 16, 2)) @ [1, 1j]
    iq = from_bins(white_noise(rng, sent.shape) + sent, frame)
    result = ps.SubspaceDetector(frame, BAND, noise=1.0, pfa=0.05).detect(iq, channel=sent)
    assert_rate(result.detected.sum(), blocks, 0.05, 0.05)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_signal_under_our_link_is_found_in_arrays_and_streams(engine):
    rng, frame, blocks = np.random.default_rng(7), ps.Frame(16, 4), 30
    channel = 2.5 * np.exp(2j * np.pi * rng.random((blocks, 16))) * rng.uniform(0.8, 1.2, (blocks, 16))
    iq = with_link(rng, frame, blocks, channel[:, None], bin_powers(frame, BAND, 10))
    detector = ps.SubspaceDetector(frame, BAND, noise=1.0, pfa=0.05, engine=engine)
    whole = detector.detect(iq, channel=channel)
    assert whole.detected.all()
    stream, length = detector.stream(), frame.block_length
    pushed = [
        stream.push(iq[start : start + 50], channel=channel[start // length : (start + 50) // length, 3:13])
        for start in range(0, len(iq), 50)
    ]
    for field in ("statistic", "threshold"):
        np.testing.assert_array_equal(np.concatenate([getattr(part, field) for part in pushed]), getattr(whole, field))


def test_a_refused_channel_leaves_the_stream_as_it_was():
    iq = gaussian_blocks(np.random.default_rng(8), FRAME, 2, 1.0)
    detector = ps.SubspaceDetector(FRAME, BAND, noise=1.0)
    stream = detector.stream()
    stream.push(iq[:100])
    for channel, error, message in [
        (np.ones(7), ValueError, "channel must have shape"),
        (np.ones((3, 16)), ValueError, "2 block"),
        (np.full(16, np.nan), ValueError, "finite"),
        ("flat", TypeError, "complex gains"),
    ]:
        with pytest.raises(error, match=message):
            stream.push(iq[100:], channel=channel)
    np.testing.assert_array_equal(stream.push(iq[100:], channel=np.zeros(16)).statistic, detector.detect(iq).statistic)


def test_one_bin_gets_the_energy_test():
    iq = gaussian_blocks(np.random.default_rng(9), FRAME, 20, 2.0)
    result = ps.SubspaceDetector(FRAME, (5, 5), noise=2.0).detect(iq)
    np.testing.assert_allclose(result.statistic, ps.periodogram(iq, FRAME)[:, 5] / 2, rtol=1e-6)
    np.testing.assert_allclose(result.threshold, stats.gamma.isf(0.01, 8) / 8)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"band": (10, 16)}, ValueError, "outside the frame"),
        ({"band": (3, 5), "order": 2}, ValueError, "too high for a band of 3"),
        ({"band": (3, 3), "order": 1}, ValueError, "too high for a band of 1"),
        ({"order": 5}, ValueError, "order must be from 0 to 4"),
        ({"order": "bic"}, ValueError, "'aic', 'aicc', 'mdl'"),
        ({"order": 1.0}, TypeError, "order"),
        ({"pfa": 0}, ValueError, "between 0 and 1"),
        ({"pfa": 1}, ValueError, "between 0 and 1"),
        ({"noise": 0.0}, ValueError, "noise must be positive"),
        ({"noise": None}, TypeError, "noise must be a power"),
        ({"noise_symbols": 1}, ValueError, "noise_symbols"),
        ({"margin_db": -1}, ValueError, "margin_db"),
        ({"method": "exact"}, ValueError, "method"),
        ({"basis": np.ones((2, 10))}, ValueError, "a row for each bin"),
        ({"basis": np.ones((10, 2))}, ValueError, "linearly independent"),
        ({"basis": np.eye(10)}, ValueError, "fewer than the band's 10"),
        ({"basis": np.full(10, np.inf)}, ValueError, "finite"),
        ({"basis": np.ones(10, complex)}, TypeError, "real"),
        ({"basis": np.linspace(-1, 1, 10)}, ValueError, "sums to zero"),
        ({"basis": np.ones(10), "order": 2}, ValueError, "cannot be given with basis"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        ps.SubspaceDetector(FRAME, **{"band": BAND, "noise": 1.0} | options)
