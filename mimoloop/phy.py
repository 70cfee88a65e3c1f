r"""The parts of the modem: QAM, orthogonal space-time codes, and the LDPC codes of 5G NR.

Bits and symbols lie along the last axis. The log-likelihood ratio (LLR) of a bit is $\ln(P(0) / P(1))$, so a
positive LLR favours 0. Here a rate-1/2 code protects 16-QAM at an SNR of 9 dB. The example counts the bit
errors before and after decoding:

>>> import numpy as np
>>> from mimoloop import phy
>>> rng, code, snr = np.random.default_rng(0), phy.Ldpc(message_bits=500, coded_bits=1000), 10**0.9
>>> message = rng.integers(2, size=500)
>>> coded = code.encode(message)
>>> noise = rng.normal(0, np.sqrt(0.5 / snr), (250, 2)) @ [1, 1j]
>>> llrs = phy.demodulate(phy.modulate(coded, 4) + noise, 4, snr)
>>> int(np.sum((llrs < 0) != coded)), int(np.sum(code.decode(llrs) != message))
(71, 0)
"""

import numpy as np
from numpy.typing import ArrayLike

from airlink.arrays import Bits, ComplexArray, FloatArray
from airlink.fec import decoder, ldpc
from airlink.fec.rate_matching import add_llrs, select_bits
from airlink.fec.transport_block import LONGEST_MESSAGE
from airlink.modem import qam
from airlink.modem.space_time_codes import MOST_PORTS, code_for
from mimoloop.arguments import as_array, as_bits, as_non_negative, as_whole

__all__ = ["Ldpc", "demodulate", "modulate", "space_time_decode", "space_time_encode"]

_MOST_CODED_BITS, _MOST_ITERATIONS = 10**6, 10**4
# Far beyond what the decoder tells from certainty, and finite so that repeated bits can be added.
_CERTAIN_LLR = 1e6


def modulate(bits: ArrayLike, bits_per_symbol: int) -> ComplexArray:
    """Map bits to symbols of quadrature amplitude modulation (QAM), by the Gray mapping of 3GPP TS 38.211.

    Args:
        bits: Zeros and ones, (..., bits). Their number must be a multiple of `bits_per_symbol`.
        bits_per_symbol: 2, 4, 6 or 8, for QPSK, 16-QAM, 64-QAM or 256-QAM.

    Returns:
        The symbols, (..., bits / bits_per_symbol). The constellation has a mean power of 1.

    >>> modulate([0, 0, 1, 0], 2) * np.sqrt(2)
    array([ 1.+1.j, -1.+1.j])
    """
    values, width = as_bits("bits", bits), _width(bits_per_symbol)
    if values.shape[-1] % width:
        raise ValueError(f"bits has {values.shape[-1]} bits, which is no multiple of {width}")
    return qam.modulate(values.ravel(), width).reshape(*values.shape[:-1], -1)


def demodulate(symbols: ArrayLike, bits_per_symbol: int, snr: ArrayLike) -> FloatArray:
    r"""Compute the log-likelihood ratio (LLR) of every bit of received QAM symbols.

    In the max-log approximation, the LLR is $\mathrm{SNR} \cdot (|y - x_1|^2 - |y - x_0|^2)$. Here $x_0$ and
    $x_1$ are the constellation points nearest to the symbol $y$ in which the bit is 0 and 1.

    Args:
        symbols: The equalised symbols $y$, (..., symbols).
        bits_per_symbol: 2, 4, 6 or 8, as given to `modulate`.
        snr: One over the noise power, for all symbols or for each. It is a ratio, not decibels.

    Returns:
        The LLRs, (..., symbols * bits_per_symbol). A positive LLR favours 0.

    >>> demodulate([0.5 - 0.1j], 2, snr=10).round(1)
    array([14.1, -2.8])
    """
    values = as_array("symbols", symbols, complex, "..., symbols")
    snrs = as_non_negative("snr", snr, values.shape)
    return qam.demap(values.ravel(), snrs.ravel(), _width(bits_per_symbol)).reshape(*values.shape[:-1], -1)


def space_time_encode(symbols: ArrayLike, antennas: int) -> ComplexArray:
    """Spread symbols over the transmit antennas with an orthogonal space-time block code.

    Two antennas send 2 symbols in 2 channel uses (the Alamouti code). Three or four antennas send 3 symbols
    in 4 channel uses.

    Args:
        symbols: The symbols to send, (symbols,). They must fill a whole number of codewords.
        antennas: The number of transmit antennas, from 1 to 4.

    Returns:
        What the antennas send, (channel uses, antennas). Symbols of unit power give a total power of 1.

    >>> space_time_encode([1, 2], antennas=2).real * np.sqrt(2)
    array([[ 1.,  2.],
           [-2.,  1.]])
    """
    values = as_array("symbols", symbols, complex, "symbols")
    code = code_for(as_whole("antennas", antennas, 1, MOST_PORTS))
    if len(values) % code.symbols:
        raise ValueError(f"the code takes {code.symbols} symbols at a time, but symbols has {len(values)}")
    return np.asarray(code.encode(values) / np.sqrt(code.ports))


def space_time_decode(received: ArrayLike, channel: ArrayLike) -> tuple[ComplexArray, FloatArray]:
    """Recover the symbols of a space-time block code from what one receive antenna got.

    If `space_time_encode` gave `x` and the channel is `h`, the antenna receives `x @ h.conj()` plus noise.

    Args:
        received: The received values, (channel uses,).
        channel: The channel `h`, (antennas,) or (channel uses, antennas). A channel that varies is averaged
            over each codeword.

    Returns:
        The equalised symbols and the power gain of each, both (symbols,). A symbol's SNR is its gain divided
        by the noise power.

    The symbols arrive even if the channel of one antenna has faded to zero:

    >>> h = np.array([0, 2j])
    >>> symbols, gains = space_time_decode(space_time_encode([1, -1], 2) @ h.conj(), h)
    >>> symbols.real.round(6), gains.round(6)
    (array([ 1., -1.]), array([2., 2.]))
    """
    values = as_array("received", received, complex, "channel uses")
    channels = as_array("channel", channel, complex, "..., antennas")
    code = code_for(as_whole("the length of channel's last axis", channels.shape[-1], 1, MOST_PORTS))
    if len(values) % code.uses:
        raise ValueError(f"a codeword spans {code.uses} channel uses, but received has {len(values)}")
    if channels.shape[:-1] not in ((), values.shape):
        raise ValueError(
            f"channel must have the shape (antennas,) or ({len(values)}, antennas), not {channels.shape}"
        )
    gains = np.broadcast_to(channels.conj() / np.sqrt(code.ports), (len(values), code.ports))
    return code.combine(values, gains)


class Ldpc:
    """A low-density parity-check (LDPC) code of 5G NR, as 3GPP TS 38.212 defines it, without a CRC.

    The base graph follows from the two sizes as in the standard. The coded bits are redundancy version 0,
    and are not interleaved. The decoder is layered, works in 16-bit fixed point, and resolves log-likelihood
    ratios (LLRs) to 1/32.

    Args:
        message_bits: The length of a message, at most 8,448.
        coded_bits: The number of bits that are sent for a message. The code rate is the ratio of the two.

    A code of rate 1/3 recovers its message when a quarter of the coded bits are lost:

    >>> code = Ldpc(message_bits=40, coded_bits=120)
    >>> llrs = 4.0 - 8.0 * code.encode([1, 0] * 20)
    >>> llrs[:30] = 0  # These bits are lost.
    >>> code.decode(llrs)[:6]
    array([1, 0, 1, 0, 1, 0], dtype=uint8)
    """

    def __init__(self, message_bits: int, coded_bits: int) -> None:
        size = as_whole("message_bits", message_bits, 1, LONGEST_MESSAGE[1])
        self._coded_bits = as_whole("coded_bits", coded_bits, size + 1, _MOST_CODED_BITS)
        graph = 1 if size > LONGEST_MESSAGE[2] else ldpc.choose_graph(size, size / self._coded_bits)
        self._code = ldpc.ldpc_code(graph, size)
        # The first two columns of a codeword are never sent, so it takes some parity to recover them.
        if self.decode(np.full(self._coded_bits, _CERTAIN_LLR)).any():
            raise ValueError(f"{coded_bits} coded bits are too few to recover {size} message bits; use more")

    def __repr__(self) -> str:
        return f"Ldpc(message_bits={self.message_bits}, coded_bits={self.coded_bits})"

    @property
    def message_bits(self) -> int:
        """The length of a message, at most 8,448."""
        return self._code.message_bits

    @property
    def coded_bits(self) -> int:
        """The number of bits that are sent for a message."""
        return self._coded_bits

    def encode(self, message: ArrayLike) -> Bits:
        """Encode one message or many.

        Args:
            message: Zeros and ones, (..., message_bits).

        Returns:
            The coded bits, (..., coded_bits).
        """
        messages = as_bits("message", message)
        _check_length("message", messages.shape[-1], self.message_bits)
        return np.apply_along_axis(self._encode_one, -1, messages)

    def decode(self, llrs: ArrayLike, iterations: int = decoder.ITERATIONS) -> Bits:
        """Decode one received codeword or many.

        Args:
            llrs: The LLR of each coded bit, (..., coded_bits). A positive LLR favours 0.
            iterations: The most iterations that the decoder may take.

        Returns:
            The messages, (..., message_bits). If decoding fails, a message is the decoder's best guess.
        """
        values = as_array("llrs", llrs, float, "..., bits", allow="inf").clip(-_CERTAIN_LLR, _CERTAIN_LLR)
        _check_length("llrs", values.shape[-1], self.coded_bits)
        most = as_whole("iterations", iterations, 1, _MOST_ITERATIONS)
        return np.apply_along_axis(self._decode_one, -1, values, most)

    def _encode_one(self, message: Bits) -> Bits:
        codeword = ldpc.encode(self._code, message)
        return select_bits(self._code, codeword, self.coded_bits, version=0, bits_per_symbol=1)

    def _decode_one(self, llrs: FloatArray, iterations: int) -> Bits:
        of_codeword = np.zeros(self._code.length)
        add_llrs(self._code, of_codeword, llrs, version=0, bits_per_symbol=1)
        return decoder.decode(self._code, of_codeword, iterations).message


def _width(bits_per_symbol: int) -> int:
    if not np.isscalar(bits_per_symbol) or bits_per_symbol not in qam.NAMES:
        raise ValueError(f"bits_per_symbol must be 2, 4, 6 or 8 (QPSK to 256-QAM), not {bits_per_symbol!r}")
    return int(bits_per_symbol)


def _check_length(name: str, length: int, needed: int) -> None:
    if length != needed:
        raise ValueError(f"{name} must have {needed} values along its last axis, not {length}")
