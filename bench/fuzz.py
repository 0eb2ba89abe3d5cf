"""Fuzz one reader of recordings with atheris: python bench/fuzz.py PARSER [SECONDS]

It needs `pip install atheris`. A reader must give samples or raise ValueError. Each input that does
anything else is kept in build/fuzz/.
"""

import json
import struct
import sys
import traceback
import warnings
import zlib
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests/support"))

import formats  # noqa: E402

with atheris.instrument_imports(include=["pysense.recordings"]):
    from pysense.recordings import open_recording
    from pysense.recordings.names import tuning_from_name

CAPTURE = {"core:sample_start": 2, "core:frequency": 1e8, "core:global_index": 9, "core:header_bytes": 4}
FIELDS = {"core:datatype": "ci16_le", "core:sample_rate": 1e6, "core:num_channels": 2, "pysense:sample_bits": 12}
SEEDS = formats.seeds() | {
    "wav": [formats.wav(bytes(range(32))) + b"auxi\x24\0\0\0" + bytes(range(36))],
    "npy": [formats.npy([[1, 2, 3.0], [4, 5, 6]])],
    "sigmf": [formats.archive(bytes(8))[:2560]],
    "sigmf-meta": [json.dumps({"global": FIELDS, "captures": [CAPTURE]}).encode()],
    "names": [b"g001_433.92M_250k.cu8", b"fc_2_4GHz-fs1,024Msps bw20M_1M6", b"a-f4.3e+08-s2.0e+06-t2.cfile"],
}
PARSER, SECONDS = sys.argv[1], int((sys.argv[2:] or [600])[0])
FOLDER = ROOT / "build/fuzz" / PARSER
found = set()


def read(data):
    if PARSER == "names":
        assert all(value is None or 0 < value <= 1e12 for value in tuning_from_name(data[:255].decode("latin-1")))
        return
    if PARSER == "sdriq":  # a fuzzer would never hit on the CRC
        data = data[:28] + struct.pack("<I", zlib.crc32(data[:28])) + data[32:]
    (path := FOLDER / f"input.{PARSER}").write_bytes(data)
    try:
        recording = open_recording(path)
    except ValueError:
        return
    with recording:
        assert len(recording.read(0, 1000)) == min(recording.samples, 1000) > 0
        assert recording.sample_rate is None or 0 < recording.sample_rate <= 1e12


def attempt(data):
    try:
        read(data)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        if (key := f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}") not in found:
            found.add(key)
            (FOLDER / key).write_bytes(data)
            print(f"finding {key}: {error}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("ignore", ResourceWarning)
    (FOLDER / "corpus").mkdir(parents=True, exist_ok=True)
    (FOLDER / "input.sigmf-data").write_bytes(bytes(64))
    for index, seed in enumerate(SEEDS[PARSER]):
        (FOLDER / "corpus" / str(index)).write_bytes(seed)
    options = [
        "-max_len=4096",
        f"-max_total_time={SECONDS}",
        "-timeout=60",
        "-print_final_stats=1",
        f"-artifact_prefix={FOLDER}/",
    ]
    atheris.Setup([sys.argv[0], str(FOLDER / "corpus"), *options], attempt)
    atheris.Fuzz()
