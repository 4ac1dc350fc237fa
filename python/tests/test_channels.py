"""Fading that the decoder knows, the standards' codes, and channels of the user's own."""

from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray

import gam_modem as gam

Signal = NDArray[np.complexfloating]


def gaussian(count: int, rng: np.random.Generator) -> Signal:
    return rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def awgn(signal: Signal, noise_power: float, rng: np.random.Generator) -> Signal:
    return signal + np.sqrt(noise_power) * gaussian(len(signal), rng)


def rayleigh(
    signal: Signal, noise_power: float, rng: np.random.Generator
) -> tuple[Signal, NDArray[np.floating]]:
    gains = gaussian(len(signal), rng)
    return awgn(gains * signal, noise_power, rng) / gains, noise_power / abs(gains) ** 2


def test_own_fading_agrees_with_the_built_in_one_on_any_number_of_threads() -> None:
    run = {"fec": "nr:500:1000", "frames": 160, "errors": 160}
    [own] = gam.ber("qam:4", 2.7, channel=rayleigh, **run)
    [built_in] = gam.ber("qam:4", 2.7, fading="symbol", **run)
    assert 0.05 < own.fer < 0.95
    assert own.fer_low < built_in.fer_high and built_in.fer_low < own.fer_high
    assert gam.ber("qam:4", 2.7, channel=rayleigh, threads=1, **run) == [own]


def test_own_noise_reaches_the_whole_receiver_at_its_level() -> None:
    run = {"frame": "short", "sync": "real", "draw_frames": 8, "frames": 16}
    weak, strong = gam.ber("pb-2", [4, 8], channel=awgn, **run)
    assert (weak.fer, strong.fer) == (1, 0)


def test_a_faulty_channel_function_is_reported(tmp_path: Path) -> None:
    for channel, error, words in [
        (lambda *_: 1 / 0, ZeroDivisionError, "division"),
        (lambda x, *_: x[1:], ValueError, "as many"),
        (lambda x, *_: x * np.nan, ValueError, "NaN"),
        (lambda x, *_: (x, 0), ValueError, "variance"),
        ("hackrf", TypeError, "profile"),
    ]:
        with pytest.raises(error, match=words):
            gam.ber("pb-2", 8, frame="short", channel=channel)
    with pytest.raises(ValueError, match="result file"):
        gam.ber("pb-2", 8, frame="short", channel=awgn, results=tmp_path / "run.json")


def test_known_gains_save_a_frame_and_a_lost_one_still_gives_bytes() -> None:
    rng = np.random.default_rng(1)
    codec = gam.Codec("pb-1", frame="short")
    data = rng.bytes(codec.data_bytes)
    gains = gaussian(codec.symbols, rng)
    gains[::50] = 0
    heard = awgn(gains * codec.encode(data), 0.02, rng)
    assert codec.decode(heard, gains=gains, variances=0.02) == data
    lost = codec.attempt(heard)
    assert not lost.passed and len(lost.data) == len(data) and codec.decode(heard) is None


def test_qpsk_s_llrs_follow_each_symbol_s_gain() -> None:
    gains = np.array([1, 0.3j, -2, 0])
    heard = np.array([0.2 + 0.5j, 0.1 - 0.3j, 0.4 + 0.1j, 1])
    llrs = gam.Demapper("apsk:4", 3).llrs(heard, gains=gains)
    matched = 2 * np.sqrt(2) * 10**0.3 * heard * gains.conj()
    assert np.allclose(llrs, np.column_stack([matched.imag, matched.real]), atol=1e-3)


def test_searched_labels_raise_the_gmi() -> None:
    searched = gam.design("hr", 16, snr_db=8, labels="searched")
    assert searched.labels == "searched"
    assert gam.gmi("hr:16", 8) + 0.3 < gam.gmi(searched, 8) < gam.mi(searched, 8)


def test_a_recording_serves_as_noise(tmp_path: Path) -> None:
    path = tmp_path / "noise.cf32"
    np.exp(0.5j * np.pi * np.arange(4096)).astype(np.complex64).tofile(path)
    heard = gam.channel(np.zeros(999), 10, power=1, noise_recording=path)
    assert np.allclose(abs(heard) ** 2, 0.2, rtol=1e-3)
