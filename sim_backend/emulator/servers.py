"""A TCP server for each emulated radio."""

import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sim_backend.emulator.ad9361 import Board
from sim_backend.emulator.channel import EmulatedChannel
from sim_backend.emulator.front_end import FrontEnd
from sim_backend.emulator.iiod import IiodSession
from sim_backend.emulator.soapy_link import SoapySession, UsbBus
from sim_backend.emulator.usrp import Usrp


class _Server(socketserver.ThreadingTCPServer):
    """A thread for each connection, none of which delays the exit."""

    allow_reuse_address = daemon_threads = True
    block_on_close = False
    request_queue_size = 64


@contextmanager
def serve(radio: FrontEnd, air: EmulatedChannel, bus: UsbBus | None, host: str, port: int) -> Iterator[int]:
    """Serve one emulated radio from a thread, and yield its port, which is a free one if 0 was asked for.

    A USRP is on a `bus`. A radio without one is an AD9361 board.
    """
    session = (
        type("Session", (SoapySession,), {"usrp": Usrp(radio), "air": air, "bus": bus})
        if bus
        else type("Session", (IiodSession,), {"board": Board(radio), "air": air})
    )
    try:
        server = _Server((host, port), session)
    except OSError as error:
        raise OSError(
            f"cannot listen on {host}:{port} ({error.strerror}); choose another radio.emulator"
        ) from error
    with server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
