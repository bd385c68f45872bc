# SPDX-License-Identifier: GPL-3.0-or-later
"""The fronthaul's ZeroMQ sockets, as blocks of bytes. GNU Radio's have no keys or bounds."""

import contextlib
import ipaddress
import threading
import time
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import zmq
from gnuradio import gr
from zmq.auth import load_certificate
from zmq.utils import z85

from ..._output import PathLike
from ..._throttle import worth_saying
from ..._types import Array

ADDRESS = "tcp://127.0.0.1:5600"
MAX_MESSAGE = 2**18
# The messages that ZeroMQ queues for one access point. Beyond that, it alone loses them.
_QUEUE = 1000
# Access points send the centre only their handshake.
_MAX_UPSTREAM = 4096
_POLL_MS = 20
_REJOIN_SECONDS = 0.5


def _is_local(address: str) -> bool:
    host = address.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return address.startswith("ipc://") or host in ("localhost", "lo")


def _certificate(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in (public, secret or public)):
            raise ValueError
    except OSError:
        raise ValueError(f"the fronthaul's keys lack {path}") from None
    except Exception:  # pyzmq's parsers raise many kinds.
        raise ValueError(f"{path} is not a ZeroMQ certificate") from None
    if path.suffix == ".key_secret" and not secret:
        raise ValueError(f"{path} holds no secret key")
    return public, secret


def _open(owner: object, kind: int, address: str, keys: PathLike | None, name: str) -> zmq.Socket:
    """A socket with the keys of `name`, which lasts as long as its owner."""
    if not (isinstance(address, str) and address.startswith(("tcp://", "ipc://"))):
        raise ValueError(f"address must be like {ADDRESS!r} or 'ipc://PATH', not {address!r}")
    if not keys and not _is_local(address):
        gr.logger("oqam_fronthaul").warn(
            f"the fronthaul at {address} has no keys, so whoever reaches it can read the users' "
            "data or have packets sent; give `keys`, as docs/fronthaul.md shows"
        )
    context = zmq.Context()
    socket = context.socket(kind)
    weakref.finalize(owner, _close, context, socket)
    socket.hwm, socket.linger = _QUEUE, 200
    if keys:
        if not zmq.has("curve"):
            raise ValueError("this ZeroMQ was built without CURVE, so it cannot use keys")
        own = _certificate(Path(keys, f"{name}.key_secret"))
        socket.curve_publickey, socket.curve_secretkey = own
    return socket


def _close(context: zmq.Context, socket: zmq.Socket) -> None:
    socket.close()
    context.term()


def _admit(gate: zmq.Socket, allowed: set[bytes]) -> None:
    """Answers ZeroMQ's questions about who may join (its RFC 27), until the context ends."""
    with gate, contextlib.suppress(zmq.ContextTerminated):
        while True:
            version, request, *_, key = gate.recv_multipart()
            gate.send_multipart(
                [version, request, b"200" if key in allowed else b"400", *[b""] * 3]
            )


class Publisher(gr.sync_block):
    def __init__(self, address: str, keys: PathLike | None) -> None:
        super().__init__("oqam_fronthaul_publisher", [np.uint8], None)
        self.socket = socket = _open(self, zmq.PUB, address, keys, "centre")
        socket.maxmsgsize = _MAX_UPSTREAM
        if keys:
            others = [path for path in Path(keys).glob("*.key") if path.name != "centre.key"]
            if not others:
                raise ValueError(f"{keys} holds no access point's public key, as NAME.key")
            allowed = {z85.decode(_certificate(path)[0]) for path in others}
            socket.curve_server, gate = True, socket.context.socket(zmq.REP)
            gate.linger = 0
            gate.bind("inproc://zeromq.zap.01")
            threading.Thread(target=_admit, args=(gate, allowed), daemon=True).start()
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            raise OSError(f"cannot use the fronthaul address {address}: {error}") from None
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        data = inputs[0][:MAX_MESSAGE]
        self.socket.send(data.tobytes())
        return len(data)


class Subscriber(gr.sync_block):
    def __init__(self, address: str, keys: PathLike | None) -> None:
        super().__init__("oqam_fronthaul_subscriber", None, [np.uint8])
        self.socket = socket = _open(self, zmq.SUB, address, keys, "access_point")
        socket.maxmsgsize = MAX_MESSAGE
        if keys:
            socket.curve_serverkey = _certificate(Path(keys, "centre.key"))[0]
        socket.subscribe(b"")
        self.breaks = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        weakref.finalize(self, self.breaks.close, 0)
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            raise OSError(f"cannot use the fronthaul address {address}: {error}") from None
        self.address, self.held, self.rejoin, self.broken = address, b"", 0.0, 0
        self.log = gr.logger("oqam_fronthaul")
        # It waits in its poll, and the scheduler would add longer than a record's lead.
        self.set_blkd_input_timer_value(1)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if not self.held:
            if self.socket.poll(_POLL_MS):
                self.held = self.socket.recv()
            else:
                self.mend()
        part, self.held = self.held[: len(outputs[0])], self.held[len(outputs[0]) :]
        outputs[0][: len(part)] = np.frombuffer(part, np.uint8)
        return len(part)

    def mend(self) -> None:
        """ZeroMQ itself does not come back after a refusal or a message that is too long."""
        while self.breaks.poll(0):
            self.breaks.recv_multipart()
            self.rejoin = self.rejoin or time.monotonic() + _REJOIN_SECONDS
        if self.rejoin and time.monotonic() > self.rejoin:
            self.rejoin, self.broken = 0, self.broken + 1
            if worth_saying(self.broken):
                self.log.warn(
                    f"the connection to {self.address} broke ({self.broken} so far): the centre "
                    f"has ended, has other keys, or sent a message of over {MAX_MESSAGE} bytes"
                )
            with contextlib.suppress(zmq.ZMQError):
                self.socket.disconnect(self.address)
            self.socket.connect(self.address)
