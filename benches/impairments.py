"""Counts the frames that are lost under each impairment, alone and in pairs.

Usage: python3 impairments.py PATH/TO/gam [PATH/TO/ANOTHER/gam]

The channel is seeded. With two programs, each cell has both counts, and the run fails if the second
loses more than chance explains.
"""

import itertools
import json
import math
import subprocess
import sys

FRAMES = 48
LINK = "--air 2 --mode pb-4 --frame medium --sync real --profile usrp --snr 22 --seed 1"
IMPAIRMENTS = {
    "clicks": "--impulses 24:2k",
    "dropouts": "--burst=mute:60:5k",
    "bursts": "--burst=10:60:5300",
    "carrier": "--carrier 0.21:0",
    "neighbour": "--neighbour 1.3:25",
    "image": "--tx-leak -15 --tx-image -22",
    "clipping": "--amp-backoff 4.5",
    "echoes": "--echo=-6:-8:340,14:-4:280,41:-6:60",
    "fading": "--tdl C300:2M:5e-5",
    "drift": "--cfo-drift 3",
    "jitter": "--phase-noise 0.4",
}


def lost(gam: str, names: set[str]) -> int:
    options = " ".join([LINK, *(IMPAIRMENTS[name] for name in sorted(names))]).split()
    limits = ["--frames", str(FRAMES), "--errors", str(FRAMES)]
    printed = subprocess.check_output([gam, "ber", *options, *limits, "--json", "--quiet"])
    return int(json.loads(printed)[0]["frame_errors"])


def main() -> None:
    programs = sys.argv[1:]
    if len(programs) not in (1, 2):
        sys.exit(__doc__)
    totals = [0] * len(programs)
    worse = []
    print(f"frames lost of {FRAMES}")
    for pair in itertools.combinations_with_replacement(IMPAIRMENTS, 2):
        name = " + ".join(dict.fromkeys(pair))
        counts = [lost(gam, set(pair)) for gam in programs]
        totals = [total + count for total, count in zip(totals, counts, strict=True)]
        print(f"{name:22}" + "".join(f"{count:6}" for count in counts), flush=True)
        if counts[-1] - counts[0] > 2 * math.sqrt(counts[0] * (1 - counts[0] / FRAMES) + 0.25):
            worse.append(name)
    print(f"{'all':22}" + "".join(f"{total:6}" for total in totals))
    if worse:
        sys.exit("worse: " + ", ".join(worse))


if __name__ == "__main__":
    main()
