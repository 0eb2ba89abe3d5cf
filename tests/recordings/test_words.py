"""Codes in the low bits of a word, packed and real samples, and bytes that were taken for text."""

import formats
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pysense.recordings import open_recording, write_annotations
from pysense.samples import as_complex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NOISE = np.random.default_rng(5).normal(size=(20_000, 2))


def codes(bits, rms):
    half = 1 << (bits - 1)
    return np.clip(np.rint(NOISE * rms * half), -half, half - 1).astype(np.int64)


def packed(values):
    return b"".join((i & 0xFFF | (q & 0xFFF) << 12).to_bytes(3, "little") for i, q in values.tolist())


@pytest.mark.parametrize(
    ("format", "bits", "store"),
    [
        ("cs16", 12, lambda v: v.astype("<i2").tobytes()),
        ("cs16", 14, lambda v: (v & 0x3FFF).astype("<i2").tobytes()),
        ("ci16_be", 10, lambda v: v.astype(">i2").tobytes()),
        ("cu16", 12, lambda v: (v + 2048).astype("<u2").tobytes()),
        ("cs32", 24, lambda v: v.astype("<i4").tobytes()),
        ("cs8", 6, lambda v: v.astype("i1").tobytes()),
        ("cf32", 12, lambda v: v.astype("<f4").tobytes()),
        ("cs12", 12, packed),
        ("cs12", 10, packed),
        ("cu12", 12, lambda v: packed(v + 2048)),
    ],
)
def test_codes_are_scaled_to_their_own_rails(save, format, bits, store):
    values = codes(bits, 0.2)
    recording = open_recording(path := save("a.bin", store(values)), format=format, sample_bits=bits)
    for each in (recording, open_recording(write_annotations(recording, path.with_name("copy"), []))):
        assert_array_equal(as_complex(each.read()), values @ [1, 1j] / 2 ** (bits - 1))


def test_sdrangel_s_sigmf_states_its_bits(make_pair):
    meta = make_pair(codes(24, 0.1).astype("<i4").tobytes(), {"core:datatype": "ci32_le", "sdrangel:rx_bits": 24})
    assert_array_equal(open_recording(meta).read(), codes(24, 0.1) @ [1, 1j] / 2**23)


def test_values_that_do_not_fit_are_clipped_and_not_wrapped(save):
    with pytest.warns(UserWarning, match="do not fit 12 bits"):
        samples = open_recording(save("a.cs16", np.int16([5, 2048, -3000, -1]).tobytes()), sample_bits=12).read()
    assert samples.tolist() == [[80, 32752], [-32768, -16]]


@pytest.mark.parametrize(("format", "dtype", "bits"), [("cs16", "i2", 12), ("cs32", "i4", 24), ("cf32", "f4", 12)])
def test_clipping_is_found_at_the_converter_s_rails(save, format, dtype, bits):
    values = codes(bits, 0.01)
    open_recording(save(f"quiet.{format}", values.astype(dtype).tobytes()))
    values[5000:5200] = codes(bits, 1.4)[:200]
    with pytest.warns(UserWarning, match=f": clipping.*--sample-bits {bits}"):
        open_recording(save(f"burst.{format}", values.astype(dtype).tobytes()))
    for options in ({}, {"sample_bits": bits}):
        with pytest.warns(UserWarning, match="heavy clipping: 4[78]%"):  # 2 Q(1 / 1.4)
            open_recording(save(f"a.{format}", codes(bits, 1.4).astype(dtype).tobytes()), **options)


@pytest.mark.parametrize(("format", "values"), [("cs16", codes(12, 0.05) & 0xFFF), ("cu16", codes(12, 0.05) + 2048)])
def test_codes_that_need_their_bits_stated(save, format, values):
    with pytest.warns(UserWarning, match="give --sample-bits 12"):
        open_recording(save(f"a.{format}", values.astype("<u2").tobytes()))


@pytest.mark.parametrize("datatype", ["ru8", "ri8", "ri16_le", "ru16_be", "ri32_le", "rf32_le", "rf64_be"])
def test_real_samples(make_pair, stored, pairs, datatype):
    recording = open_recording(meta := make_pair(stored(pairs, datatype), {"core:datatype": datatype}))
    for each in (recording, open_recording(write_annotations(recording, meta.with_name("copy"), []))):
        assert each.real
        assert_array_equal(as_complex(each.read()), pairs.ravel() / 32768)


@pytest.mark.parametrize("wrap", [lambda x: formats.wav(x.tobytes(), 1), formats.npy, lambda x: formats.matlab(x=x)])
def test_real_samples_in_other_containers(save, pairs, wrap):
    assert_array_equal(as_complex(open_recording(save("a", wrap(pairs.ravel()))).read()), pairs.ravel() / 32768)


def test_two_real_channels_are_i_and_q_and_the_reverse(make_pair, save, pairs):
    meta = make_pair(pairs.tobytes(), {"core:datatype": "ri16_le", "core:num_channels": 2})
    assert_array_equal(open_recording(meta, format="cs16").read(), pairs)
    with pytest.warns(UserWarning, match="read as I and Q"):
        assert_array_equal(open_recording(meta).read(), pairs)
    for path in (meta, save("a.wav", formats.wav(pairs.tobytes()))):
        assert_array_equal(open_recording(path, format="rs16", channel=1).read(), pairs[:, ::-1] * [1, 0])


DAMAGE = {
    "0x0D": lambda data: data.replace(b"\n", b"\r\n"),
    "UTF-16": lambda data: b"\xff\xfe" + data.decode("cp437").encode("utf-16-le"),
    "UTF-8": lambda data: data.decode("latin-1").encode(),
    "become UTF-8": lambda data: data.decode(errors="replace").encode(),
    "question marks": lambda data: data.decode("latin-1").encode("ascii", "replace"),
}


@pytest.mark.parametrize("sign", DAMAGE)
@pytest.mark.parametrize("format", ["cs8", "cs16", "cf32"])
def test_a_text_mode_pipe(save, pipe, stored, sign, format):
    data = DAMAGE[sign](stored(NOISE * 3000, format.replace("s", "i")))
    data = data[: len(data) // 8 * 8]
    for path in (save("a.bin", data), pipe(data)):
        with pytest.warns(UserWarning, match=f"text mode.*{sign}"):
            list(open_recording(path, format=format).chunks(5000))
