"""Listening to a feed, and speaking ADZMQ. The listener uses pyzmq and msgpack alone."""

import json

import msgpack
import numpy as np
import zmq

from ramand.drivers.publishing import publish
from ramand.drivers.sender import open_sender
from ramand.transport.security import Access
from tests.support.processes import PATIENCE_S, zmq_context


class Listener:
    def __init__(self, context, endpoint):
        self.socket = context.socket(zmq.SUB)
        self.socket.rcvtimeo, self.socket.reconnect_ivl = 1000 * PATIENCE_S, 10
        self.socket.subscribe(b"")
        self.socket.connect(endpoint)

    def next(self):
        topic, body = self.socket.recv_multipart()
        return topic.decode(), msgpack.unpackb(body)

    def until(self, wanted):
        while (message := self.next())[0] != wanted:
            pass
        return message[1]

    def scan(self):
        """The next scan's start, frames and end."""
        start, frames = self.until("start"), []
        while (message := self.next())[0] != "end":
            if message[0] == "frame":
                frames.append(message[1])
        return start, frames, message[1]


def adzmq(number, array, old=False, **changes):
    header = {"type": array.dtype.name, "frame": number, "ndattr": {"Time": 2, "X": number}}
    if old:
        header |= {"htype": ["chunk-1.0"], "shape": array.shape[::-1]}
    else:
        header |= {"htype": "array-1.0", "shape": array.shape, "timeStamp": 1.5, "encoding": ""}
    return [json.dumps(header | changes).encode(), array.tobytes()]


def counts_of(frames):
    return np.array([np.frombuffer(frame["data"], frame["dtype"]) for frame in frames])


def published(acquisitions):
    with (
        zmq_context() as context,
        open_sender("tcp://127.0.0.1:*", Access(), lossless=True) as sender,
    ):
        listener = Listener(context, sender.endpoint)
        publish(acquisitions, sender, 0, print)
        return listener.scan()
