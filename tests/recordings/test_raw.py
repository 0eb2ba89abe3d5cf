"""Raw files, their names, NumPy files, streams, and the warnings that any file can draw."""

import gzip
import io
import json
import lzma
import os
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from outside import recordings_folder

from pysense.recordings import open_recording
from pysense.samples import as_complex, as_samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("name", "datatype", "dtype"),
    [
        ("a.cu8", "cu8", "u1"),
        ("a.CS8", "ci8", "i1"),
        ("é t.é.cs16", "ci16", "i2"),
        ("a.cu16", "cu16", "i2"),
        ("a.cf32", "cf32", "c8"),
        ("a.cfile", "cf32", "c8"),
        ("a.cf64", "cf64", "c16"),
        ("a.complex", "cf32", "c8"),
        ("a.complex16s", "ci8", "i1"),
        ("a.complex16u", "cu8", "u1"),
        ("a.complex32s", "ci16", "i2"),
        ("a.Complex32U", "cu16", "i2"),
        ("BBD_0001.C16", "ci16", "i2"),
        ("BBD_0001.C8", "ci8", "i1"),
        ("2023-07-07_14-44-25_6000000SPS_1700000000Hz.s16", "ci16", "i2"),
        ("2023-07-07_14-44-25_6000000SPS_1700000000Hz.f32", "cf32", "c8"),
        ("sigdigger_20220308_165547Z_2560000_433500000_float32_iq.raw", "cf32", "c8"),
        ("a_sc16.bin", "ci16", "i2"),
        ("gqrx_20240101_120000_100000000_1800000_fc.raw", "cf32", "c8"),
    ],
)
def test_the_name_gives_the_format(save, stored, pairs, signal, name, datatype, dtype):
    path = save(name, stored(pairs, datatype))
    samples = open_recording(path).read()
    assert samples.dtype == dtype
    assert np.shares_memory(as_samples(samples), samples)
    assert_array_equal(as_complex(samples), signal)
    assert_array_equal(as_complex(open_recording(path, swap_iq=True).read()), 1j * signal.conj())


@pytest.mark.parametrize(
    ("name", "rate", "center"),
    [
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("G001_433.92m_250K.CU8", 250e3, 433.92e6),
        ("porte d'entrée v1.2 868,3 MHz 1.024Msps.cu8", 1.024e6, 868.3e6),
        ("x_10.489GHz_2400000sps.cu8", 2.4e6, 10.489e9),
        ("gqrx_20240101_120000_5800000000_1800000_fc.raw", 1.8e6, 5.8e9),
        ("baseband_145800000Hz_12-00-00_01-01-2024.cu8", None, 145.8e6),
        ("HDSDR_20240101_120000Z_7100kHz_RF.cu8", None, 7.1e6),
        ("RTL-SDR-20240101_120000-433_92MHz-2_4MSps-1MHz.complex16u", 2.4e6, 433.92e6),
        ("x_433M_bw_200k.cu8", None, 433e6),
        ("x_433.92M_2.4M.cu8", None, None),
        ("fs4608M_6.5mbps_1M6_take2.cu8", None, None),
        ("0M_0k.cu8", None, None),
        ("fm_2.4e+06sps_1e+08Hz.cf32", 2.4e6, 1e8),
        ("fm_2.4e6sps_433.92E6Hz.cf32", 2.4e6, 433.92e6),
        ("remote_433_92MHz-1MSps.complex16s", 1e6, None),
        ("fm_100MHz_2_4Msps.cu8", None, 1e8),
        ("lora868_1MHz_250ksps.cu8", 250e3, None),
        ("x_433_920_500Hz.cu8", None, None),
        ("fm_88-108MHz.cu8", None, None),
        ("take2_433MHz_20240101_120000_2Msps.cu8", 2e6, 433e6),
        ("2024-01-01_12-30-45_433MHz.cu8", None, 433e6),
        ("g001_433M_250k.cu8", 250e3, 433e6),
        ("adsb_1,090MHz_2Msps.cu8", 2e6, None),
        ("x_433,920MHz_2,400ksps.cu8", None, 433.92e6),
        ("wifi_2412M_20MHz.cs8", None, None),
        ("wifi_2412MHz_20M.cs8", None, 2412e6),
        ("wifi_2412M_20MHz_BW.cs8", None, 2412e6),
        ("wifi_2412MHz_BW20MHz_40Msps.cs8", 40e6, 2412e6),
        ("lte_10MHz_15.36Msps.cs8", 15.36e6, None),
        ("lte_fc806M_fs_30.72MHz.cf32", 30.72e6, 806e6),
        ("x_fc433920000_fs2e6.cf32", 2e6, 433.92e6),
        ("ft8_20m_100k_samples.cu8", None, None),
        ("a_868.950M_1M6.cs16", 1.6e6, 868.95e6),
        ("a_433M92_2M048.cs16", 2.048e6, 433.92e6),
        ("a_433M92_250k.cs16", 250e3, 433.92e6),
        ("a_7M1.cs16", None, None),
        ("2023-07-07_14-44-25_6000000SPS_1700000Hz.cs16", 6e6, 1.7e6),
        ("name-f4.339200e+08-s2.000000e+06-t20240101120000.cfile", 2e6, 433.92e6),
        ("sigdigger_20220308_165547Z_2560000_433500000_float32_iq.raw", 2.56e6, 433.5e6),
        ("sigdigger_250000_7100000_float32_iq.raw", 250e3, 7.1e6),
    ],
)
def test_the_name_gives_the_tuning(save, name, rate, center):
    recording = open_recording(save(name, b"ab"), format="cu8")
    assert (recording.sample_rate, recording.center_frequency) == (rate, center)
    assert recording.origins["sample_rate"] == ("file name" if rate else None)


def test_options_beat_the_name(save):
    recording = open_recording(save("g_433M_250k.cu8", b"abcd"), format="cs16", sample_rate=1e6, center_frequency=0)
    assert (recording.samples, recording.sample_rate, recording.captures) == (1, 1e6, ((0, 0.0),))
    assert set(recording.origins.values()) == {"option"}


def test_reads_and_chunks(save, pairs):
    with open_recording(save("a.cs16", pairs.tobytes())) as recording:
        assert [len(chunk) for chunk in recording.chunks(300)] == [300, 300, 300, 100]
        assert_array_equal(np.concatenate(list(recording.chunks(7, 13, 500))), pairs[13:500])
        assert_array_equal(recording.read(990, 50), pairs[990:])
        assert recording.read(2000).shape == (0, 2)
        with ThreadPoolExecutor(4) as pool:
            assert_array_equal(np.concatenate(list(pool.map(recording.read, range(1000), [1] * 1000))), pairs)
    with pytest.raises(ValueError, match="closed"):
        recording.read()


def test_memory_does_not_grow_with_the_file(save):
    path = save("a.cs8", b"")
    os.truncate(path, 1 << 27)
    tracemalloc.start()
    count = sum(len(chunk) for chunk in open_recording(path).chunks(1 << 16))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1 << 26
    assert peak < 1 << 24


def test_a_file_that_shrinks(save, pairs):
    recording = open_recording(path := save("a.cs16", pairs.tobytes()))
    os.truncate(path, 40)
    with pytest.raises(OSError, match="shorter"):
        recording.read()


@pytest.mark.parametrize(
    ("name", "contents", "options", "cause"),
    [
        ("a.cu8", b"", {}, "empty"),
        ("a.cf32", b"abc", {}, "too short"),
        ("a.bin", b"abcd", {}, "unrecognised.*--format"),
        ("a.cu8.gz", b"abcd", {}, "compressed"),
        ("a.wav", b"abcd", {}, "does not start as a .wav"),
        ("a.sigmf-data", b"abcd", {}, "sigmf-meta file is missing"),
        ("a.sigmf", b"abcd", {}, "not a readable SigMF archive"),
        ("a.f32", b"abcd", {}, "real-valued; give --format cf32 or --format rf32"),
        ("a.bin", b"abcd", {"format": "rf32_le", "swap_iq": True}, "no I and Q to swap"),
        ("a.cs16", b"abcd", {"sample_bits": 17}, "bits of cs16 must be from 2 to 16"),
        ("a.cs16", b"abcd", {"columns": "1,2"}, "--columns is for text"),
        ("a.bin", b"abcd", {"format": "mp3"}, "format must be"),
        ("a.cu8", b"abcd", {"sample_rate": 0}, "sample_rate must be above 0"),
        ("a.cu8", b"abcd", {"center_frequency": np.nan}, "center_frequency must be finite"),
        ("a.cu8", b"abcd", {"channel": 1}, "channel must be from 0 to 0"),
    ],
)
def test_refusals_name_the_cause(save, name, contents, options, cause):
    with pytest.raises(ValueError, match=cause):
        open_recording(save(name, contents), **options)


def test_a_partial_sample_is_dropped(save, pairs):
    with pytest.warns(UserWarning, match="partial sample.*3 of 4 bytes"):
        assert_array_equal(open_recording(save("a.cs16", pairs.tobytes() + b"abc")).read(), pairs)


NOISE = np.random.default_rng(2).normal(0, 1000, (20_000, 2))


@pytest.mark.parametrize(
    ("true", "stated"),
    [
        *(("cu8", stated) for stated in ("cs8", "cs16", "cu16", "cf32", "cf64")),
        *(("ci8", stated) for stated in ("cu8", "cs16", "cf32")),
        *(("ci16", stated) for stated in ("cu8", "cs8", "cu16", "ci16_be", "cf32")),
        *(("cf32", stated) for stated in ("cu8", "cs8", "cs16", "cf32_be", "cf64")),
    ],
)
def test_the_wrong_format_draws_a_warning(save, stored, true, stated):
    path = save("a.bin", stored(NOISE, true))
    open_recording(path, format=true)
    with pytest.warns(UserWarning, match=f"do not look like {stated.replace('ci', 'cs')}"):
        open_recording(path, format=stated)


@pytest.mark.parametrize("suffix", ["cu8", "cs16", "cf32"])
def test_text_draws_a_warning(save, suffix):
    with pytest.warns(UserWarning, match="they are text"):
        open_recording(save(f"a.{suffix}", b"".join(b"%7d,%6d\r\n" % tuple(pair) for pair in NOISE)))


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
def test_a_compressed_file_under_a_raw_name_draws_a_warning(save, pairs, compress):
    with pytest.warns(UserWarning) as caught:
        open_recording(save("a.cu8", compress(pairs.tobytes())[:1000]))
    assert "starts as a compressed file" in str(caught[0].message)


@pytest.mark.parametrize("datatype", ["cu8", "ci8", "ci16", "cf32"])
def test_clipping_draws_a_warning(save, stored, datatype):
    with pytest.warns(UserWarning, match="heavy clipping: 1[0-2]%"):  # 2 Q(1.6) = 11%
        open_recording(save(f"a.{datatype}", stored(np.clip(NOISE * 32.768 / 1.6, -32768, 32767), datatype)))


def test_a_real_signal_in_a_complex_file_draws_a_warning(save, stored):
    with pytest.warns(UserWarning, match="real-valued"):
        open_recording(save("a.cf32", stored(NOISE * [1, 0], "cf32")))


@pytest.mark.parametrize("scale", [0, 1e-33, 1e-9, 1, 1e30])
def test_floats_of_any_scale_with_faults_draw_none(save, scale):
    values = (NOISE * scale).astype(np.float32)
    values[:3000] = np.nan
    assert_array_equal(open_recording(save("a.cf32", values.tobytes())).read().view("f4"), values.ravel())


@pytest.mark.parametrize("datatype", ["cu8", "ci8", "ci16", "cf32"])
@pytest.mark.parametrize("cycles", [0, 1 / 8, 0.1234])
def test_a_strong_clean_tone_draws_none(save, stored, datatype, cycles):
    phase = 2 * np.pi * cycles * np.arange(5000) + np.pi / 4
    tone = 0.9 * 32768 * np.stack([np.cos(phase), np.sin(phase)], axis=1)
    assert open_recording(save(f"a.{datatype}", stored(tone, datatype))).samples == 5000


@pytest.mark.parametrize(
    "arrange",
    [
        lambda pairs, signal: signal,
        lambda pairs, signal: signal.astype(">c8"),
        lambda pairs, signal: signal[None],
        lambda pairs, signal: pairs,
        lambda pairs, signal: pairs / 32768,
        lambda pairs, signal: np.asfortranarray(pairs),
        lambda pairs, signal: pairs.T,
        lambda pairs, signal: pairs.T.copy(),
        lambda pairs, signal: np.stack([signal, -signal, 0 * signal]),
        lambda pairs, signal: np.stack([signal, -signal], axis=1),
    ],
)
def test_numpy_files(tmp_path, pairs, signal, arrange):
    np.save(tmp_path / "a.npy", arrange(pairs, signal))
    assert_array_equal(as_complex(open_recording(tmp_path / "a.npy").read()), signal)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.array([{}]), "must be complex"), (np.ones(0, "c8"), "no samples")],
)
def test_numpy_files_without_iq(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=cause):
        open_recording(tmp_path / "a.npy")


def test_a_live_stream_yields_what_has_arrived(monkeypatch, pairs):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        recording = open_recording("-", format="cs16")
        assert (recording.samples, recording.seekable, recording.sample_rate) == (None, False, None)
        chunks = recording.chunks(500)
        os.write(writing, pairs.tobytes()[:42])
        assert_array_equal(next(chunks), pairs[:10])
        os.write(writing, pairs.tobytes()[42:] + b"x")
        os.close(writing)
        with pytest.warns(UserWarning, match="partial sample"):
            rest = list(chunks)
    assert max(map(len, rest)) == 500
    assert_array_equal(np.concatenate(rest), pairs[10:])


def test_a_named_pipe_goes_only_forward(tmp_path, pairs):
    os.mkfifo(path := tmp_path / "live_250k.cs16")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(path.write_bytes, pairs.tobytes())
        recording = open_recording(path)
    assert recording.sample_rate == 250e3
    assert_array_equal(np.concatenate(list(recording.chunks(64, 100, 300))), pairs[100:300])
    assert_array_equal(np.concatenate(list(recording.chunks(64, 300))), pairs[300:])
    with pytest.raises(ValueError, match="cannot go back"):
        recording.chunks(64)
    with pytest.raises(ValueError, match="stream"):
        recording.read()


def test_streams_are_checked_too(monkeypatch, stored):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stored(NOISE, "cu8"))))
    with pytest.warns(UserWarning, match="do not look like cf32"):
        list(open_recording("-", format="cf32").chunks(100))
    with pytest.raises(ValueError, match="standard input: empty"):
        list(open_recording("-", format="cf32").chunks(100))


def test_real_recordings_match_their_labels():
    folder = recordings_folder()
    for label in json.loads((folder / "labels.json").read_text()):
        path = folder / label["file"]
        recording = open_recording(path, format=label["format"] if path.suffix in (".bin", ".dat", ".data") else None)
        assert recording.samples == sum(map(len, recording.chunks(100_000))) == label["samples"]
        assert label["format"] in (None, recording.format)
        for fact in ("sample_rate", "center_frequency"):  # a raw file may not say, but must never say wrong
            assert getattr(recording, fact) == label[fact] or (label["format"] and getattr(recording, fact) is None)
