"""The messages between the base station and the UE agents."""

import math
from typing import TypeAlias

import msgspec
import numpy as np

from airlink.arrays import ComplexArray

# How many samples of an empty carrier stand behind `Observation.noise_power`.
NOISE_SAMPLES = 64
# How many of its equalised symbols a UE shows in a `Receipt`.
SAMPLED_SYMBOLS = 16
# The most frames' worth of received samples in a `Receipt`.
MOST_RECORDED_FRAMES = 4
# The most runs of datagrams in a `Receipt`. Each is repeated, which makes good a lost report.
REPORTED_RUNS = 16
# The slope over a subband, and the slope and curvature over a slot; see `airlink.modem.variation`.
VARIATION_TERMS = 3


class _Message(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A message that travels as an array of its fields, in their order."""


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
        channel: (subbands, antennas). NaN if the pilots were lost, or if the slot had none.
        noise_variance: Of each of those coefficients.
        blur: The variance, in each direction across it, by which it strays within a subband.
        slope: (subbands, antennas). Its change over the width of each subband. Only at waveform level.
        slope_noise_variance: Of each of those coefficients.
        blur_beyond_slope: The part of `blur` that the slope does not explain. Noise can make it negative.
    """

    channel: ComplexArray
    noise_variance: float
    blur: float = 0.0
    slope: ComplexArray | None = None
    slope_noise_variance: float = 0.0
    blur_beyond_slope: float = 0.0

    @classmethod
    def lost(cls, subbands: int, antennas: int) -> "Sounding":
        """Make the sounding of a slot whose pilots were lost, which is all NaN."""
        return cls(np.full((subbands, antennas), np.nan, complex), math.nan)

    def scaled(self, factors: float | ComplexArray) -> "Sounding":
        """Multiply the channel by one factor or by (subbands, antennas), and the variances to match."""
        power = factors**2 if isinstance(factors, float) else float(np.mean(np.abs(factors) ** 2))
        return Sounding(
            channel=self.channel * factors,
            noise_variance=self.noise_variance * power,
            blur=self.blur * power,
            slope=None if self.slope is None else self.slope * factors,
            slope_noise_variance=self.slope_noise_variance * power,
            blur_beyond_slope=self.blur_beyond_slope * power,
        )


class Observation(_Message, frozen=True, tag="observation"):
    """All that one UE's receiver got from the air in one slot.

    Attributes:
        drop: The channel draw. Nothing that a UE learned holds in the next one.
        pilots: (subbands, antennas). The sample received while each antenna sent its pilot alone.
            NaN if the pilots were lost, or if the slot had none.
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


class Schedule(_Message, frozen=True, tag="schedule"):
    """Tells a UE with a streaming radio which frames make up a drop. It echoes a new one once it listens.

    Attributes:
        first_frame: The frame that carries slot 0. Frames count from the start of the stream.
        feedback_delay: The slots that the UE must predict ahead.
        pilot_lead: Its uplink pilots end the frame that is so many after the one that it reports on.
        tunings: As in `Samples`.
        recent_frame: One from about now, since a header holds only the low bits of its frame's number.
    """

    drop: int
    first_frame: int
    feedback_delay: int
    pilot_lead: int
    tunings: int = 0
    recent_frame: int = 0


class Searching(_Message, frozen=True, tag="searching"):
    """A UE with a streaming radio has no frame timing, so no report will come until it has found a frame."""

    mishaps: dict[str, int] = {}


class Stalled(_Message, frozen=True, tag="stalled"):
    """A UE's plug-in has not returned for some seconds. `reason` names it, and the line that it is at."""

    reason: str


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
        doppler_spread: The RMS width of the channel's Doppler spectrum lately, in cycles a slot.
        samples: (1, samples). For recording, what its radio has received since its last report.
        samples_start: A streaming radio's count of samples at the first of those.
        handed_out: The latest runs of datagrams that the UE has handed out, oldest first. Each is the
            number of its first datagram, and that of its last plus one.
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
    doppler_spread: float = math.nan
    samples: ComplexArray | None = None
    samples_start: int | None = None
    handed_out: list[tuple[int, int]] = []

    @property
    def heard(self) -> bool:
        """Whether the UE found the frame and read its header."""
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
        variation: (`VARIATION_TERMS` * subbands, antennas). How `channel` varies within each subband and
            the slot, one term after another. Without it, the channel is taken as constant there.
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
    variation: ComplexArray | None = None


Stimulus: TypeAlias = Observation | Samples
Message: TypeAlias = Hello | Ping | Stop | Pilots | Schedule | Searching | Stalled | Stimulus | Report
