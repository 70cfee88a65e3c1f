"""Where Wi-Fi's subcarriers lie, in subcarrier spacings from the centre of the channel."""

import numpy as np

from airlink.arrays import IntArray


def _mirrored(upper: IntArray) -> IntArray:
    return np.concatenate([-upper[::-1], upper])


LEGACY = _mirrored(np.arange(1, 27))
# 802.11n and ac, then 802.11ax, by bandwidth in MHz.
VHT = {
    20: _mirrored(np.arange(1, 29)),
    40: _mirrored(np.arange(2, 59)),
    80: _mirrored(np.arange(2, 123)),
    160: _mirrored(np.r_[6:127, 130:251]),
}
HE = {
    20: _mirrored(np.arange(2, 123)),
    40: _mirrored(np.arange(3, 245)),
    80: _mirrored(np.arange(3, 501)),
    160: _mirrored(np.r_[12:510, 515:1013]),
}
INTEL_5300 = {20: np.r_[-28:-1:2, -1, 1:28:2, 28], 40: np.r_[-58:0:4, 2:59:4]}
