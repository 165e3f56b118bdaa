"""Who may connect: this machine only, or the holders of allowed CURVE keys."""

import ipaddress
import logging
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from ramand.base.errors import InputError, concerning
from ramand.base.system import keep_private
from ramand.transport.sockets import Context, Socket, bind

_DOMAIN = "ramand"


def make_keys(path: Path) -> tuple[Path, Path]:
    """Write PATH.key, to hand out, and PATH.key_secret, which only its owner can read."""
    files = path.with_name(f"{path.name}.key"), path.with_name(f"{path.name}.key_secret")
    for file in files:
        if file.exists():
            raise InputError(f"{file} exists. Choose another name, or remove it.")
    previous = os.umask(0o077)
    try:
        with concerning(path):
            zmq.auth.create_certificates(path.parent, path.name)
    finally:
        os.umask(previous)
    files[0].chmod(0o644)
    if not keep_private(files[1]):
        logging.getLogger(__name__).warning("others may be able to read %s. Restrict it.", files[1])
    return files


def _load(path: Path) -> tuple[bytes, bytes | None]:
    with concerning(path):
        path.stat()
        try:
            keys = zmq.auth.load_certificate(path)
            if any(key is not None and len(z85.decode(key)) != 32 for key in keys):
                raise ValueError
        except (ValueError, KeyError, struct.error):
            raise InputError("this is not a key. Make one with `ramand keygen`.") from None
    return keys


def _load_pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _load(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key. Give the .key_secret file.")
    return public, secret


def is_local(address: str) -> bool:
    """Whether only this machine can reach an endpoint, or a `host:port`."""
    if address.startswith("ipc://"):
        return True
    return is_loopback(address.removeprefix("tcp://").rpartition(":")[0].strip("[]"))


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Credentials:
    """What a connecting socket needs. With no keys it connects in the clear."""

    server_key: Path | None = None
    key: Path | None = None

    def apply(self, socket: Socket) -> None:
        if self.server_key is None and self.key is None:
            return
        if self.server_key is None or self.key is None:
            raise InputError(
                "CURVE needs both the server's public key and a secret key of your own."
            )
        socket.curve_serverkey = _load(self.server_key)[0]
        socket.curve_publickey, socket.curve_secretkey = _load_pair(self.key)


@dataclass(frozen=True)
class Access:
    """Whom a binding socket admits."""

    key: Path | None = None
    allowed_keys: Path | None = None
    insecure: bool = False
    remedy: str = "Give --key and --allowed-keys, or --insecure."


class Gate:
    """Binds sockets as an `Access` says."""

    def __init__(self, access: Access, *, follows_folder: bool = False) -> None:
        """`follows_folder` is for a process with no reload: it looks again before it refuses."""
        self._access, self._follows_folder = access, follows_folder
        self._pair: tuple[bytes, bytes] | None = None
        self._allowed: set[bytes] = set()
        if access.allowed_keys is not None:
            if access.key is None:
                raise InputError(f"allowed keys need a secret key to go with them. {access.remedy}")
            self._pair = _load_pair(access.key)
            self.read_allowed_keys()

    def read_allowed_keys(self) -> None:
        """Applies to connections made from now on."""
        if (folder := self._access.allowed_keys) is not None:
            if not folder.is_dir():
                raise InputError(f"{folder} is not a folder. Put the clients' .key files in one.")
            self._allowed = {_load(path)[0] for path in folder.glob("*.key")}

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq's authenticator asks this of each client."""
        if self._follows_folder and key not in self._allowed:
            with suppress(InputError):  # a file half copied; the client will be back
                self.read_allowed_keys()
        return key in self._allowed

    def bind(self, socket: Socket, endpoint: str) -> str:
        if self._pair is not None:
            socket.curve_publickey, socket.curve_secretkey = self._pair
            socket.curve_server, socket.zap_domain = True, _DOMAIN.encode()
            # Otherwise, were the authenticator ever absent, everyone would be admitted.
            with suppress(zmq.ZMQError):  # a draft option, which some builds lack
                socket.zap_enforce_domain = True
        elif not (is_local(endpoint) or self._access.insecure):
            socket.close()
            raise InputError(f"{endpoint} would be open to the network. {self._access.remedy}")
        return bind(socket, endpoint)

    @contextmanager
    def guarding(self, context: Context) -> Iterator[None]:
        """Run the authenticator. Bind sockets inside this, and close them before it ends."""
        if self._pair is None:
            yield
            return
        from zmq.auth.thread import ThreadAuthenticator

        authenticator = ThreadAuthenticator(context)
        authenticator.start()
        try:
            authenticator.configure_curve_callback(_DOMAIN, self)
            yield
        finally:
            authenticator.stop()
