"""What the sockets at both ends of the transport have in common."""

import zmq

POLL_S = 0.1
# Messages that wait for each peer, each way. That bounds the memory that a flood can take.
QUEUE_MESSAGES = 32
# Plain numbers, since arithmetic on enumerations is slow.
AT_ONCE, MORE_AT_ONCE = int(zmq.DONTWAIT), int(zmq.SNDMORE | zmq.DONTWAIT)


def enable_keepalive(socket: zmq.SyncSocket, is_real_time: bool) -> None:
    """Notice a dead link. Heartbeats are quicker than the kernel's probes, but fail a suspended process."""
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 5
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 2, 5
    if is_real_time:
        socket.heartbeat_ivl, socket.heartbeat_timeout = 500, 3000
