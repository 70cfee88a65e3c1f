"""The bytes of a message on the wire.

A frame is one byte of protocol version followed by a MessagePack array: the message's tag, then its
fields in order. A complex array travels as [rows, bytes], in row-major little-endian complex128.
"""

from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple, replace

from airlink.arrays import ComplexArray
from airlink.messages import Message, Observation, Report, Samples

PROTOCOL_VERSION = 1


class MessageError(ValueError):
    """A frame holds no message of this protocol."""


class VersionError(MessageError):
    """A frame comes from another version of the protocol."""


_COMPLEX = np.dtype("<c16")


def _pack_array(array: ComplexArray) -> tuple[int, bytes]:
    return len(array), array.astype(_COMPLEX, copy=False).tobytes()


def _unpack_array(_: type, packed: Any) -> ComplexArray:
    rows, values = packed
    # A copy, since Numba would compile each kernel again for a read-only array.
    return np.frombuffer(values, _COMPLEX).reshape(rows, len(values) // (16 * rows)).copy()


_VERSION_BYTE = bytes([PROTOCOL_VERSION])
_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack_array)
_DECODER = msgspec.msgpack.Decoder(Message, dec_hook=_unpack_array)


def encode(message: Message) -> bytes:
    """Turn a message into the bytes of one ZeroMQ frame.

    >>> from airlink.messages import Stop
    >>> decode(encode(Stop("out of memory")))
    Stop(error='out of memory')
    """
    return _VERSION_BYTE + _ENCODER.encode(_without_unused_additions(message))


def _without_unused_additions(message: Message) -> object:
    """A peer that knows nothing of slopes and variations may expect the fields before them alone."""
    if isinstance(message, Report):
        return ("report", *astuple(message)[:-1]) if message.variation is None else message
    if isinstance(message, Observation | Samples) and message.sounding and message.sounding.slope is None:
        return replace(message, sounding=astuple(message.sounding)[:3])
    return message


def decode(frame: bytes) -> Message:
    """Turn a frame into a message, or raise `MessageError`."""
    if not frame:
        raise MessageError("sent an empty message")
    if frame[0] != PROTOCOL_VERSION:
        raise VersionError(
            f"speaks protocol version {frame[0]}, not {PROTOCOL_VERSION}; install one mimoloop at both ends"
        )
    try:
        message: Message = _DECODER.decode(frame[1:])
    except (msgspec.DecodeError, ValueError, ZeroDivisionError, OverflowError, RecursionError) as error:
        raise MessageError(f"sent a malformed message ({error})") from error
    return message
