"""Tables from radios, logic analysers, simulators and spreadsheets."""

import formats
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pysense.recordings import open_recording
from pysense.samples import as_complex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CODES = np.random.default_rng(4).normal(0, 300, (1200, 2)).round().astype(int)
SIGNAL = CODES @ [1, 1j] / 2048


def table(row, heading=""):
    return (heading + "".join(row(n, i, q) + "\n" for n, (i, q) in enumerate(CODES.tolist()))).encode()


def probed(row, *heading):
    return formats.ila([line for i, q in CODES.tolist() for line in row(i & 0xFFF, q & 0xFFF).split()], *heading)


TWELVE = {"sample_bits": 12}
TABLES = {
    "bladeRF": (table(lambda n, i, q: f"{i}, {q}"), TWELVE),
    "two radios": (table(lambda n, i, q: f"{-i}, {-q}, {i}, {q}"), TWELVE | {"columns": "3,4"}),
    "index first": (table(lambda n, i, q: f"{n}\t{i}\t{q}"), TWELVE),
    "Q first": (table(lambda n, i, q: f"{q};x;{n * 1e-6:f};{i};", "Imag;note;time (s);Real;\n"), TWELVE),
    "quoted": (table(lambda n, i, q: f'"{i / 2048}","{q / 2048}"'.replace(".", ","), '"I","Q"\n,\n'), {}),
    "savetxt": (table(lambda n, i, q: f"{i / 2048:.18e} {q / 2048:.18e}", "# I Q\n"), {}),
    "complex": (table(lambda n, i, q: f" {complex(i, q) / 2048}"), {}),
    "MATLAB": (table(lambda n, i, q: f"{i}{q:+}i"), TWELVE),
    "alternating": (table(lambda n, i, q: f"{i}\n{q}"), TWELVE | {"format": "cs16"}),
    "offset binary": (table(lambda n, i, q: f"{i + 2048},{q + 2048}"), TWELVE | {"format": "cu16"}),
    "testbench": (table(lambda n, i, q: f"0x{i & 0xFFF:03X} 0x{q & 0xFFF:03X}"), {}),
    "binary": (table(lambda n, i, q: f"{i & 0xFFF:012b} {q & 0xFFF:012b}"), {}),
    "scope": (table(lambda n, i, q: f"{n},{i},{q}", "Time,A,B\n(us),(mV),(mV)\n"), TWELVE | {"columns": "A,B"}),
    "ILA": (probed(lambda i, q: f"{i:03x},{q:03x}"), {}),
    "ILA, signed": (formats.ila([f"{i},{q}" for i, q in CODES], radixes="SIGNED,SIGNED"), {}),
    "ILA, binary": (probed(lambda i, q: f"{i:012b},{q:o}", "u/re[11:0],u/im[11:0]", "BINARY,OCTAL"), {}),
    "ILA, unsigned": (probed(lambda i, q: f"{i ^ 2048},{q ^ 2048}", "i[11:0],q[11:0]", "UNSIGNED,UNSIGNED"), {}),
    "ILA, two's complement": (
        probed(lambda i, q: f"{i},{q}", "i[11:0],q[11:0]", "UNSIGNED,UNSIGNED"),
        {"format": "cs16"},
    ),
    "AXI stream": (
        probed(
            lambda i, q: f"{q << 20 | i << 4:08x},1,1,0 deadbeef,0,1,1 00000001,1,0,1",
            "s_tdata[31:0],s_tvalid,s_tready,m_tvalid",
            "HEX,HEX,HEX,HEX",
        ),
        {"format": "cs16"},
    ),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables(save, kind):
    contents, options = TABLES[kind]
    assert_array_equal(as_complex(open_recording(save("a.csv", contents), **options).read()), SIGNAL)


def test_text_needs_no_name(save, pipe):
    contents = table(lambda n, i, q: f"{i},{q}", "Sample rate (Hz),2e6\nCenter frequency: 915000000 Hz\n")
    for path in (save("a.dat", contents), pipe(contents)):
        recording = open_recording(path)
        assert (recording.sample_rate, recording.center_frequency) == (2e6, 915e6)
        assert_array_equal(recording.read(), CODES)


@pytest.mark.parametrize(
    "row",
    [
        lambda n, i, q: f"{i / 2048}",
        lambda n, i, q: f"{i / 2048}".replace(".", ","),
        lambda n, i, q: f"{n / 3e6:.5e},{i / 2048}",
    ],
)
def test_one_real_column(save, row):
    recording = open_recording(save("a.txt", table(row)), format="rf64")
    assert recording.real
    assert_array_equal(recording.read(), SIGNAL.real)


@pytest.mark.parametrize(("digits", "options"), [(3, {}), (4, TWELVE), (6, TWELVE), (8, TWELVE | {"format": "cs32"})])
def test_words_for_readmemh(save, digits, options):
    contents = table(lambda n, i, q: f"{i % 16**digits:0{digits}x}\n{q % 16**digits:0{digits}x} // {n}", "@0\n")
    assert_array_equal(as_complex(open_recording(save("a.hex", contents), **options).read()), SIGNAL)


def test_samples_that_start_with_silence_are_not_flags(save):
    contents = table(lambda n, i, q: f"{n},{i * (n > 1100)},{q * (n > 1100)}")
    assert_array_equal(open_recording(save("a.csv", contents)).read()[1101:], CODES[1101:])


def test_doubts_draw_a_warning(save):
    with pytest.warns(UserWarning, match="one column as real samples"):
        assert open_recording(save("a.csv", table(lambda n, i, q: f"{i}"))).real
    with pytest.warns(UserWarning, match="line 1 is left out as a title: 'n/a, 5'"):
        assert open_recording(save("a.csv", table(lambda n, i, q: f"{i},{q}", "n/a,5\n"))).samples == 1200
    with pytest.warns(UserWarning, match="columns left and right as I and Q"):
        open_recording(save("a.csv", table(lambda n, i, q: f"{i},{q}", "left,right\n")))
    with pytest.warns(UserWarning, match=r"partial sample at the end \(line 1201\)"):
        assert open_recording(save("a.csv", table(lambda n, i, q: f"{i},{q}") + b"-12")).samples == 1200


REFUSED = {
    "line 1101: it does not hold samples: '5, oops'": table(lambda n, i, q: "5,oops" if n == 1100 else f"{i},{q}"),
    "line 2: it does not": table(lambda n, i, q: "5,oops" if n == 0 else f"{i},{q}", "I,Q\n"),
    "column Q does not hold": table(lambda n, i, q: f"{n},{i},", "n,I,Q\n"),
    "line 8: it has too few": table(lambda n, i, q: "5" if n == 7 else f"{i},{q}"),
    r"line \d+: .* thousands separator": table(lambda n, i, q: f"{9 * i:,};{9 * q:,}"),
    "--columns from 1, 2, 3": table(lambda n, i, q: f"{i},{q},{i}"),
    "Q above I": probed(lambda i, q: f"{i:08x}", "data[31:0]", "HEX"),
    "no column of numbers": b"Dear all,\nno samples today.\n",
    "limit of 65,536 characters": b"1," * 40_000,
    "limit of 1,024": b"1," * 2000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(save, cause):
    with pytest.raises(ValueError, match=cause):
        open_recording(save("a.csv", REFUSED[cause]))
