"""Small files with headers, written from each format's description and sharing nothing with the readers."""

import gzip
import io
import json
import struct
import tarfile
import wave
import zlib

import numpy as np
import scipy.io


def sdriq(data, bits=16, rate=1_000_000, center=433_920_000, time=1_700_000_000_250):
    head = struct.pack("<IQQII", rate, center, time, bits, 0)
    return head + struct.pack("<I", zlib.crc32(head)) + data


def blue(data, form=b"CI", head="<", body="<", kind=1000, interval=1e-6, units=1, center=None, size=None, frame=0):
    header, words = bytearray(512), {"<": b"EEEI", ">": b"IEEE"}
    header[:12] = b"BLUE" + words[head] + words[body]
    size = len(data) if size is None else size
    struct.pack_into(f"{head}ddi2shd", header, 32, 512, size, kind, form, 0, 1_700_000_000 + 631_152_000)
    struct.pack_into(f"{head}i92s", header, 160, 21, b"VER=1.1\0TC_PREC=0.25\0")
    struct.pack_into(f"{head}ddiidd", header, 256, 0, interval, units, frame, 0, frame * interval)
    if center is None:
        return bytes(header) + data
    keywords = b""
    for name, code, value in ((b"NOTE", b"A", b"roof"), (b"RF_FREQ", b"D", struct.pack(f"{head}d", center))):
        rest = name + bytes(-(len(value) + len(name)) % 8)
        keywords += struct.pack(f"{head}ihbc", 8 + len(value + rest), 8 + len(rest), len(name), code) + value + rest
    data += bytes(-len(data) % 512)
    struct.pack_into(f"{head}ii", header, 24, 1 + len(data) // 512, len(keywords))
    return bytes(header) + data + keywords


def gnuradio(data, kind=1, size=4, rate=1e6, time=(1_700_000_000, 0.25), center=None, stated=None, link=b"\x09"):
    def dictionary(fields):
        pairs = (link + b"\x07\x02" + struct.pack(">H", len(key)) + key + value for key, value in fields.items())
        return b"".join(pairs) + b"\x06"

    extras = dictionary({} if center is None else {b"id": b"\x02\0\x02ab", b"rx_freq": struct.pack(">Bd", 4, center)})
    fields = {
        b"strt": struct.pack(">BQ", 11, 149 + len(extras)),
        b"bytes": struct.pack(">BQ", 11, len(data) if stated is None else stated),
        b"rx_rate": struct.pack(">Bd", 4, rate),
        b"rx_time": struct.pack(">BIBQBd", 12, 2, 11, time[0], 4, time[1]),
        b"cplx": b"\0",
        b"type": struct.pack(">Bi", 3, kind),
        b"size": struct.pack(">Bi", 3, size),
        b"version": struct.pack(">Bi", 3, 0),
    }
    return dictionary(fields) + extras + data


def matlab(compressed=False, **variables):
    scipy.io.savemat(file := io.BytesIO(), variables, do_compression=compressed)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def wav(data, tracks=2):
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((tracks, 2, 1_000_000, 0, "NONE", ""))
        writer.writeframes(data)
    return file.getvalue()


def archive(data):
    meta = {"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6}}
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as tar:
        for name, contents in (("a/a.sigmf-meta", json.dumps(meta).encode()), ("a/a.sigmf-data", data)):
            info = tarfile.TarInfo(name)
            info.size = len(contents)
            tar.addfile(info, io.BytesIO(contents))
    return file.getvalue()


def ila(rows, probes="i[11:0],q[11:0]", radixes="HEX,HEX"):
    head = f"Sample in Buffer,Sample in Window,TRIGGER,{probes}\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,{radixes}\n"
    return (head + "".join(f"{n},{n},{int(n == 1)},{row}\n" for n, row in enumerate(rows))).encode()


def seeds():
    """Return some small valid files of each format, by suffix, for tests and a fuzzer to damage."""
    pairs = np.arange(-8, 8, dtype="<i2").reshape(-1, 2) * 3
    data, iq = pairs.tobytes(), pairs @ [1, 1j]
    return {
        "sdriq": [sdriq(data), sdriq(data, 24)],
        "blue": [blue(data, center=1e8), blue(data, b"SF", ">", ">", 2000, frame=4)],
        "gnuradio": [gnuradio(data, center=1e8) + gnuradio(data, time=(1_700_000_001, 0.0)) + gnuradio(data, stated=0)],
        "mat": [
            matlab(iq=iq, fs=1e6),
            matlab(True, rx={"i": pairs[:, 0], "q": pairs[:, 1]}),
            matlab(rx={"x": pairs.T}),
        ],
        "csv": [
            b"1, -2\n3, 4\n-5, 6\n",
            '\ufefftake 1\nfs;1e6\n\nt;I;Q\n0;"0,5";-1,5e-3\n1;0,25;1\n2;1;2\n3;1;2\n4;1;2\n5;1;2\n'.encode(),
            b"(1.5+2j)\n(-1-2e-3j)\n",
            ila(["001,ffe,1", "7ff,800,0", "003,004,1"], "a_i[11:0],a_q[11:0],a_valid", "HEX,HEX,HEX"),
        ],
        "hex": [b"// words\n@0\n0001\nfffe\n0003 0004\n"],
        "gz": [gzip.compress(sdriq(data), mtime=0)],
    }
