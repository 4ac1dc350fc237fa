"""Sends sound through sox and lossy codecs: sound.py PATH/TO/gam [--table]

It fails unless each preset's own mode gets through the channels that the manual promises. With
--table it prints the fastest mode that each channel bears with no frame lost.
It needs sox with its MP3 format, and opus-tools.
"""

import json
import random
import subprocess
import sys
import tempfile
import wave
from dataclasses import dataclass
from pathlib import Path

TABLE_FRAMES = 20
CHECK_FRAMES = 3
MODES = ["ring-0.5", "ring-0.75", *(f"pb-{half / 2:g}" for half in range(2, 19))]
# A recording starts before the signal, and goes on after it.
PAD = "pad 0.7 0.5"
VOICE_FILTER = "sinc -t 100 300-2700"
HELLO_S = 3


@dataclass(frozen=True)
class Channel:
    name: str
    # Shell commands that make heard.wav from sent.wav. sox's -R seeds its dither and noise.
    commands: str
    # The presets whose own mode must get through.
    promised: tuple[str, ...] = ("voice", "room")


def effect(words: str) -> str:
    return f"sox -R sent.wav heard.wav {PAD} {words}"


def coded(extension: str, options: str = "") -> str:
    return f"sox -R sent.wav {options} c.{extension} {PAD} && sox -R c.{extension} -b 16 heard.wav"


def opus(kbit_per_s: int) -> str:
    return (
        f"sox -R sent.wav p.wav {PAD} && opusenc --quiet --bitrate {kbit_per_s} p.wav c.opus"
        " && opusdec --quiet --no-dither c.opus heard.wav"
    )


CHANNELS = [
    Channel("44.1 kHz, clock 100 ppm off", effect("speed 1.0001 rate 44100")),
    Channel("voice filter, sharp, 8 kHz", effect(f"{VOICE_FILTER} rate 8000"), ("voice",)),
    Channel(
        "voice filter, analogue",
        effect("highpass 300 highpass 300 lowpass 2700 lowpass 2700"),
        ("voice",),
    ),
    Channel("reverberation, small room", effect("reverb 30 50 30"), ("room",)),
    Channel("reverberation, sox's default", effect("reverb"), ("room",)),
    Channel("the same, 10 dB stronger", effect("gain -6 reverb 50 50 100 100 0 10"), ()),
    Channel("the same, with no direct sound", effect("reverb --wet-only"), ()),
    Channel("MP3 at 64 kbit/s", coded("mp3", "-C 64")),
    Channel("Opus at 64 kbit/s", opus(64)),
    Channel("Opus at 24 kbit/s", opus(24), ()),
    Channel("GSM at 13 kbit/s", coded("gsm", "-r 8000"), ()),
]


def shell(folder: Path, line: str) -> subprocess.CompletedProcess[bytes]:
    command = ["bash", "-o", "pipefail", "-c", line]
    return subprocess.run(command, cwd=folder, capture_output=True, check=False)


def must(folder: Path, line: str) -> bytes:
    result = shell(folder, line)
    assert result.returncode == 0, f"{line}\n{result.stderr.decode()}"
    return result.stdout


def bears(gam: Path, folder: Path, channel: Channel, preset: str, mode: str, frames: int) -> bool:
    """Whether all frames of the test pattern arrive."""
    must(folder, f"{gam} tx --prbs --frames {frames} --sound {preset} {mode} -o sent.wav")
    must(folder, channel.commands)
    result = shell(folder, f"{gam} rx heard.wav --sound {preset} --prbs --report report.json")
    assert result.returncode in (0, 1), result.stderr.decode()
    return bool(json.loads((folder / "report.json").read_text())["frames_decoded"] == frames)


def fastest(gam: Path, folder: Path, channel: Channel, preset: str) -> str:
    """The last mode before the first that loses a frame."""
    best = "none"
    for mode in MODES:
        if not bears(gam, folder, channel, preset, f"--mode {mode}", TABLE_FRAMES):
            break
        best = mode
    return best


def check(gam: Path, folder: Path) -> None:
    for channel in CHANNELS:
        for preset in channel.promised:
            assert bears(gam, folder, channel, preset, "", CHECK_FRAMES), (channel.name, preset)

    note = random.Random(1).randbytes(300)
    (folder / "note").write_bytes(note)
    raw = "-t raw -r 48000 -e signed -b 16 -c 1"
    for preset in ("voice", "room"):
        must(folder, f"printf hello | {gam} tx - --sound {preset} -o hello.wav")
        with wave.open(str(folder / "hello.wav")) as hello:
            assert hello.getnchannels() == 1
            assert hello.getnframes() < HELLO_S * hello.getframerate()
        tx = f"{gam} tx note --sound {preset}"
        rx = f"{gam} rx -o -"
        must(folder, f"{tx} -o sent.wav")
        for line in [
            # sox drops the comment, so that nothing tells the rates.
            f"sox -R sent.wav -r 44100 a.wav {PAD} && {rx} a.wav",
            f"sox -R sent.wav -r 44100 -c 2 a.wav {PAD} && {rx} a.wav",
            f"sox -R sent.wav -b 24 a.wav remix 0 1 && {rx} a.wav --sound {preset} --channel 1",
            # The samples of 48 kHz, played at 44.1.
            f"sox -R -r 44100 sent.wav a.wav {PAD} && {rx} a.wav",
            f"{tx} --format s16 -o - | sox -R {raw} - {raw} - {PAD}"
            f" | {rx} - --sound {preset} --format s16 --listen",
            f"{tx} --format wav -o - | sox -R -t wav - -t wav -r 44100 -c 2 - {PAD}"
            f" | {rx} - --sound {preset} --listen",
            # As from a sound card, the input never ends, and the receiver must.
            f"timeout 60 {rx} - --sound {preset} --format s16"
            f" < <({tx} --format s16 -o -; sox -R -n {raw} - synth whitenoise vol 0.01)",
        ]:
            assert must(folder, line) == note, line


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--table"]):
        sys.exit(__doc__)
    gam = Path(sys.argv[1]).resolve(strict=True)
    with tempfile.TemporaryDirectory() as name:
        if not sys.argv[2:]:
            check(gam, Path(name))
            print("sound passes sox and the codecs")
            return
        for channel in CHANNELS:
            modes = [fastest(gam, Path(name), channel, preset) for preset in ("voice", "room")]
            print(f"| {channel.name} | {' | '.join(modes)} |", flush=True)


if __name__ == "__main__":
    main()
