"""What the sockets at both ends of the transport have in common."""

import zmq

POLL_S = 0.1
# In real time, a peer that leaves our messages unanswered for so long is taken to be out of reach.
UNANSWERED_S = 3.0
# Ends the routing id of the second connection, on which a UE whose own thread hangs says so.
STALLED_SUFFIX = b"/stalled"
# Messages that wait for each peer, each way. That bounds the memory that a flood can take.
QUEUE_MESSAGES = 32
# Plain numbers, since arithmetic on enumerations is slow.
AT_ONCE, MORE_AT_ONCE = int(zmq.DONTWAIT), int(zmq.SNDMORE | zmq.DONTWAIT)


def enable_keepalive(socket: zmq.SyncSocket) -> None:
    """Have the kernel probe an idle connection, and close it if the other host is gone.

    ZeroMQ's own heartbeats must stay off: libzmq 4.3 aborts the process if one falls due on a connection that
    broke while the receive queue was full. In real time the two ends use `Hello` and `Ping` instead.
    """
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 5
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 2, 5
