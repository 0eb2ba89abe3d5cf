import io
import os
import struct
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pysense.recordings import open_recording
from pysense.samples import as_complex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize("datatype", ["cu8", "ci16", "ci24", "ci32", "cf32", "cf64"])
def test_every_width(save, riff, stored, pairs, signal, datatype, extensible):
    fmt = riff.fmt(int(datatype[2:]), 3 if "f" in datatype else 1, extensible=extensible)
    recording = open_recording(save("a_250k.WAV", riff.file(fmt, riff.chunk(b"data", stored(pairs, datatype)))))
    assert_array_equal(as_complex(recording.read()), signal)
    assert (recording.sample_rate, recording.center_frequency) == (48000, None)


def test_a_file_from_scipy_with_two_iq_channels(tmp_path, pairs):
    from scipy.io import wavfile

    wavfile.write(tmp_path / "a.wav", 96000, np.hstack([pairs[::-1], pairs]))
    assert_array_equal(open_recording(tmp_path / "a.wav", channel=1).read(), pairs)


def test_rf64(save, riff, pairs):
    sizes = riff.chunk(b"ds64", struct.pack("<QQQI", 0, pairs.nbytes, len(pairs), 0))
    data = riff.chunk(b"data", pairs.tobytes(), 0xFFFFFFFF)
    path = save("a.wav", riff.file(sizes, riff.fmt(), data, riff.chunk(b"mine", b"not samples"), magic=b"RF64"))
    assert_array_equal(open_recording(path).read(), pairs)


def test_an_odd_chunk_without_its_padding(save, riff, pairs):
    path = save("a.wav", riff.file(riff.fmt(), riff.chunk(b"note", b"odd")[:-1], riff.chunk(b"data", pairs.tobytes())))
    assert_array_equal(open_recording(path).read(), pairs)


@pytest.mark.parametrize("length", [0, 400, 4004, 0xFFFFFFFF])
def test_a_wrong_length(save, riff, pairs, length):
    with pytest.warns(UserWarning, match="4,000 are there"):
        recording = open_recording(save("a.wav", riff.file(riff.fmt(), riff.chunk(b"data", pairs.tobytes(), length))))
    assert_array_equal(recording.read(), pairs)


@pytest.mark.parametrize("length", [0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_stream_of_unknown_length(monkeypatch, riff, pairs, length):
    contents = riff.file(riff.fmt(), riff.chunk(b"data", pairs.tobytes(), length))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(contents)))
    assert_array_equal(np.concatenate(list(open_recording("-").chunks(99))), pairs)


def test_a_length_wrapped_past_4_gib(save, riff, pairs):
    path = save("a.wav", riff.file(riff.fmt(), riff.chunk(b"data", b"", pairs.nbytes)))
    with path.open("r+b") as file:
        file.seek(1 << 32, os.SEEK_END)  # leaves a hole, which takes no room
        file.write(pairs.tobytes() + riff.chunk(b"LIST", b"INFO"))
    with pytest.warns(UserWarning, match="are there"):
        recording = open_recording(path)
    assert recording.samples == (1 << 30) + len(pairs)
    assert_array_equal(recording.read(1 << 30), pairs)


@pytest.mark.parametrize(
    ("auxi", "name", "center"),
    [
        (bytes(32) + struct.pack("<II", 7_100_500, 48000), "HDSDR_7100kHz.wav", 7_100_500),
        (bytes(40), "HDSDR_7100kHz.wav", 7_100_000),
        (bytes(32) + struct.pack("<I", 5_800_000_000 % 2**32), "SDRSharp_5800000000Hz_IQ.wav", 5.8e9),
        ('<?xml version="1.0"?><Definition RadioCenterFreq="14200000"/>'.encode("utf-16"), "a.wav", 14.2e6),
        (b"", "20240101T120000Z_198000_site_iq.wav", 198e3),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_centre(save, riff, pairs, auxi, name, center, order):
    chunks = [riff.chunk(b"auxi", auxi), riff.chunk(b"data", pairs.tobytes())][::order]
    assert open_recording(save(name, riff.file(riff.fmt(), *chunks))).center_frequency == center


@pytest.mark.parametrize(("options", "cause"), [({"tracks": 0}, "0 channels"), ({"tag": 0x55}, "compressed")])
def test_refusals(save, riff, options, cause):
    with pytest.raises(ValueError, match=cause):
        open_recording(save("a.wav", riff.file(riff.fmt(**options), riff.chunk(b"data", bytes(8)))))


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    "trailer",
    [b"TAG" + b"title".ljust(125), b"APETAGEX" + bytes(range(256)) * 20, bytes(52)],
    ids=["ID3", "APE", "zeros"],
)
def test_a_tag_or_padding_is_not_read_as_samples(monkeypatch, save, riff, pairs, trailer, piped):
    contents = riff.file(riff.fmt(), riff.chunk(b"data", pairs.tobytes())) + trailer
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(contents)))
    recording = open_recording("-" if piped else save("a.wav", contents))
    assert_array_equal(np.concatenate(list(recording.chunks(99))), pairs)


def test_stray_bytes_after_8_bit_values_do_not_suggest_the_other_byte_order(save):
    values = (np.random.default_rng(0).integers(-20, 20, (2000, 2)) * 256).astype("<i2")
    assert open_recording(save("a.cs16", values.tobytes() + b"the end.")).samples == 2002
