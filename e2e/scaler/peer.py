"""A pyzmq and pycapnp peer that a test works by remote control.

    peer.py DIALECT ADDRESS              a ROUTER, which answers whoever spoke last
    peer.py DIALECT ADDRESS IDENTITY     a DEALER

Each line of JSON on standard input is sent as a message, and each message that arrives is printed as one.
"""

import json
import os
import sys
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import capnp
import zmq


def load_schema(dialect: str) -> Any:
    if dialect == "manager":
        return capnp.load(str(Path(__file__).with_name("manager.capnp"))).Message
    installed = distribution("opengris-scaler").locate_file("scaler/protocol/capnp/message.capnp")
    return capnp.load(str(installed)).Message


def ids_to_bytes(fields: dict[str, Any]) -> dict[str, Any]:
    for name, value in fields.items():
        if name.endswith("ID"):
            fields[name] = value.encode()
        elif name.endswith("IDs"):
            fields[name] = [each.encode() for each in value]
    return fields


def main(dialect: str, address: str, identity: str = "") -> None:
    schema = load_schema(dialect)
    socket = zmq.Context().socket(zmq.DEALER if identity else zmq.ROUTER)
    socket.linger = 0
    if identity:
        socket.identity = identity.encode()
        # ZeroMQ's own pings drop the connection if they go unanswered.
        socket.heartbeat_ivl, socket.heartbeat_timeout = 100, 30_000
        socket.connect(address)
    else:
        socket.bind(address)

    poller = zmq.Poller()
    poller.register(socket, zmq.POLLIN)
    poller.register(0, zmq.POLLIN)
    sender: list[bytes] = []
    unread = b""
    while True:
        ready = dict(poller.poll())
        if socket in ready:
            *sender, body = socket.recv_multipart()
            with schema.from_bytes(body) as message:
                print(json.dumps(message.to_dict(), default=lambda data: bytes(data).decode()), flush=True)
        if 0 in ready:
            chunk = os.read(0, 1 << 16)
            if not chunk:
                return
            *lines, unread = (unread + chunk).split(b"\n")
            for line in lines:
                # A tiny first segment makes pycapnp write several, joined by far pointers.
                built = schema.new_message(num_first_segment_words=4, **json.loads(line, object_hook=ids_to_bytes))
                socket.send_multipart([*sender, built.to_bytes()])


if __name__ == "__main__":
    main(*sys.argv[1:])
