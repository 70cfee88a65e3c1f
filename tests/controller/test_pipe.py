import socket

import pytest

from controller.stream.pipe import MessagePipe


def test_messages_arrive_whole_and_in_order_and_a_full_socket_blocks_nobody(rng):
    messages = [rng.bytes(size) for size in (0, 5, 3_000_000, 1, 46_088, 700_000)]
    one, other = socket.socketpair()
    with one, other:
        sender, receiver, arrived = MessagePipe(one), MessagePipe(other), []
        for message in messages:
            sender.send(message)
        while len(arrived) < len(messages):
            assert sender.receive(0) == []
            arrived += receiver.receive(0)
        assert arrived == messages

        sender.send(b"last words")
        one.close()
        receiver.send(b"to nobody")
        assert receiver.receive(1) == [b"last words"]
        with pytest.raises(EOFError):
            receiver.receive(1)
