"""Run by the Python that has GNU Radio, so pytest is given this file by name."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from conftest import SCRIPTS
from gnuradio import blocks, channels, gr, pdu

import gam_modem as gam
from gam_modem.gr import ReceiverBlock, TransmitterBlock

FLOWGRAPH = Path(__file__).parents[2] / "flowgraphs/gam_loopback.grc"


def run(*chain):
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()


def test_the_example_compiles_and_copies_a_file_through_gnu_radio_s_channel(rng, tmp_path):
    data = rng.bytes(200_000)
    (tmp_path / "in").write_bytes(data)
    at_home = {"cwd": tmp_path, "env": {**os.environ, "HOME": str(tmp_path)}, "check": True}
    subprocess.run([SCRIPTS / "gam-install-grc"], **at_home)
    subprocess.run(["grcc", "-o", tmp_path, FLOWGRAPH], **at_home)
    subprocess.run(
        [sys.executable, "gam_loopback.py", "--source", "in", "--copy", "out"], **at_home
    )
    assert (tmp_path / "out").read_bytes() == data


def test_a_length_cuts_the_stream_into_whole_transfers(data):
    samples = blocks.vector_sink_c()
    run(
        blocks.vector_source_b(list(data)), TransmitterBlock(frame="medium", length=10_000), samples
    )
    received = gam.receive(samples.data())
    assert received.data == data and received.whole and len(received.transfers) == 3


def test_frames_and_datagrams_come_as_messages():
    transmitter = gam.Transmitter("pb-3", frame="short")
    samples = np.concatenate([[np.nan], transmitter.datagram(b"seed"), transmitter.finish()])
    receiver = ReceiverBlock(end_after=0.1)
    stores = {port: blocks.message_debug() for port in ("frames", "datagrams")}
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples), receiver, blocks.null_sink(1))
    for port, store in stores.items():
        graph.msg_connect(receiver, port, store, "store")
    graph.run()
    facts, symbols = pmt.to_python(stores["frames"].get_message(0))
    assert (facts["mode"], facts["decoded"], len(symbols)) == ("pb-3", True, 1024)
    assert bytes(pmt.to_python(stores["datagrams"].get_message(0))[1]) == b"seed"


def send_pdus(block, rounds, sink, *, has_stream=False):
    """Posts each round of messages once the samples of the one before have come."""
    graph = gr.top_block()
    graph.connect(block, sink)
    if has_stream:
        graph.connect(pdu.pdu_to_tagged_stream(gr.types.byte_t, "length"), block)
    graph.start()
    for count, messages in enumerate(rounds, 1):
        for message in messages:
            block.to_basic_block()._post(pmt.intern("datagrams"), message)
        deadline = time.monotonic() + 20
        while sum(str(tag.key) == "tx_eob" for tag in sink.tags()) < count:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        time.sleep(0.3)
    graph.stop()
    graph.wait()


def as_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def bursts(sink):
    """The samples from each tx_sob to its tx_eob, which must leave none out."""
    tags = sorted(sink.tags(), key=lambda tag: tag.offset)
    assert [str(tag.key) for tag in tags] == ["tx_sob", "tx_eob"] * (len(tags) // 2)
    samples = np.array(sink.data())
    found = [samples[a.offset : b.offset + 1] for a, b in zip(tags[::2], tags[1::2], strict=True)]
    assert sum(map(len, found)) == len(samples)
    return found


@pytest.mark.parametrize("has_stream", [False, True])
def test_pdus_leave_as_datagrams_in_bursts_that_stand_alone(has_stream, rng):
    datagrams = [rng.bytes(size) for size in (1, 509, 3000, 10)]
    unfit = [pmt.intern("text"), as_pdu(bytes(70_000))]
    block = TransmitterBlock(frame="short", pauses="tag")
    sink = blocks.vector_sink_c()
    rounds = [[*unfit, *map(as_pdu, datagrams[:3])], [as_pdu(datagrams[3])]]
    send_pdus(block, rounds, sink, has_stream=has_stream)
    alone = [gam.receive(burst).datagrams for burst in bursts(sink)]
    assert sum(alone, []) == datagrams and len(alone) >= 2 and block.dropped == 2


def test_a_stream_s_bursts_are_tagged(data):
    sink = blocks.vector_sink_c()
    run(blocks.vector_source_b(list(data)), TransmitterBlock(pauses="tag", length=20_000), sink)
    assert gam.receive(np.concatenate(bursts(sink))).data == data


def test_silence_fills_the_pauses_and_cuts_no_frame(data):
    sink = blocks.vector_sink_c()
    trickle = blocks.throttle(1, 100_000)
    paced = blocks.throttle(8, 2e6)
    block = TransmitterBlock(frame="short", pauses="fill")
    run(blocks.vector_source_b(list(data)), trickle, block, paced, blocks.head(8, 4 << 20), sink)
    assert len(sink.data()) == 4 << 20 and gam.receive(sink.data()).data == data


@pytest.mark.parametrize("is_detached", [False, True])
def test_the_file_meta_sink_s_files_are_read(is_detached, data, tmp_path):
    sent = gam.transmit(data)
    path = str(tmp_path / "capture.dat")
    tuned = gr.tag_utils.python_to_tag(
        (0, pmt.intern("rx_freq"), pmt.from_double(915e6), pmt.PMT_F)
    )
    sink = blocks.file_meta_sink(
        8, path, 2e6, 1, blocks.GR_FILE_FLOAT, True, 10_000, pmt.make_dict(), is_detached
    )
    run(blocks.vector_source_c(sent, False, 1, [tuned]), sink)
    sink.close()
    recording = gam.read(path)
    assert np.array_equal(recording.samples, sent)
    assert (recording.sample_rate_hz, recording.frequency_hz) == (2e6, 915e6)


def test_a_block_without_a_logger_still_warns(capfd):
    receiver = ReceiverBlock(end_after=0.01)
    receiver.logger = None
    run(blocks.vector_source_c([1] * 1000), receiver, blocks.null_sink(1))
    assert "no frame was found" in capfd.readouterr().err


@pytest.mark.parametrize(
    "air",
    [
        lambda: channels.channel_model(0.1, 0.01, 1.00005, [1, 0, 0, 0.3j], 1),
        lambda: channels.fading_model(8, 2e-6, True, 8, 1),
        lambda: channels.selective_fading_model(8, 1e-6, True, 8, 1, [4, 9.5], [1, 0.3], 16),
        lambda: channels.dynamic_channel_model(
            4e6, 1e-4, 40, 0.01, 500, 8, 2, True, 8, [0, 1], [1, 0.3], 8, 0.1, 1
        ),
    ],
    ids=["static", "flat", "selective", "dynamic"],
)
def test_data_cross_gnu_radio_s_channels(air, rng):
    data = rng.bytes(100_000)
    copy = blocks.vector_sink_b()
    sender = TransmitterBlock("pb-3", sps=4, power=1)
    run(blocks.vector_source_b(list(data)), sender, air(), ReceiverBlock(sps=4), copy)
    assert bytes(copy.data()) == data
