import contextlib
import struct

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from airlink.arrays import complex_normal
from airlink.messages import Genie, Hello, Observation, Ping, Report, Samples, Sounding, Stop
from airlink.wire import MessageError, VersionError, decode, encode

REPORT = Report(5, np.array([[1 + 2j]]), 0.5, 0.6, 0.7, 0.8, 1.0, 2.0, 3.0, 4.0)


@pytest.mark.parametrize("message", [Hello(3, {"seed": "1"}), Ping(), Stop(), Stop("why")])
def test_control_messages_survive_the_wire(message):
    assert decode(encode(message)) == message


def test_arrays_survive_the_wire_bit_for_bit(rng):
    pilots, channel = complex_normal(rng, 4, 3).T, complex_normal(rng, 3, 4)
    received = decode(encode(Observation(1, 2, pilots, 0.1, 0.7, Genie(channel, 0.0, 1.0, 0.0, 0.0, 1.0))))
    np.testing.assert_array_equal(received.pilots, pilots)
    np.testing.assert_array_equal(received.genie.channel, channel)
    assert (received.drop, received.slot, received.noise_power, received.delivered) == (1, 2, 0.1, 0.7)


def test_the_wire_format_is_the_documented_one():
    fields = [
        "report",
        5,
        [1, struct.pack("<dd", 1, 2)],
        0.5,
        0.6,
        0.7,
        0.8,
        1.0,
        2.0,
        3.0,
        4.0,
        0,
        0.0,
        None,
        None,
    ]
    assert encode(REPORT) == b"\x01" + msgspec.msgpack.encode(fields)


def test_variations_and_slopes_go_on_the_end_and_only_when_there_are_any():
    matrix = np.ones((3, 1), complex)
    assert len(msgspec.msgpack.decode(encode(replace(REPORT, variation=matrix))[1:])) == 16
    np.testing.assert_array_equal(decode(encode(replace(REPORT, variation=matrix))).variation, matrix)
    for slope, fields in ((None, 3), (matrix, 6)):
        frame = encode(Samples(0, 1, matrix.T, Sounding(matrix, 0.1, 0.2, slope)))
        assert len(msgspec.msgpack.decode(frame[1:])[4]) == fields
        np.testing.assert_array_equal(decode(frame).sounding.slope, slope)


def test_another_version_is_named():
    with pytest.raises(VersionError, match="version 9, not 1"):
        decode(b"\x09" + encode(Ping())[1:])


@pytest.mark.parametrize("array", [[2, bytes(16)], [1, bytes(15)], [0, b""], "text", [1, 2], None])
def test_a_malformed_array_is_refused(array):
    with pytest.raises(MessageError, match="malformed"):
        decode(b"\x01" + msgspec.msgpack.encode(["report", 5, array, 0.5, 0.6, 0.7, 0.8, 1.0, 2.0, 3.0, 4.0]))


@given(st.integers(0, 110), st.binary(max_size=8), st.integers(0, 8))
def test_a_damaged_frame_gives_a_message_or_a_message_error(position, noise, lost):
    frame = encode(REPORT)
    with contextlib.suppress(MessageError):
        assert isinstance(decode(frame[:position] + noise + frame[position + lost :]), Report | Stop | Ping)
