"""Scenarios: seeding, the link, fading, several receivers, the ADC and unbroken recordings."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from pysense.frame import Frame
from pysense.samples import as_complex, as_samples
from pysense.simulation import Adc, ArUser, FlatUser, Link, Scenario, TonalUser
from pysense.simulation.recording import Burst, Recording, demo_bursts

FRAME = Frame(32, 10, 8)
USER = FlatUser((10, 19))


def bins_of(batch, frame=FRAME):
    symbols = batch.iq.reshape(-1, frame.symbols, frame.symbol_length)[..., frame.guard :]
    return np.fft.fftshift(np.fft.fft(symbols, norm="ortho"), axes=-1)


def test_a_seed_fixes_the_batch_even_after_pickling():
    scenario = Scenario(FRAME, TonalUser(0.1, 9, 77.7), channel="cm2", link=Link(bins=range(5)), adc=Adc())
    copy, seed = pickle.loads(pickle.dumps(scenario)), np.random.SeedSequence(7)
    assert {scenario} == {copy}
    assert np.array_equal(scenario.generate(5, rng=seed).iq, copy.generate(5, rng=seed).iq)
    assert not np.array_equal(scenario.generate(5, rng=7).iq, scenario.generate(5, rng=8).iq)


def test_noise_has_its_power_and_does_not_depend_on_the_user():
    empty = Scenario(FRAME, noise=0.5).generate(3000, rng=1)
    assert (empty.iq.dtype, empty.iq.shape, empty.band) == (np.complex64, (3000 * 400,), None)
    np.testing.assert_allclose((np.abs(bins_of(empty)) ** 2).mean(axis=(0, 1)), 0.5, rtol=4.5 / np.sqrt(30000))
    busy = Scenario(FRAME, USER, noise=0.5).generate(3000, rng=1)
    np.testing.assert_allclose(bins_of(busy)[..., :10], bins_of(empty)[..., :10], atol=1e-5)


def test_fading_keeps_the_snr_only_on_average():
    scenario = Scenario(FRAME, USER, snr_db=3, noise=1.0, channel="cm3")
    np.testing.assert_allclose(scenario.generate(50, rng=1).user_power[:, 10:20].mean(axis=1), 10**0.3, rtol=1e-5)
    batch = replace(scenario, fading=True).generate(2000, rng=1)
    np.testing.assert_allclose(batch.user_power[:, 10:20], 10**0.3 * np.abs(batch.user_response[:, 10:20]) ** 2, 1e-5)
    snr = batch.user_power[:, 10:20].mean(axis=1) / 10**0.3
    assert snr.std() > 0.5
    assert abs(snr.mean() - 1) < 4 * snr.std() / np.sqrt(snr.size)


def test_receivers_hear_one_signal_through_independent_channels():
    scenario = Scenario(FRAME, USER, snr_db=120, noise=1e-12, channel="uniform8", fading=True)
    a, b = scenario.generate_receivers(400, 2, rng=2)
    gain_a, gain_b = a.user_response[:, None], b.user_response[:, None]
    np.testing.assert_allclose(bins_of(a) * gain_b, bins_of(b) * gain_a, atol=1e-4)
    assert abs(np.mean(gain_a[..., 12] * gain_b[..., 12].conj())) < 4 / np.sqrt(400)
    assert np.array_equal(a.iq, scenario.generate(400, rng=2).iq)


@pytest.mark.parametrize(("guard", "clean"), [(7, True), (2, False)])
def test_the_prefix_keeps_psk_points_clean_if_it_covers_the_channel(guard, clean):
    frame = Frame(32, 10, guard)
    link = Link(snr_db=120, channel="uniform8", psk_order=8, pilots=0)
    batch = Scenario(frame, link=link, noise=1e-12).generate(20, rng=3)
    points = bins_of(batch, frame) / batch.link_estimate[:, None]
    assert (np.abs(points**8 - 1).max() < 0.01) == clean
    np.testing.assert_allclose((np.abs(batch.link_response) ** 2).mean(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize("during", [False, True])
def test_the_estimate_errs_by_what_the_pilots_heard(during):
    link = Link(channel="uniform8", pilots=4, bins=range(2, 32), user_during_pilots=during)
    batch = Scenario(FRAME, USER, snr_db=10, noise=1.0, link=link).generate(2000, rng=4)
    expected = np.full(32, 1 / 4)
    expected[10:20] += during * 10 / 4
    expected[:2] = 0
    error = (np.abs(batch.link_estimate - batch.link_response) ** 2).mean(axis=0)
    np.testing.assert_allclose(error, expected, rtol=4.5 / np.sqrt(2000))


@pytest.mark.parametrize(("bits", "dtype"), [(2, "int8"), (8, "int8"), (5, "uint8"), (12, "int16"), (16, "int16")])
def test_adc_picks_the_nearest_level(bits, dtype):
    iq = np.random.default_rng(5).uniform(-1.5, 1.5, (200, 2)).view(complex).ravel()
    codes = Adc(bits, dtype).convert(iq)
    assert (codes.dtype, codes.shape) == (dtype, (200, 2))
    levels = np.linspace(-1, 1, 2**bits, endpoint=False)
    nearest = levels[[np.abs(levels - part).argmin() for part in iq.view(float)]]
    assert np.array_equal(as_complex(as_samples(codes)), nearest.view(complex))


def test_floor_includes_the_rounding_noise():
    scenario = Scenario(FRAME, adc=Adc(6, "int8"))
    iq = as_complex(scenario.generate(500, rng=6).iq)
    assert np.mean(np.abs(iq) ** 2) == pytest.approx(scenario.floor, rel=4 / np.sqrt(iq.size))
    assert scenario.floor > 1.1 * scenario.noise


@pytest.mark.parametrize("user", [TonalUser(0.0123, 1, 4e6), ArUser([-(1 - 1e-8) * np.exp(2j * np.pi * 0.0123)])])
def test_a_recording_has_no_seams_and_is_silent_outside_a_burst(user):
    scenario = Scenario(FRAME, user, snr_db=120, noise=1e-12, channel="cm3")
    chunks = list(Recording(scenario, [Burst(scenario, 70_001, 150_000)], 230_000, rng=7).chunks())
    iq = np.concatenate(chunks)
    assert (iq.size, len(chunks) > 2) == (230_000, True)
    burst = iq[70_001:220_001]
    np.testing.assert_allclose(burst[1:] / burst[:-1], np.exp(2j * np.pi * 0.0123), atol=1e-2)
    assert max(np.abs(iq[:70_001]).max(), np.abs(iq[220_001:]).max()) < 1e-5


@pytest.mark.parametrize("fft_size", [16, 128, 4096])
@pytest.mark.parametrize("samples", [1, 999])
def test_the_demo_fits_any_frame_and_length(fft_size, samples):
    scenario = Scenario(Frame(fft_size))
    recording = Recording(scenario, demo_bursts(scenario, samples), samples, rng=0)
    assert np.isfinite(np.concatenate(list(recording.chunks()))).sum() == samples


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario(128), "frame"),
        (lambda: Scenario(FRAME, "tonal"), "user must be TonalUser"),
        (lambda: Scenario(FRAME, FlatUser((30, 32))), "outside the frame"),
        (lambda: Scenario(FRAME, USER, snr_band=(0, 3)), "snr_band"),
        (lambda: Scenario(FRAME, channel="cm5"), "channel"),
        (lambda: Scenario(FRAME, noise=0), "noise"),
        (lambda: Scenario(FRAME, snr_db=np.nan), "snr_db"),
        (lambda: Scenario(FRAME, link=Link(bins=[32])), "bins"),
        (lambda: Scenario(FRAME).generate(0), "blocks"),
        (lambda: Scenario(FRAME).generate(1, rng=-1), "rng"),
        (lambda: Link(bins=[]), "bins"),
        (lambda: Link(bins=np.ones(32, bool)), "bins"),
        (lambda: TonalUser(0.4, 50, 100), "tones"),
        (lambda: ArUser([-1.0]), "unit circle"),
        (lambda: ArUser([]), "coefficients"),
        (lambda: Adc(12, "int8"), "bits"),
        (lambda: Adc().convert([complex(np.nan)]), "NaN"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
