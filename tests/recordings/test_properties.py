"""Whatever a parser is given, it reads it consistently or raises ValueError."""

import io
import json
import sys
import tarfile
import zipfile
from itertools import pairwise
from unittest import mock

import formats
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pysense.recordings import open_recording, write_annotations
from pysense.recordings.names import tuning_from_name

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

seeded = settings(
    max_examples=150, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def read_or_refuse(path):
    try:
        recording = open_recording(path)
    except ValueError as error:
        assert str(path) in str(error)
        return None
    assert len(recording.read()) == recording.samples > 0
    assert recording.captures[0].sample_start == 0
    assert recording.sample_rate is None or 0 < recording.sample_rate < np.inf
    return recording


@seeded
@given(
    cuts=st.lists(st.integers(1, 3999), unique=True, max_size=6),
    extra=st.binary(max_size=9),
    length=st.integers(1, 2000),
)
def test_a_wav_cut_into_any_chunks(save, riff, pairs, cuts, extra, length):
    edges = [0, *sorted(cuts), 4000]
    chunks = [riff.chunk(b"LIST", extra) + riff.chunk(b"data", pairs.tobytes()[a:b]) for a, b in pairwise(edges)]
    contents = riff.file(riff.chunk(b"odd ", extra), riff.fmt(), *chunks, riff.chunk(b"LIST", extra))
    with mock.patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(contents))):
        for path in (save("a.wav", contents), "-"):
            assert_array_equal(np.concatenate(list(open_recording(path).chunks(length))), pairs)


@pytest.fixture(scope="module")
def originals(riff):
    data = bytes(range(64))
    members = {"a.sigmf-meta": b'{"global": {"core:datatype": "cu8"}}', "a.sigmf-data": data}
    files = {name: io.BytesIO() for name in ("a.npy", "a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip")}
    np.save(files["a.npy"], np.ones((2, 8), np.int16))
    for name, mode in (("a.sigmf", "w"), ("a.sigmf.gz", "w:gz"), ("a.sigmf.xz", "w:xz")):
        with tarfile.open(fileobj=files[name], mode=mode) as tar:
            for member, contents in members.items():
                info = tarfile.TarInfo(member)
                info.size = len(contents)
                tar.addfile(info, io.BytesIO(contents))
    with zipfile.ZipFile(files["a.sigmf.zip"], "w") as zipped:
        for member, contents in members.items():
            zipped.writestr(zipfile.ZipInfo(member), contents, zipfile.ZIP_DEFLATED)
    wav = riff.file(riff.fmt(extensible=True), riff.chunk(b"auxi", bytes(36)), *[riff.chunk(b"data", data)] * 2)
    return {name: file.getvalue()[:2048] for name, file in files.items()} | {"a.wav": wav}


@pytest.mark.parametrize("name", ["a.wav", "a.npy", "a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"])
@seeded
@given(
    changes=st.lists(st.tuples(st.integers(0, 2047), st.integers(0, 255)), max_size=4),
    cut=st.none() | st.integers(0, 2047),
)
def test_damaged_files(save, originals, name, changes, cut):
    contents = bytearray(originals[name])
    for position, value in changes:
        contents[position % len(contents)] = value
    recording = read_or_refuse(save(name, contents if cut is None else contents[: cut % len(contents)]))
    assert recording or changes or cut is not None


@pytest.mark.parametrize(("suffix", "seeds"), formats.seeds().items(), ids=formats.seeds())
@seeded
@given(
    pick=st.integers(0, 3),
    changes=st.lists(st.tuples(st.integers(0, 2047), st.binary(min_size=1, max_size=2)), max_size=3),
    cut=st.none() | st.integers(0, 2047),
)
def test_damaged_headers_and_text(save, suffix, seeds, pick, changes, cut):
    contents = bytearray(seeds[pick % len(seeds)])
    for position, value in changes:
        contents[position % len(contents) : position % len(contents) + len(value)] = value
    recording = read_or_refuse(save(f"a.{suffix}", contents if cut is None else contents[: cut % len(contents)]))
    assert recording or changes or cut is not None


@seeded
@given(
    rows=st.lists(st.tuples(*[st.integers(-(10**6), 10**6)] * 2), min_size=12, max_size=30),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "|"]),
    title=st.sampled_from(["", "Take 3\n\n", "# made by hand\n", "operator,Zoë\nruns,2\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    comma=st.booleans(),
)
def test_a_table_saved_in_any_way(save, rows, separator, title, encoding, newline, comma):
    mark = "," if comma and "," not in separator else "."
    lines = [f"I{separator}Q", *(separator.join(f"{x / 100:.2f}".replace(".", mark) for x in row) for row in rows)]
    recording = open_recording(save("a.csv", (title + newline.join(lines)).encode(encoding)), format="cf64")
    assert_array_equal(recording.read(), [complex(i / 100, q / 100) for i, q in rows])


@seeded
@given(
    kilohertz=st.integers(30_000, 6 * 10**6),
    rate=st.integers(100, 20_000),
    mark=st.sampled_from(".,_p"),
    pattern=st.sampled_from(["x_{}Hz_{}sps.cu8", "{1}sps {0}Hz.cu8", "fc{}_fs{}.cu8", "x_{}_{}sps_5MHz.cu8"]),
)
def test_a_name_is_right_or_unknown(kilohertz, rate, mark, pattern):
    named = tuning_from_name(pattern.format(*(f"{x / 1000:.10g}M".replace(".", mark) for x in (kilohertz, rate))))
    assert named.sample_rate in (None, rate * 1000) and named.center_frequency in (None, kilohertz * 1000)


VALUES = st.integers(0, 20) | st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["name", "a:b"]), inner),
    max_leaves=3,
)


def fields(*names):
    return st.dictionaries(st.sampled_from([f"core:{name}" for name in names]), VALUES, max_size=2)


@seeded
@given(
    overall=fields("sample_rate", "offset", "num_channels", "trailing_bytes", "dataset", "extensions", "version"),
    captures=st.lists(fields("sample_start", "frequency", "header_bytes"), max_size=3) | VALUES,
    annotations=st.lists(fields("sample_start", "sample_count", "label"), max_size=2),
)
def test_any_metadata(tmp_path, save, overall, captures, annotations):
    save("a.sigmf-data", bytes(range(240)))
    document = {"global": {"core:datatype": "ci8", **overall}, "captures": captures, "annotations": annotations}
    if recording := read_or_refuse(save("a.sigmf-meta", json.dumps(document).encode())):
        try:
            copy = open_recording(write_annotations(recording, tmp_path / "out", [], overwrite=True))
        except ValueError as error:
            assert "core:sample_" in str(error)
        else:
            assert_array_equal(copy.read(), recording.read())
            assert (copy.captures, copy.sample_rate) == (recording.captures, recording.sample_rate)


@seeded
@given(words=st.text("abkMHzé _-.", max_size=12), kilohertz=st.integers(1, 10**8), rate=st.integers(1, 10**5))
def test_a_stated_tuning_is_read_exactly(words, kilohertz, rate):
    name = f"{words}_{kilohertz // 1000}.{kilohertz % 1000:03}M_{rate}k.cu8"
    assert tuning_from_name(name) == (rate * 1000, kilohertz * 1000)


@seeded
@given(st.text("0123456789.,_-kMGHzsp ٣") | st.text())
def test_any_name_gives_a_usable_tuning_or_none(name):
    assert all(value is None or 0 < value <= 1e12 for value in tuning_from_name(name))
