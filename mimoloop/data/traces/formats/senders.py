"""Choosing the packets of one sender from a Wi-Fi capture, since each sender has a channel of its own."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Protocol, TypeVar

from mimoloop.config.spelling import counted, listed
from mimoloop.data.traces.contents import Contents, TraceError

_MOST_LISTED = 5


class _Sent(Protocol):
    @property
    def sender(self) -> str:
        """The MAC address in lower case, with colons."""


_Packet = TypeVar("_Packet", bound=_Sent)


def from_one_sender(packets: Sequence[_Packet], wanted: str | None, contents: Contents) -> list[_Packet]:
    """Keep the packets of the `wanted` sender, or else of the commonest, and say so in `contents`.

    `wanted` is a MAC address, or its start or end, in any letter case and with any separators.
    """
    counts = Counter(packet.sender for packet in packets)
    sender = counts.most_common(1)[0][0] if wanted is None else _matching(wanted, counts)
    own = counts.pop(sender)
    contents.notes.append(f"Sender: {sender}, with {counted(own, 'packet')}.")
    if counts and wanted is None:
        contents.guesses.append(
            f"Only the commonest sender, {sender}, is scored. The capture also has {_listed(counts)}; "
            "choose with --sender."
        )
    return [packet for packet in packets if packet.sender == sender]


def of_commonest_kind(
    packets: Sequence[_Packet], kind_of: Callable[[_Packet], Hashable], contents: Contents
) -> list[_Packet]:
    """Keep the packets with the commonest channel and bandwidth, and count the others in `contents`."""
    kind, count = Counter(map(kind_of, packets)).most_common(1)[0]
    if count < len(packets):
        others = counted(len(packets) - count, "packet")
        contents.notes.append(f"Left out {others} with another channel, bandwidth or format.")
    return [packet for packet in packets if kind_of(packet) == kind]


def _matching(wanted: str, counts: Counter[str]) -> str:
    typed = _digits(wanted)
    matches = Counter(
        {
            sender: count
            for sender, count in counts.items()
            if typed and (_digits(sender).startswith(typed) or _digits(sender).endswith(typed))
        }
    )
    if not matches:
        raise TraceError(f"--sender {wanted} is not among its senders; choose from {_listed(counts)}")
    if len(matches) > 1:
        raise TraceError(f"--sender {wanted} fits {_listed(matches)}; give more of the address")
    return next(iter(matches))


def _digits(address: str) -> str:
    return re.sub(r"^0x|[\W_]", "", address.strip().lower())


def _listed(counts: Counter[str]) -> str:
    return listed(
        [f"{sender} ({counted(count, 'packet')})" for sender, count in counts.most_common()], _MOST_LISTED
    )
