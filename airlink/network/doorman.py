"""Letting in only the listed public keys. Any other peer fails ZeroMQ's handshake, and gets nothing."""

from collections import Counter

import zmq
from zmq.auth.thread import ThreadAuthenticator

from airlink.network.keys import ControllerKeys

_DOMAIN = "mimoloop"


class Doorman:
    def __init__(
        self, context: zmq.SyncContext, socket: zmq.SyncSocket, keys: ControllerKeys, drops: Counter[str]
    ) -> None:
        self._allowed = keys.users
        self._drops = drops
        self._authenticator = ThreadAuthenticator(context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(_DOMAIN, self)
        socket.curve_secretkey, socket.curve_server, socket.zap_domain = keys.secret, True, _DOMAIN.encode()
        self.stop = self._authenticator.stop

    def callback(self, domain: str, key: bytes) -> bool:
        if key not in self._allowed:
            self._drops["stranger"] += 1
        return key in self._allowed
