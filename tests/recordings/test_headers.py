"""SDRangel, BLUE, GNU Radio and MATLAB files, and compression around any format."""

import bz2
import gzip
import lzma
import os
import struct
import subprocess
import sys
import tracemalloc
import zlib
from datetime import UTC, datetime
from pathlib import Path

import formats
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from pysense.recordings import compressed, gnuradio_meta, matlab, open_recording, recognition, write_annotations
from pysense.samples import as_complex

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

START = datetime(2023, 11, 14, 22, 13, 20, 250_000, UTC)
WRAPPERS = {
    "SDRangel": lambda pairs: formats.sdriq(pairs.tobytes()),
    "BLUE": lambda pairs: formats.blue(pairs.tobytes(), center=433.92e6),
    "GNU Radio": lambda pairs: formats.gnuradio(pairs.tobytes(), center=433.92e6),
    "MATLAB": lambda pairs: formats.matlab(x=pairs, fs=1e6),
    "WAV": lambda pairs: formats.wav(pairs.tobytes()),
    "NumPy": formats.npy,
    "SigMF archive": lambda pairs: formats.archive(pairs.tobytes()),
}


def whole(recording):
    return as_complex(np.concatenate(list(recording.chunks(300))))


@pytest.mark.parametrize("container", WRAPPERS)
@pytest.mark.parametrize("options", [{}, {"format": "cs16"}])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_header_is_never_taken_for_samples(save, pipe, pairs, signal, container, options, pack):
    contents = pack(WRAPPERS[container](pairs))
    for path in (save("a.cf32" + ".gz" * (pack is not bytes), contents), pipe(contents)):
        recording = open_recording(path, **options)
        assert (recording.container, recording.sample_rate) == (container, None if container == "NumPy" else 1e6)
        assert recording.files == (() if path == "-" else (path,))
        assert_array_equal(whole(recording), signal)


@pytest.mark.parametrize("container", ["SDRangel", "BLUE", "GNU Radio", "MATLAB"])
def test_a_format_that_the_header_rules_out(pipe, pairs, signal, container):
    with pytest.warns(UserWarning, match="cf32 is ignored.*says cs16"):
        assert_array_equal(whole(open_recording(pipe(WRAPPERS[container](pairs)), format="cf32")), signal)


def test_a_header_that_arrives_late_is_refused(monkeypatch, pairs):
    monkeypatch.setattr(recognition, "_PATIENCE", 0)
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        recording = open_recording("-", format="cs16")
        os.write(writing, formats.sdriq(pairs.tobytes()))
        os.close(writing)
        with pytest.raises(ValueError, match="SDRangel data, not raw samples"):
            whole(recording)


@pytest.mark.parametrize("container", ["SDRangel", "BLUE", "GNU Radio"])
def test_centre_and_time(save, pairs, container):
    recording = open_recording(path := save("a", WRAPPERS[container](pairs)))
    for each in (recording, open_recording(write_annotations(recording, path.with_name("b"), []))):
        assert (each.center_frequency, each.clock.at(0)) == (433.92e6, START)


def test_sdrangel_with_24_bits_and_a_time_in_seconds(save, pairs, signal):
    recording = open_recording(
        save("a.sdriq", formats.sdriq((pairs.astype("<i4") << 8).tobytes(), 24, time=1_700_000_000))
    )
    assert (recording.sample_bits, recording.clock.at(0)) == (24, START.replace(microsecond=0))
    assert_array_equal(recording.read(), signal)


@pytest.mark.parametrize(("head", "body"), ["<<", "<>", "><", ">>"])
@pytest.mark.parametrize(("form", "datatype"), [(b"CB", "ci8"), (b"CI", "ci16"), (b"CL", "ci32"), (b"CD", "cf64")])
def test_blue_types_and_byte_orders(save, stored, pairs, signal, head, body, form, datatype):
    data = stored(pairs, datatype + "_be" * (body == ">"))
    recording = open_recording(save("a.tmp", formats.blue(data, form, head, body, interval=1 / 3.84e6, center=1e9)))
    assert (recording.sample_rate, recording.center_frequency) == (3.84e6, 1e9)
    assert_array_equal(whole(recording), signal)


def test_blue_in_frames_unfinished_detached_or_real(save, pairs):
    data = pairs.tobytes()
    for contents in (formats.blue(data, kind=2000, frame=100), formats.blue(data, size=0)):
        assert_array_equal(open_recording(save("a.tmp", contents)).read(), pairs)
    header = bytearray(formats.blue(b"", size=len(data)))
    header[12], header[32:40] = 1, bytes(8)
    save("b.det", data)
    assert_array_equal(open_recording(save("b.tmp", header)).read(), pairs)
    assert_array_equal(open_recording(save("c.tmp", formats.blue(data, b"SI"))).read()[:, 0], pairs.ravel())


@pytest.mark.parametrize("link", [b"\x07", b"\x09"])
def test_gnuradio_segments_of_old_and_new_versions(save, pairs, link):
    first = formats.gnuradio(pairs[:400].tobytes(), time=(7, 0.5), link=link)
    unfinished = formats.gnuradio(pairs[400:].tobytes(), time=(7, 0.5004), rate=2e6, stated=0, link=link)
    recording = open_recording(save("a.dat", first + unfinished))
    assert (recording.segments, recording.clock.at(0)) == (((0, None, 1e6, 0), (400, None, 2e6, 0)), None)
    assert_array_equal(recording.read(), pairs)


REAL_SINK = """
import pmt
from gnuradio import blocks, gr

def record(name, source, size, kind, is_complex, relative_rate=1, detached=False):
    sink = blocks.file_meta_sink(size, name, 1e6, relative_rate, kind, is_complex, 300, pmt.make_dict(), detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()

def time(seconds):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.25))

tags = [
    (0, "rx_time", time(1700000000)), (0, "rx_freq", pmt.from_double(1e8)), (0, "taps", pmt.init_f32vector(2, [1, 2])),
    (450, "rx_freq", pmt.from_double(2e8)), (800, "rx_time", time(1700000005)),
]
tags = [gr.tag_utils.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F)) for at, key, value in tags]
ramp = [complex(n, -n) / 1024 for n in range(1000)]
for name in ("inline", "detached"):
    record(name, blocks.vector_source_c(ramp, False, 1, tags), 8, blocks.GR_FILE_FLOAT, True, 1, name == "detached")
record("decimated", blocks.vector_source_c(ramp), 8, blocks.GR_FILE_FLOAT, True, 0.1)
record("real", blocks.vector_source_f([x.real for x in ramp]), 4, blocks.GR_FILE_FLOAT, False)
shorts = [n * step for n in range(1000) for step in (32, -32)]
record("shorts", blocks.vector_source_s(shorts, False, 2), 4, blocks.GR_FILE_SHORT, False)
"""


def test_what_the_real_file_meta_sink_writes(tmp_path):
    python = ["/usr/bin/python3", "-I", "-c"]
    if not Path(python[0]).exists() or subprocess.run([*python, "import gnuradio"], capture_output=True).returncode:
        pytest.skip("GNU Radio is not installed")
    subprocess.run([*python, REAL_SINK], cwd=tmp_path, check=True, timeout=120, env={"HOME": str(tmp_path)})
    ramp = np.arange(1000) * (1 - 1j) / 1024
    for name in ("inline", "detached", "detached.hdr"):
        recording = open_recording(tmp_path / name)
        assert recording.segments == ((0, 1e8, 1e6, 0), (450, 2e8, 1e6, 0), (800, 2e8, 1e6, 5_000_000 - 800))
        assert (recording.clock.at(0), recording.clock.at(800)) == (START, START.replace(second=25))
        assert_array_equal(recording.read(), ramp)
    assert open_recording(write_annotations(recording, tmp_path / "copy", [])).segments == recording.segments
    assert open_recording(tmp_path / "decimated").segments == ((0, None, 1e5, 0),)
    assert_array_equal(open_recording(tmp_path / "real").read(), ramp.real)
    assert_array_equal(whole(open_recording(tmp_path / "shorts", format="cs16")), ramp)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("workspace", "options"),
    [
        (lambda pairs, x: {"iq": x, "t": np.arange(1000.0), "note": "roof"}, {}),
        (lambda pairs, x: {"iq": x[:, None].astype("c8")}, {}),
        (lambda pairs, x: {"data": pairs.T}, {}),
        (lambda pairs, x: {"rxQ": x.imag, "rxI": x.real}, {}),
        (lambda pairs, x: {"capture": {"samples": x, "gain": 3}}, {}),
        (lambda pairs, x: {"both": np.stack([-x, x], axis=1)}, {"channel": 1}),
        (lambda pairs, x: {"both": np.stack([-x, x])}, {"channel": 1}),
        (lambda pairs, x: {"tx": -x, "rx": x}, {"columns": "rx"}),
        (lambda pairs, x: {"a": x.imag, "b": x.real}, {"columns": ["b", "a"]}),
        (lambda pairs, x: {"codes": x * 2048}, {"sample_bits": 12}),
    ],
)
def test_matlab_workspaces(save, pairs, signal, packed, workspace, options):
    contents = formats.matlab(packed, **workspace(pairs, signal), XDelta=1 / 3e6, InputCenter=np.int32(10**9))
    recording = open_recording(save("a.mat", contents), **options)
    assert (recording.sample_rate, recording.center_frequency) == (3e6, 1e9)
    assert_array_equal(whole(recording), signal)


@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_what_matlab_itself_wrote(version):
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    for kind in ("complex", "matrix"):  # the matrix's doubles are stored as bytes
        expected = scipy.io.loadmat(path := folder / f"test{kind}_{version}.mat")[f"test{kind}"][0]
        assert_array_equal(open_recording(path).read(), expected)


def changed(contents, at, value):
    return contents[:at] + value + contents[at + len(value) :]


REFUSED = {
    "wrong CRC": ("a.sdriq", changed(formats.sdriq(bytes(8)), 0, b"x")),
    "of 12 bits": ("a", formats.sdriq(bytes(8), 12)),
    "type 3000": ("a", formats.blue(bytes(8), kind=3000)),
    "not time": ("a", formats.blue(bytes(8), units=3)),
    "do not follow": ("a", changed(formats.blue(bytes(8), kind=2000, frame=2), 288, struct.pack("<d", 1))),
    "keywords take": ("a", changed(formats.blue(bytes(8)), 28, struct.pack("<i", 1 << 30))),
    "header at byte 158": ("a", formats.gnuradio(bytes(8)) + bytes(200)),
    "several types": ("a", formats.gnuradio(bytes(8)) + formats.gnuradio(bytes(8), 5, 8)),
    "more GNU Radio headers": ("a", formats.gnuradio(bytes(8)) * 11),
    "choose from a, b with --columns": ("a", formats.matlab(a=[1j, 2], b=[1j, 2])),
    "no numeric array": ("a", formats.matlab(a="text")),
    "more variables": ("a", formats.matlab(**{f"v{n}": 1 for n in range(11)})),
    "MATLAB file is damaged": ("a", changed(formats.matlab(iq=np.ones(8) + 1j), 177, b"\x7f")),
    "damaged or cut short": ("a", formats.matlab(True, iq=np.arange(99) + 1j)[:-9]),
    "-v7": ("a", b"MATLAB 7.3 MAT-file".ljust(512)),
    "HDF5": ("a", b"\x89HDF\r\n\x1a\n" + bytes(8)),
    "expands to more than": ("a.gz", gzip.compress(bytes(1 << 20))),
    "the limit of 100,000 bytes": ("a", formats.matlab(True, iq=np.zeros(1 << 17))),
    "gzip data are damaged": ("a.gz", changed(gzip.compress(bytes(99)), -8, b"crc")),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_whatever_the_format(save, monkeypatch, cause):
    monkeypatch.setattr(gnuradio_meta, "MAX_HEADERS", 10)
    monkeypatch.setattr(matlab, "MAX_ELEMENTS", 10)
    monkeypatch.setattr(compressed, "MIN_EXPANSION_LIMIT", 100_000)
    monkeypatch.setattr(compressed, "MAX_EXPANSION", 1)
    with pytest.raises(ValueError, match=cause):
        open_recording(save(*REFUSED[cause]), format="cs16")


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("xz", lzma), ("bz2", bz2), ("zst", zstd)])
def test_compressed_samples(save, pipe, pairs, signal, suffix, module):
    contents = module.compress(pairs.tobytes()[:1001]) + module.compress(pairs.tobytes()[1001:])
    recording = open_recording(save(f"g_433M_250k.cs16.{suffix}", contents))
    assert (recording.samples, recording.sample_rate) == (1000, 250e3)
    assert_array_equal(recording.read(), pairs)
    assert_array_equal(whole(open_recording(pipe(contents), format="cs16")), signal)
    with pytest.warns(UserWarning) as caught:
        start = open_recording(save(f"a.cs16.{suffix}", contents[:-40])).read()
    assert "cut short" in str(caught[0].message) and len(start) >= 250
    assert_array_equal(start, pairs[: len(start)])


@pytest.mark.parametrize("kind", ["file", "pipe", "MATLAB"])
def test_expansion_takes_bounded_memory(save, pipe, kind):
    if kind == "MATLAB":
        path = save("a.mat", formats.matlab(True, x=np.zeros((1 << 24, 2), np.int16)))
    else:
        contents = zlib.compress(bytes(1 << 26), 1, wbits=31)
        path = save("a.gz", contents) if kind == "file" else pipe(contents)
    tracemalloc.start()
    count = sum(map(len, open_recording(path, format="cs16").chunks(1 << 16)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1 << 24 and peak < 1 << 25


def test_portapack_notes(save, pairs):
    notes = save("BBD_0001.TXT", b"center_frequency=433920000\r\nsample_rate=500000\r\n")
    recording = open_recording(path := save("BBD_0001.C16", pairs.tobytes()))
    assert (recording.sample_rate, recording.center_frequency, set(recording.files)) == (5e5, 433.92e6, {notes, path})
