"""What we write is judged by the sigmf package."""

import errno
import hashlib
import io
import os
import sys
import tarfile

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from pysense.files import new_file
from pysense.recordings import Annotation, open_recording, write_annotations, write_sigmf
from pysense.recordings.annotating import check_annotations

# The sigmf package forgets core:offset when it checks where the data end.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error:Found undeclared", "ignore:Data source ends")

BURST = Annotation(100, 50, 5.8e9, 5.9e9, "burst", None)


def validated(path):
    result = sigmf.fromfile(path)
    result.validate()
    assert {"name": "pysense", "version": "1.0.0", "optional": True} in result.get_global_field("core:extensions")
    return result


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("name", ["a.1", "a.sigmf-meta", "a.sigmf-data", "é.sigmf"])
@pytest.mark.parametrize("integers", [False, True])
def test_write_sigmf(tmp_path, pairs, signal, name, integers):
    chunks = iter(np.array_split(pairs if integers else signal.astype(np.complex64), 3))
    annotations = [BURST, Annotation(np.int64(5), 1)]
    path = write_sigmf(tmp_path / name, chunks, sample_rate=1e6, center_frequency=5.8e9, annotations=annotations)
    result = validated(path)
    assert_array_equal(result.read_samples(), signal)
    assert [each["core:sample_start"] for each in result.get_annotations()] == [5, 100]
    recording = open_recording(tmp_path / name)
    assert (recording.samples, recording.sample_rate, recording.center_frequency) == (1000, 1e6, 5.8e9)


def test_an_interrupted_write_changes_nothing(tmp_path, signal):
    def chunks():
        yield -signal
        raise KeyboardInterrupt

    write_sigmf(tmp_path / "a", [signal])
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="--force"):
        write_sigmf(tmp_path / "a", [-signal])
    with pytest.raises(KeyboardInterrupt):
        write_sigmf(tmp_path / "a", chunks(), overwrite=True)
    with pytest.raises(ValueError, match="freq_upper_hz"):
        write_sigmf(tmp_path / "a", [-signal], annotations=[Annotation(0, 1, 2, 1)], overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("out", ["out", "out.sigmf"])
@pytest.mark.parametrize("swap_iq", [False, True])
@pytest.mark.parametrize("name", ["a.cu8", "a.wav", "a.npy", "take.sigmf-meta", "a.sigmf", "a.sigmf.gz"])
def test_annotating_any_input(tmp_path, save, riff, stored, make_pair, pairs, signal, name, swap_iq, out):
    save("a.cu8", stored(pairs, "cu8"))
    save("a.wav", riff.file(riff.fmt(24), *(riff.chunk(b"data", stored(half, "ci24")) for half in np.split(pairs, 2))))
    np.save(tmp_path / "a.npy", signal)
    data = stored(pairs, "ci16_be")
    meta = make_pair(data, {"core:datatype": "ci16_be", "core:sha512": hashlib.sha512(data).hexdigest()})
    if name.startswith("a.sigmf"):
        sigmf.fromfile(meta).tofile(tmp_path / name)
    (tmp_path / "elsewhere").mkdir()
    before = contents(tmp_path)
    recording = open_recording(tmp_path / name, sample_rate=1e6, center_frequency=5.8e9, swap_iq=swap_iq)
    for _ in range(2):
        path = write_annotations(recording, tmp_path / "elsewhere" / out, [BURST], overwrite=True)
    result = validated(path)
    assert_array_equal(result.read_samples(), 1j * signal.conj() if swap_iq else signal)
    assert (result.sample_rate, result.get_captures()[0]["core:frequency"]) == (1e6, 5.8e9)
    assert [each["core:freq_upper_edge"] for each in result.get_annotations()] == [5.9e9]
    assert contents(tmp_path) == before
    assert not list((tmp_path / "elsewhere").glob(".*"))


def test_annotating_keeps_what_was_there(tmp_path, make_pair, pairs, signal):
    fields = {"core:offset": 7000, "lab:shelf": [1, None], "core:num_channels": 2, "core:trailing_bytes": 1}
    captures = [
        {"core:sample_start": 7000, "core:frequency": 1e8, "core:header_bytes": 3, "lab:gain": 20},
        {"core:sample_start": 7500, "core:frequency": 2e8},
    ]
    old = {"core:sample_start": 7200, "core:label": "Zoë", "lab:checked": True}
    meta = make_pair(b"abc" + np.hstack([-pairs, pairs]).tobytes() + b"z", fields, captures, [old], notes="kept")
    result = validated(write_annotations(open_recording(meta, channel=1), tmp_path / "out", [BURST]))
    new, kept = result.get_annotations()
    assert (kept, new["core:sample_start"], new["pysense:channel"]) == (old, 7100, 1)
    assert [result.get_global_field(key) for key in ("core:offset", "lab:shelf", "notes")] == [7000, [1, None], "kept"]
    assert result.get_captures() == [{"core:sample_start": 7000, "core:frequency": 1e8, "lab:gain": 20}, captures[1]]
    assert_array_equal(result.read_samples()[:, 1], signal)


@pytest.mark.parametrize(
    ("stored", "box", "options", "moved"),
    [
        (1e8, (1e8 + 100, 1e8 + 300), {}, (1e8 + 100, 1e8 + 300)),
        (1e8, (1e8 + 100, 1e8 + 300), {"center_frequency": 2e8}, (2e8 + 100, 2e8 + 300)),
        (1e8, (1e8 + 100, 1e8 + 300), {"swap_iq": True}, (1e8 - 300, 1e8 - 100)),
        (1e8, (1e8 + 100, 1e8 + 300), {"swap_iq": True, "center_frequency": 0, "sample_rate": 2e3}, (-600, -200)),
        (None, (100, 300), {"center_frequency": 2e8}, (2e8 + 100, 2e8 + 300)),
        (None, (2e8 + 100, 2e8 + 300), {"center_frequency": 2e8}, (2e8 + 100, 2e8 + 300)),
    ],
)
def test_old_boxes_stay_on_their_signals(tmp_path, make_pair, pairs, stored, box, options, moved):
    old = {"core:sample_start": 5, "core:freq_lower_edge": box[0], "core:freq_upper_edge": box[1]}
    meta = make_pair(pairs.tobytes(), {"core:sample_rate": 1e3}, [{"core:frequency": stored}], [old])
    (kept,) = validated(write_annotations(open_recording(meta, **options), tmp_path / "out", [])).get_annotations()
    assert (kept["core:freq_lower_edge"], kept["core:freq_upper_edge"]) == moved


@pytest.mark.parametrize("stem", ["a", "é" * 100])
def test_archives_are_posix(tmp_path, signal, stem):
    path = write_sigmf(tmp_path / f"{stem}.sigmf", [signal])
    with tarfile.open(path) as tar:
        assert [path.read_bytes()[each.offset_data - 512 :][257:265] for each in tar] == [b"ustar\x0000"] * 2
        assert tar.extractfile(f"{stem}/{stem}.sigmf-data").read() == signal.tobytes()


def test_an_invalid_field_is_kept_with_a_warning(tmp_path, make_pair, pairs):
    recording = open_recording(make_pair(pairs.tobytes(), {"core:author": 7}))
    with pytest.warns(UserWarning, match="global/core:author is not valid"):
        assert sigmf.fromfile(write_annotations(recording, tmp_path / "out", [])).author == 7


def test_annotating_copies_where_it_cannot_link(tmp_path, save, pairs, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EXDEV, "another disk")

    monkeypatch.setattr(os, "link", refuse)
    write_annotations(open_recording(save("a.cs16", pairs.tobytes())), tmp_path / "a", [])
    assert (tmp_path / "a.sigmf-data").read_bytes() == pairs.tobytes()


def test_the_input_and_streams_are_refused_early(tmp_path, make_pair, pairs, monkeypatch):
    meta = make_pair(pairs.tobytes())
    (tmp_path / "alias.sigmf-data").symlink_to("take.sigmf-data")
    for out in (meta, tmp_path / "take", tmp_path / "alias"):
        with pytest.raises(ValueError, match="is the input"):
            check_annotations(open_recording(meta), out, overwrite=True)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        check_annotations(open_recording(meta), tmp_path / "missing" / "out")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"ab")))
    with pytest.raises(ValueError, match="save it to a file"):
        check_annotations(open_recording("-", format="cu8"), tmp_path / "out")


def test_a_full_disk_names_the_file_and_leaves_nothing(tmp_path):
    def write():
        with new_file(tmp_path / "a.png") as temporary:
            assert temporary.suffix == ".png"
            temporary.write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=r"No space.*a\.png"):
        write()
    assert not contents(tmp_path)


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    def write():
        with new_file(tmp_path / "a") as temporary:
            temporary.write_text("ours")
            (tmp_path / "a").write_text("theirs")

    with pytest.raises(FileExistsError):
        write()
    assert contents(tmp_path) == {"a": b"theirs"}


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with new_file(tmp_path / "pipe") as path:
        assert path == tmp_path / "pipe"
    assert path.is_fifo()
