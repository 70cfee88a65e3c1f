"""The messages between the base station and the UE agents, and their bytes on the wire.

A frame is one byte of protocol version followed by a MessagePack array: the message's tag, then its
fields in order. A complex array travels as [rows, bytes], in row-major little-endian complex128.
"""

import math
from typing import Any, TypeAlias

import msgspec
import numpy as np

from airlink.arrays import ComplexArray

PROTOCOL_VERSION = 1

# How many samples of an empty carrier stand behind `Observation.noise_power`.
NOISE_SAMPLES = 64
# How many of its equalised symbols a UE shows in a `Receipt`.
SAMPLED_SYMBOLS = 16


class _Message(msgspec.Struct, array_like=True, frozen=True, gc=False):
    pass


class Hello(_Message, frozen=True, tag="hello"):
    """A UE asks to join. `settings` is its config, flattened, which must equal the controller's."""

    user: int
    settings: dict[str, str]


class Ping(_Message, frozen=True, tag="ping"):
    """The controller's answer to a hello, and its probe of a quiet connection. Needs no reply."""


class Stop(_Message, frozen=True, tag="stop"):
    """The sender is leaving: the run is over, or it failed for the reason in `error`."""

    error: str | None = None


class Genie(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """CSI that a simulator hands out in place of a prediction. The fields are those of `Report`."""

    channel: ComplexArray
    error_variance: float
    trust: float
    error_along: float
    error_across: float
    noise_variance: float


class Sounding(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A measurement of one UE's channel.

    Attributes:
        channel: (subbands, antennas). NaN if the pilots were lost.
        noise_variance: Of each of those coefficients.
        blur: The variance, in each direction across it, by which it strays within a subband or a slot.
    """

    channel: ComplexArray
    noise_variance: float
    blur: float = 0.0

    @classmethod
    def lost(cls, subbands: int, antennas: int) -> "Sounding":
        return cls(np.full((subbands, antennas), np.nan, complex), math.nan)

    def scaled(self, factors: float | ComplexArray) -> "Sounding":
        power = factors**2 if isinstance(factors, float) else float(np.mean(np.abs(factors) ** 2))
        return Sounding(self.channel * factors, self.noise_variance * power, self.blur * power)


class Observation(_Message, frozen=True, tag="observation"):
    """All that one UE's receiver got from the air in one slot.

    Attributes:
        drop: The channel draw. Nothing that a UE learned holds in the next one.
        pilots: (subbands, antennas). The sample received while each antenna sent its pilot alone.
            NaN if the pilots were lost.
        noise_power: The mean power of `NOISE_SAMPLES` samples of an empty carrier.
        delivered: The data received, in bit per channel use.
        genie: Set only for the `perfect` and `blind` predictors.
        sounding: What the base station measured on the uplink, to use in place of `pilots`.
    """

    drop: int
    slot: int
    pilots: ComplexArray
    noise_power: float
    delivered: float
    genie: Genie | None = None
    sounding: Sounding | None = None


class Samples(_Message, frozen=True, tag="samples"):
    """At waveform level, in place of an `Observation`: the next samples of a UE's receiver.

    Attributes:
        samples: (1, samples). There are none for a UE that has a radio.
        tunings: How often the base station's radio has been tuned. Each time voids what was known.
    """

    drop: int
    slot: int
    samples: ComplexArray
    sounding: Sounding | None = None
    tunings: int = 0


class Pilots(_Message, frozen=True, tag="pilots"):
    """Tells a UE that has a radio to start or stop its uplink pilots. It sends this back once it has."""

    on: bool


class Receipt(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What a UE's modem made of one frame.

    Attributes:
        frequency: The carrier's offset in subcarriers. NaN if the frame was not heard.
        new_decoded, repeat_decoded: The acknowledgements of the new block and of the retransmission.
        signal, leak: The received power of the UE's own beam and of the others', where it shared a subband.
        symbols: (1, `SAMPLED_SYMBOLS`), equalised.
        payloads: What was decoded. Sent only if the UE is being sent a file.
        uplink: (1, samples). The pilots that the UE sends next, for a simulated medium to carry.
        level_db: The power of the frame, over full scale on a radio and over the noise in a simulation.
        mishaps: What its radio has survived so far, counted by kind.
    """

    frequency: float = math.nan
    new_decoded: bool = False
    repeat_decoded: bool = False
    signal: float = 0.0
    leak: float = 0.0
    symbols: ComplexArray | None = None
    payloads: list[bytes] = []
    uplink: ComplexArray | None = None
    level_db: float = math.nan
    mishaps: dict[str, int] = {}

    @property
    def heard(self) -> bool:
        return not math.isnan(self.frequency)


class Report(_Message, frozen=True, tag="report"):
    """A UE's feedback after slot `slot`.

    Attributes:
        channel: (subbands, antennas). The prediction for `slot` plus the feedback delay.
        error_variance: The UE's estimate of that prediction's error, per coefficient.
        trust: The factor that turns the prediction into the channel's conditional mean, up to a phase.
        error_along: The variance that is then left in the direction of the prediction.
        error_across: The variance in each direction across it.
        noise_variance: The UE's estimate of its receiver noise.
        channel_power: The long-run mean of |h|^2 / antennas.
        channel_power_variance: The long-run variance of |h|^2 / antennas.
        delivered: The acknowledgement: the data received in `slot`, in bit per channel use.
        drop: That of the observation.
        delivered_total: The sum of `delivered` since this UE began the drop.
        estimate: (subbands, antennas). The channel as measured in `slot`. Sent to record or to calibrate.
        receipt: Sent only at waveform level.
    """

    slot: int
    channel: ComplexArray
    error_variance: float
    trust: float
    error_along: float
    error_across: float
    noise_variance: float
    channel_power: float
    channel_power_variance: float
    delivered: float
    drop: int = 0
    delivered_total: float = 0.0
    estimate: ComplexArray | None = None
    receipt: Receipt | None = None


Stimulus: TypeAlias = Observation | Samples
Message: TypeAlias = Hello | Ping | Stop | Pilots | Stimulus | Report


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
    """Turn a message into a frame.

    >>> decode(encode(Stop("out of memory")))
    Stop(error='out of memory')
    """
    return _VERSION_BYTE + _ENCODER.encode(message)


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
