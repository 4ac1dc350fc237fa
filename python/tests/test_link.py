import pickle

import numpy as np
import pytest

import gam_modem as gam


def test_data_cross_a_pair_of_hackrfs_in_format_2(data):
    sent = gam.transmit(data, mode="pb-5")
    received = gam.receive(gam.channel(sent, snr_db=18, profile="hackrf", seed=1))
    assert sent.dtype == np.complex64 and abs(sent).max() <= 1
    assert received.data == data and received.whole and received.causes == []
    assert received.sinr_db == pytest.approx(18, abs=0.7)
    assert [(frame.mode.air, frame.mode.spread) for frame in received.frames] == [(2, True)] * 3
    assert received.symbols.shape == (3 * 16384,)
    assert received.frames[1].data == data[received.frames[1].offset :][:10240]


def test_a_frame_gives_its_time_its_evm_and_its_echoes(data):
    sent = gam.transmit(data, mode="pb-5")
    frame = gam.receive(gam.channel(sent, snr_db=25, echoes=["3:-12:90"])).frames[1]
    for seen in (frame, pickle.loads(pickle.dumps(frame))):
        errors = seen.symbols[:, None] - seen.mode.constellation.points
        evm_db = 10 * np.log10(np.mean(np.min(abs(errors) ** 2, axis=1)))
        assert seen.evm_db == pytest.approx(evm_db, abs=1)
        assert seen.snr_db == pytest.approx(24.5, abs=1)
        assert seen.time_symbols == pytest.approx(1024 + 16736, abs=20)
        paths = seen.impulse_response
        assert paths[3] / paths[0] == pytest.approx(0.25j, abs=0.03)


def test_a_loss_has_a_cause(data):
    received = gam.receive(gam.channel(gam.transmit(data, "pb-5"), snr_db=13))
    assert (received.data, received.whole, received.causes[0]) == (b"", False, "low-snr")


def test_the_verdict_is_that_of_the_command(data):
    sent = gam.transmit(data, "pb-5")
    assert gam.receive(sent).loss is None
    # The signal ends between two frames, so every frame that is found decodes.
    cut = gam.receive(sent[: 2 * (1024 + 16736) + 60])
    assert cut.causes == ["truncated"] and "10240 to the end" in cut.loss
    transmitter = gam.Transmitter()
    datagram = np.concatenate([transmitter.datagram(b"ping"), transmitter.finish()])
    assert gam.receive(datagram).loss is None


def test_an_unknown_rate_is_measured(data):
    sent = gam.transmit(data, sps=6.4, shift=0.9)
    assert gam.receive(sent, sps="auto").data == data
    assert gam.receive(gam.Recording(sent)).data == data


def test_messages_with_the_default_id_all_arrive():
    messages = [b"ON ", b"OFF ", b"ON ", b"ON "]
    assert gam.receive(np.concatenate([*map(gam.transmit, messages)])).data == b"".join(messages)


def test_the_streaming_classes_give_what_the_functions_do(data):
    transmitter = gam.Transmitter("pb-3", frame="medium", sps=3.5, shift=0.4)
    pieces = [transmitter.process(data[at : at + 777]) for at in range(0, len(data), 777)]
    pieces.append(transmitter.finish())
    sent = gam.transmit(data, "pb-3", frame="medium", sps=3.5, shift=0.4)
    assert np.array_equal(np.concatenate(pieces), sent)

    air = {"power": transmitter.power, "sps": 3.5, "echoes": ["1.5:-15"], "clock_ppm": 20}
    channel = gam.Channel(16, **air)
    heard = [*map(channel.process, pieces), channel.finish()]
    assert np.array_equal(np.concatenate(heard), gam.channel(sent, 16, **air))

    receiver = gam.Receiver(sps=3.5, shift=0.4)
    parts = [*map(receiver.process, heard), receiver.finish()]
    assert b"".join(part.data for part in parts) == data and parts[-1].whole
    with pytest.raises(ValueError, match="finished"):
        receiver.process(sent)


def test_a_flush_delivers_datagrams_without_ending_the_stream():
    transmitter = gam.Transmitter(frame="short")
    pieces = [transmitter.datagram(b"one"), transmitter.datagram(bytes(700)), transmitter.flush()]
    assert gam.Receiver().process(np.concatenate(pieces)).datagrams == [b"one", bytes(700)]


def test_noise_has_the_power_that_the_snr_means(data):
    sent = gam.transmit(data, sps=4, power=0.01)
    noise = gam.channel(sent, snr_db=10, sps=4) - sent
    assert np.mean(abs(noise) ** 2) == pytest.approx(0.01 * 4 / 10, rel=0.03)


def test_a_design_of_one_s_own_carries_data(data):
    rings = np.exp(2j * np.pi * np.arange(16) / 8) * np.repeat([1, 2.2], 8)
    mode = gam.Mode(gam.Design(rings, np.repeat([2, 1], 8)), rate=2.5, frame="medium")
    heard = gam.channel(gam.transmit(data, mode), mode.threshold_db + 2)
    assert gam.receive(heard, designs=[mode]).data == data


def test_the_command_and_the_package_read_each_other_s_recordings(data, command, tmp_path):
    (tmp_path / "in").write_bytes(data)
    command("tx in --sample-rate 2M --symbol-rate 400k --shift 300k -o a.sigmf-meta")
    recording = gam.read(tmp_path / "a.sigmf-meta")
    assert (recording.sample_rate_hz, recording.shift_hz) == (2e6, 300e3)
    assert gam.receive(recording).data == data
    gam.write(
        tmp_path / "b.wav", gam.transmit(data, sps=4), sample_rate_hz=48e3, symbol_rate_hz=12e3
    )
    assert command("rx b.wav -o - --symbols s.npy --llrs l.npy") == data

    received = gam.receive(gam.read(tmp_path / "b.wav"))
    assert np.array_equal(np.load(tmp_path / "s.npy"), received.symbols)
    llrs = np.concatenate([frame.llrs for frame in received.frames])
    assert np.array_equal(np.load(tmp_path / "l.npy"), llrs.ravel())
    with pytest.raises(FileNotFoundError, match="missing.cf32"):
        gam.read(tmp_path / "missing.cf32")


def test_what_was_received_survives_a_pickle(data):
    # Two designs of one name, so that each frame has to find its own.
    modes = [gam.Mode(gam.Design(gam.design(kind, 16).points), 2) for kind in ("disc", "qam")]
    modes += [gam.Mode("qam:4", frame="short", air=1), gam.Mode("pb-3", spread=False)]
    parts = [data[at::4] for at in range(4)]
    sent = [gam.transmit(parts[at], mode, transfer_id=at) for at, mode in enumerate(modes)]
    received = gam.receive(gam.channel(np.concatenate(sent), 20, power=0.1), designs=modes)
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(received))))
    assert (copy.data, copy.whole, copy.causes) == (b"".join(parts), True, [])
    assert copy.report == received.report and np.array_equal(copy.symbols, received.symbols)
    for kept, frame in zip(copy.frames, received.frames, strict=True):
        assert (repr(kept), kept.offset, kept.data) == (repr(frame), frame.offset, frame.data)
        assert np.array_equal(kept.mode.constellation.points, frame.mode.constellation.points)
        assert np.allclose(kept.llrs, frame.llrs, rtol=0.1, atol=0.5)
    for mode in modes:
        twin = pickle.loads(pickle.dumps(mode))
        assert np.array_equal(gam.transmit(b"seed", twin), gam.transmit(b"seed", mode))
    lost = gam.receive(gam.channel(gam.transmit(data, "pb-5"), snr_db=13))
    assert pickle.loads(pickle.dumps(lost)).causes[0] == "low-snr"


def test_the_command_line_s_words_mean_the_same_here():
    for name, word, value in [("pilots", "none", False), ("spread", "off", False)]:
        sent = gam.transmit(b"seed", **{name: word})
        assert np.array_equal(sent, gam.transmit(b"seed", **{name: value}))
        assert not np.array_equal(sent, gam.transmit(b"seed"))
        with pytest.raises(ValueError, match=name):
            gam.transmit(b"seed", **{name: "no"})
    [row] = gam.ber("pb-2", 9, frame="short", frames=8, pilots="none", rician_k_db=9, seed=3)
    assert (row.pilots, row.channel[:17], row.seed, row.draws) == (
        "none",
        "awgn --rician-k 9",
        3,
        2,
    )


def test_keywords_without_effect_are_warned_of(tmp_path):
    gam.write(tmp_path / "a.wav", [0.5], sample_rate_hz=1e6)
    for call in [
        lambda: gam.channel([1], power=1, doppler=1e-4),
        lambda: gam.design("qam", 16, snr_db=9),
        lambda: gam.ber("pb-2", 9, frame="short", frames=1, carrier_phase_deg=9),
        lambda: gam.read(tmp_path / "a.wav", "cs16"),
        lambda: gam.write(tmp_path / "a.cs8", [0.5], sample_rate_hz=1e6),
        lambda: gam.ber("pb-2", 9, frame="short", frames=1, spread=False),
    ]:
        with pytest.warns(UserWarning, match="no effect"):
            call()
