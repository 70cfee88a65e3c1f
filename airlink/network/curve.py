"""CURVE security for the transport: its key files, and the check of each peer's key.

In a folder of keys, NAME.key is public, and NAME.key_secret must be private to its owner.
"""

import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator

CONTROLLER = "controller"
_DOMAIN = "mimoloop"


class KeyFileError(ValueError):
    """A key is missing, unreadable, or open to others."""


class ControllerKeys(NamedTuple):
    """The controller's secret key, and for each allowed public key the UE that it belongs to."""

    secret: bytes
    users: dict[bytes, int]


class UeKeys(NamedTuple):
    """A UE's own pair of keys, and the controller's public key."""

    public: bytes
    secret: bytes
    controller: bytes


def make_keys(folder: Path, users: int) -> list[str]:
    """Make the pairs of keys that the folder lacks, and return their names. None is ever replaced."""
    names = [
        name
        for name in (CONTROLLER, *(f"ue{user}" for user in range(users)))
        if not any(folder.glob(f"{name}.key*"))
    ]
    before = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            zmq.auth.create_certificates(folder, name)
    finally:
        os.umask(before)
    return names


def controller_keys(folder: Path, users: int) -> ControllerKeys:
    """Read the controller's keys. A UE whose public key is not in the folder is not allowed."""
    paths = {user: folder / f"ue{user}.key" for user in range(users)}
    allowed = {_read(path)[0]: user for user, path in paths.items() if path.exists()}
    secret = _own(folder, CONTROLLER)[1]
    if not allowed:
        raise KeyFileError(f"{folder}: allows no UE; put each one's public ueK.key there")
    return ControllerKeys(secret, allowed)


def ue_keys(folder: Path, user: int) -> UeKeys:
    """Read a UE's keys, or raise `KeyFileError`."""
    return UeKeys(*_own(folder, f"ue{user}"), _read(folder / f"{CONTROLLER}.key")[0])


def _own(folder: Path, name: str) -> tuple[bytes, bytes]:
    path = folder / f"{name}.key_secret"
    public, secret = _read(path)
    if secret is None or len(secret) != len(public):
        raise KeyFileError(f"{path}: holds no secret key; make one with `mimoloop keys`")
    if path.stat().st_mode & 0o077:
        raise KeyFileError(f"{path}: can be read by others; run chmod 600 on it")
    return public, secret


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
        if len(public) != 40:
            raise ValueError(public)
    except (OSError, ValueError) as error:
        raise KeyFileError(
            f"{path}: is missing or is not a key; copy it from where `mimoloop keys` ran"
        ) from error
    return public, secret


class CurveAuthenticator:
    """Admits only the listed public keys. Any other peer fails ZeroMQ's handshake, and gets nothing."""

    def __init__(
        self, context: zmq.SyncContext, socket: zmq.SyncSocket, keys: ControllerKeys, discarded: Counter[str]
    ) -> None:
        self._allowed = keys.users
        self._discarded = discarded
        self._authenticator = ThreadAuthenticator(context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(_DOMAIN, self)
        socket.curve_secretkey, socket.curve_server, socket.zap_domain = keys.secret, True, _DOMAIN.encode()
        self.stop = self._authenticator.stop

    def callback(self, domain: str, key: bytes) -> bool:
        """Tell ZeroMQ's authenticator whether a key is allowed, and count it if it is not."""
        if key not in self._allowed:
            self._discarded["stranger"] += 1
        return key in self._allowed
