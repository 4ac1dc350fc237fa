"""A modem with shaped, polar-coded golden angle modulation, for NumPy.

>>> import gam_modem as gam
>>> sent = gam.transmit(b"sunflower", mode="pb-5")
>>> heard = gam.channel(sent, snr_db=18, profile="hackrf", seed=1)
>>> gam.receive(heard).data
b'sunflower'

SNR means Es/N0 in dB, and rates are in bits a symbol. Times are in symbols and frequencies in
symbol rates, unless a name ends in `_hz`. Frames are sent in air format 2 unless `air=1`.
"""

from ._analysis import SymbolErrors, gmi, level_rates, mi, ser
from ._channel import Channel, channel
from ._coding import BlindEstimate, BlindEstimator, Codec, Decoded, Demapper, Matcher
from ._designs import Design, Mode, design, modes
from ._link import Frame, Received, Receiver, Transmitter, receive, transmit
from ._measuring import Measurement, ber, threshold
from ._native import VERSION as __version__
from ._recordings import Recording, read, write

__all__ = [
    "BlindEstimate",
    "BlindEstimator",
    "Channel",
    "Codec",
    "Decoded",
    "Demapper",
    "Design",
    "Frame",
    "Matcher",
    "Measurement",
    "Mode",
    "Received",
    "Receiver",
    "Recording",
    "SymbolErrors",
    "Transmitter",
    "__version__",
    "ber",
    "channel",
    "design",
    "gmi",
    "level_rates",
    "mi",
    "modes",
    "read",
    "receive",
    "ser",
    "threshold",
    "transmit",
    "write",
]
