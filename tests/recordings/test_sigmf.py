import gzip
import io
import os
import tarfile
import zipfile
from contextlib import nullcontext

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from pysense.recordings import open_recording, write_annotations
from pysense.samples import as_complex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WIDE = [f"c{kind}_{order}" for kind in ("i16", "u16", "i32", "u32", "f32", "f64") for order in ("le", "be")]


@pytest.mark.parametrize("datatype", ["cu8", "ci8", *WIDE])
def test_every_datatype(make_pair, stored, pairs, signal, datatype):
    meta = make_pair(stored(pairs, datatype), {"core:datatype": datatype})
    assert_array_equal(as_complex(open_recording(meta).read()), signal)
    assert_array_equal(as_complex(open_recording(meta, swap_iq=True).read()), 1j * signal.conj())


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data", ""])
def test_either_name(tmp_path, make_pair, pairs, suffix):
    captures = [{"core:sample_start": 0, "core:frequency": 24_125_000_001}]
    make_pair(pairs.tobytes(), {"core:sample_rate": 2e6}, captures, stem="é 1.5_433M_250k")
    recording = open_recording(tmp_path / f"é 1.5_433M_250k{suffix}")
    assert (recording.samples, recording.sample_rate, recording.center_frequency) == (1000, 2e6, 24_125_000_001)


@pytest.mark.parametrize("name", ["take", "take.sigmf-meta", "take.sigmf-data.gz"])
def test_a_compressed_dataset(tmp_path, make_pair, pairs, name):
    data = make_pair(gzip.compress(pairs.tobytes())).with_suffix(".sigmf-data")
    data.rename(f"{data}.gz")
    assert_array_equal(open_recording(tmp_path / name).read(), pairs)


def test_upper_case_names(tmp_path, make_pair, pairs):
    make_pair(pairs.tobytes())
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    assert [open_recording(path).samples for path in tmp_path.iterdir()] == [1000, 1000]


def test_retuning_with_an_offset(make_pair, pairs):
    tunings = [(5000, 1e8), (5200, 1e8), (5400, 2e8), (9000, 3e8)]
    captures = [{"core:sample_start": start, "core:frequency": center} for start, center in tunings]
    meta = make_pair(pairs.tobytes(), {"core:offset": 5000}, captures)
    recording = open_recording(meta)
    assert (recording.offset, recording.captures) == (5000, ((0, 1e8), (400, 2e8)))
    assert open_recording(meta, center_frequency=1.5e8).captures == ((0, 1.5e8), (400, 2.5e8))


@pytest.mark.parametrize("name", ["take.dat", "take.sigmf-meta"])
def test_channels_headers_and_trailing_bytes(tmp_path, make_pair, pairs, name):
    rows = np.hstack([-pairs, pairs, 0 * pairs])
    data = b"first" + rows[:300].tobytes() + b"two" + rows[300:].tobytes() + b"the end"
    fields = {"core:num_channels": 3, "core:trailing_bytes": 7, "core:dataset": "take.dat", "core:offset": 10}
    captures = [{"core:sample_start": 10, "core:header_bytes": 5}, {"core:sample_start": 310, "core:header_bytes": 3}]
    make_pair(data, fields, captures)
    assert_array_equal(open_recording(tmp_path / name, channel=1).read(), pairs)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_from_a_windows_editor(make_pair, pairs, encoding):
    meta = make_pair(pairs.tobytes(), {"core:sample_rate": 1e6, "core:author": "Zoë"})
    meta.write_text(meta.read_text("utf-8"), encoding, newline="\r\n")
    with pytest.warns(UserWarning, match="Windows-1252") if encoding == "cp1252" else nullcontext():
        recording = open_recording(meta)
    assert recording.sample_rate == 1e6
    assert sigmf.fromfile(write_annotations(recording, meta.with_name("out"), [])).author == "Zoë"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"core:datatype": None}, "core:datatype must be"),
        ({"core:sample_rate": "fast"}, "core:sample_rate must be"),
        ({"core:sample_rate": -1}, "core:sample_rate must be"),
        ({"core:num_channels": 0}, "core:num_channels must be"),
        ({"core:trailing_bytes": 99}, "no samples"),
        ({"core:dataset": "./take.dat"}, "in the same folder"),
    ],
)
def test_bad_metadata(make_pair, fields, cause):
    with pytest.raises(ValueError, match=cause):
        open_recording(make_pair(bytes(8), fields))


def test_missing_broken_and_huge_parts(make_pair):
    meta = make_pair(bytes(8))
    meta.with_suffix(".sigmf-data").unlink()
    with pytest.raises(ValueError, match="sigmf-data, which does not exist"):
        open_recording(meta)
    meta.write_text("[" * 100_000)
    with pytest.raises(ValueError, match="not valid JSON"):
        open_recording(meta)
    os.truncate(meta, 1 << 30)
    with pytest.raises(ValueError, match="limit of 64 MiB"):
        open_recording(meta)


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_from_the_sigmf_package(tmp_path, make_pair, pairs, suffix):
    sigmf.fromfile(make_pair(pairs.tobytes(), {"core:sample_rate": 1e6})).tofile(tmp_path / f"packed{suffix}")
    recording = open_recording(tmp_path / f"packed{suffix}")
    assert_array_equal(recording.read(), pairs)
    assert (recording.container, recording.sample_rate) == ("SigMF archive", 1e6)


def pack(path, members, mode="w"):
    with tarfile.open(path, mode) as tar:
        for name, contents in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(contents, bytes):
                info.size = len(contents)
                tar.addfile(info, io.BytesIO(contents))
            else:
                info.type, info.linkname = tarfile.SYMTYPE, str(contents)
                tar.addfile(info)
    return path


META = b'{"global": {"core:datatype": "ci16_le"}}'


def test_members_land_nowhere(tmp_path, pairs, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    members = {
        "../a.sigmf-meta": META,
        "../a.sigmf-data": pairs.tobytes(),
        "../._a.sigmf-meta": b"",
        f"{tmp_path}/b": b"x",
    }
    assert_array_equal(open_recording(pack("a.sigmf.gz", members, "w:gz")).read(), pairs)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.sigmf.gz", "inner"]


def test_links_and_several_recordings_are_refused(tmp_path, save):
    with pytest.raises(ValueError, match=r"no file a\.sigmf-data"):
        open_recording(pack(tmp_path / "a.sigmf", {"a.sigmf-meta": META, "a.sigmf-data": save("other", bytes(8))}))
    with pytest.raises(ValueError, match="2 recordings"):
        open_recording(pack(tmp_path / "a.sigmf", {"a.sigmf-meta": META, "b.sigmf-meta": META}))


@pytest.mark.parametrize(("kind", "cause"), [(tarfile.REGTYPE, "expands to more than"), (tarfile.XHDTYPE, "header of")])
def test_expansion_is_refused_from_the_header_alone(save, kind, cause):
    info = tarfile.TarInfo("a.sigmf-data")
    info.size, info.type = 1 << 32, kind
    with pytest.raises(ValueError, match=cause):
        open_recording(save("a.sigmf.gz", gzip.compress(info.tobuf())))


@pytest.mark.parametrize("kind", [tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.GNUTYPE_LONGNAME])
def test_the_header_limit_does_not_rest_on_frombuf(save, monkeypatch, kind):
    def from_file(cls, tar):  # as current versions of tarfile do it
        return tarfile.TarInfo.frombuf.__func__(cls, tar.fileobj.read(512), "utf-8", "strict")._proc_member(tar)

    info = tarfile.TarInfo("a")
    info.size, info.type = 1 << 20, kind
    monkeypatch.setattr(tarfile.TarInfo, "fromtarfile", classmethod(from_file))
    with pytest.raises(ValueError, match="header of"):
        open_recording(save("a.sigmf", info.tobuf()))


def test_a_changing_rate_and_gaps(make_pair, pairs):
    captures = [
        {"core:sample_start": 0, "core:global_index": 70_000, "sdrangel:sample_rate": 100},
        {"core:sample_start": 100, "core:global_index": 70_100},
        {"core:sample_start": 200, "sdrangel:sample_rate": 400},
        {"core:sample_start": 600, "core:global_index": 72_600, "sdrangel:sample_rate": 400},
    ]
    meta = make_pair(pairs.tobytes(), {"core:sample_rate": 100}, captures)
    recording = open_recording(meta)
    assert recording.segments == ((0, None, 100, 0), (200, None, 400, 0), (600, None, 400, 2000))
    assert recording.captures == ((0, None),)
    assert [recording.clock.seconds(sample) for sample in (0, 200, 599, 600, 1000)] == [0, 2, 2.9975, 8, 9]
    faster = open_recording(meta, sample_rate=200)
    assert faster.clock.seconds(1000) == 4.5
    assert open_recording(write_annotations(faster, meta.with_name("out"), [])).segments == faster.segments


def test_a_required_extension_that_is_unknown(make_pair, pairs):
    extensions = [{"name": name, "version": "1.0.0", "optional": name == "notes"} for name in ("packing", "notes")]
    with pytest.warns(UserWarning, match="requires the extension packing, which"):
        open_recording(make_pair(pairs.tobytes(), {"core:extensions": extensions}))


def test_too_many_members(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.sigmf.zip", "w") as zipped:
        for index in range(10_001):
            zipped.writestr(str(index), b"")
    with pytest.raises(ValueError, match="more members"):
        open_recording(tmp_path / "a.sigmf.zip")
