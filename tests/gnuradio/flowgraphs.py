"""Real flowgraphs. `make debian-test` runs them, on the Python that has GNU Radio."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from tones import BLOCK, tones

import pysense as ps
import pysense.gnuradio
from pysense.gnuradio import MonitorBlock

RATE = 1_024_000


def tag(offset, key, value):
    if key == "rx_time" and isinstance(value, tuple):
        return gr.python_to_tag(
            (offset, pmt.intern(key), pmt.make_tuple(pmt.from_uint64(value[0]), pmt.to_pmt(value[1])))
        )
    return gr.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value)))


def connected(iq, tags=(), repeat=False, **options):
    graph, monitor = gr.top_block(), MonitorBlock(sample_rate=RATE, **options)
    sink, store = blocks.vector_sink_c(), blocks.message_debug()
    graph.connect(blocks.vector_source_c(iq, repeat, 1, [tag(*one) for one in tags]), monitor, sink)
    graph.msg_connect(monitor, "detections", store, "store")
    return graph, monitor, sink, store


def run(iq, tags=(), most_items=10**7, **options):
    """The messages, and the tags that came out. The samples must have come out unchanged."""
    graph, _, sink, store = connected(iq, tags, **options)
    graph.run(most_items)
    np.testing.assert_array_equal(np.array(sink.data(), np.complex64), iq)
    messages = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    return messages, sorted((one.offset, str(one.key)) for one in sink.tags())


def box(found):
    return tuple(found[key] for key in ("kind", "sample_start", "sample_count", "bin_first", "bin_last"))


@pytest.mark.parametrize(("most_items", "delay"), [(10**7, None), (777, None), (4096, 16 * BLOCK)])
def test_it_finds_what_the_monitor_does_up_to_the_last_sample(most_items, delay):
    iq = tones(200, (20, 30, 96), (40, 150, 20), (190, 200, 50))[:-100]
    monitor = ps.Monitor()
    expected = [box(vars(found)) for found in monitor.push(iq) + monitor.finish()]
    messages, tags = run(iq, most_items=most_items, delay=delay, center_frequency=868e6)
    assert [box(found) for found in messages] == expected
    assert [(start // BLOCK, first) for _, start, _, first, _ in expected] == [(20, 96), (40, 20), (190, 50)]
    assert messages[0]["freq_lower_hz"] == 868e6 + 31.5 * RATE / 128
    starts = [(start, "burst_start") for _, start, *_ in expected]
    assert tags == sorted(starts + [(start + count - 1, "burst_end") for _, start, count, *_ in expected])


@pytest.mark.parametrize("samples", [1, 5000])
def test_a_file_shorter_than_the_delay_comes_out(samples):
    assert run(tones(3)[:samples]) == ([], [])


def test_a_retune_ends_what_is_on_and_starts_a_new_floor():
    iq = np.concatenate([tones(60, (50, 60, 96)), 10 * tones(60, (30, 40, 96), seed=1)])
    tags = [(0, "rx_freq", 100e6), (55 * BLOCK, "rx_freq", 100e6), (60 * BLOCK, "rx_freq", 200e6)]
    messages, out = run(iq, [*tags, (5, "rx_freq", "nonsense"), (6, "rx_time", 1.5)])
    assert [box(found) for found in messages] == [("burst", at * BLOCK, 10 * BLOCK, 96, 96) for at in (50, 90)]
    assert [found["freq_lower_hz"] for found in messages] == [100_252_000, 200_252_000]
    assert {(offset, key) for offset, key, _ in tags} <= set(out)


def test_rx_time_gives_times_and_tells_of_lost_samples():
    iq = tones(120, (20, 30, 96), (55, 65, 30), (90, 100, 96))
    resumed = (1_700_000_002, 0.25 + 60 * BLOCK / RATE)  # two seconds are missing
    messages, tags = run(iq, [(0, "rx_time", (1_700_000_000, 0.25)), (60 * BLOCK, "rx_time", resumed)])
    assert [(found["sample_start"] / BLOCK, found["start_utc"][11:]) for found in messages] == [
        (20, "22:13:20.290000Z"),
        (55, "22:13:20.360000Z"),
        (60, "22:13:22.370000Z"),
        (90, "22:13:22.430000Z"),
    ]
    assert messages[-1]["rx_time"] == (1_700_000_002, pytest.approx(0.43))
    assert (90 * BLOCK, "burst_start") in tags


def test_a_clock_that_was_never_set_is_not_utc():
    ((found,), _) = run(tones(60, (20, 30, 96)), [(0, "rx_time", (7, 0.0))])
    assert (found["rx_time"], found["start_utc"]) == ((7, pytest.approx(0.04)), None)


def test_a_carrier_is_announced_while_it_is_on_and_kept_at_a_stop():
    graph, monitor, _, store = connected(tones(100, (0, 100, 40)), repeat=True)
    graph.start()
    deadline = time.monotonic() + 60
    while not store.num_messages() and time.monotonic() < deadline:
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    found = pmt.to_python(store.get_message(0))
    assert (found["kind"], found["sample_start"], found["bin_first"]) == ("ongoing", 0, 40)
    assert [(one.kind, one.bin_first) for one in monitor.unsent] == [("steady", 40)]


@pytest.mark.parametrize("bad", [{"sample_rate": 0}, {"fft_size": 98}, {"pfa": 2}, {"delay": -1}])
def test_bad_arguments_are_refused_at_once(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        MonitorBlock(**{"sample_rate": RATE} | bad)


def test_the_example_compiles_and_runs(tmp_path):
    folder = Path(pysense.gnuradio.__path__[0])
    tones(60, (20, 30, 96), (50, 60, 30)).tofile(tmp_path / "air.cf32")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(folder), "HOME": str(tmp_path)}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True, "timeout": 300}
    compiled = subprocess.run(["grcc", "--output", ".", folder / "example.grc"], **options)
    assert compiled.returncode == 0, compiled.stdout + compiled.stderr
    done = subprocess.run([sys.executable, "pysense_example.py", "--path", "air.cf32"], **options)
    assert done.returncode == 0, done.stderr
    assert all(f"(sample_start . {block * BLOCK})" in done.stdout for block in (20, 50))
