"""Listening to a feed, with pyzmq and msgpack alone."""

import msgpack
import numpy as np
import zmq

from tests.support.processes import PATIENCE_S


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


def counts_of(frames):
    return np.array([np.frombuffer(frame["data"], frame["dtype"]) for frame in frames])
