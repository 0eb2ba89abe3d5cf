"""Builders of small files, written from each format's specification and sharing nothing with the readers."""

import io
import json
import struct
import sys

import numpy as np
import pytest


@pytest.fixture
def pairs():
    """1000 samples as int16 that any format holds exactly: multiples of 256, far from full scale."""
    return (np.random.default_rng(1).normal(0, 12, (1000, 2)).round() * 256).astype(np.int16)


@pytest.fixture
def signal(pairs):
    return (pairs[:, 0] + 1j * pairs[:, 1]) / 32768


@pytest.fixture(scope="session")
def stored():
    def encode(pairs, datatype):
        kind, bits, order = datatype[1], int(datatype[2:].split("_")[0]), ">" if datatype.endswith("_be") else "<"
        values = pairs / 32768
        if kind != "f":
            values = (values + (kind == "u")) * 2 ** (bits - 1)
        if bits == 24:
            return b"".join(int(value).to_bytes(3, "little", signed=True) for value in values.ravel())
        return values.astype(f"{order}{kind}{bits // 8}").tobytes()

    return encode


@pytest.fixture
def make_pair(tmp_path):
    def make(data, fields=(), captures=({"core:sample_start": 0},), annotations=(), stem="take", **others):
        fields = {"core:datatype": "ci16_le", "core:version": "1.2.0", **dict(fields)}
        document = {"global": fields, "captures": list(captures), "annotations": list(annotations), **others}
        (tmp_path / fields.get("core:dataset", f"{stem}.sigmf-data")).write_bytes(data)
        meta = tmp_path / f"{stem}.sigmf-meta"
        meta.write_text(json.dumps(document, ensure_ascii=False, indent=1), encoding="utf-8")
        return meta

    return make


class Riff:
    @staticmethod
    def chunk(name, body, length=None):
        return name + struct.pack("<I", len(body) if length is None else length) + body + b"\0" * (len(body) % 2)

    def fmt(self, bits=16, tag=1, tracks=2, rate=48000, extensible=False):
        block = tracks * bits // 8
        body = struct.pack("<HHIIHH", 0xFFFE if extensible else tag, tracks, rate, rate * block, block, bits)
        if extensible:
            body += struct.pack("<HHIH", 22, bits, 3, tag) + bytes.fromhex("000000001000800000aa00389b71")
        return self.chunk(b"fmt ", body)

    def file(self, *chunks, magic=b"RIFF"):
        return self.chunk(magic, b"WAVE" + b"".join(chunks))


@pytest.fixture(scope="session")
def riff():
    return Riff()


@pytest.fixture
def save(tmp_path):
    def write(name, contents):
        (tmp_path / name).write_bytes(contents)
        return tmp_path / name

    return write


@pytest.fixture
def pipe(monkeypatch):
    """Put bytes on standard input, and return the name that opens it."""

    def feed(contents):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(contents)))
        return "-"

    return feed
