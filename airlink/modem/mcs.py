"""The modulation and coding schemes of TS 38.214, Table 5.1.3.1-2."""

from typing import NamedTuple


class Scheme(NamedTuple):
    bits_per_symbol: int
    code_rate: float


_RATES_IN_1024 = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
SCHEMES = [Scheme(bits, rate / 1024) for bits, rates in _RATES_IN_1024.items() for rate in rates]
