"""What the daemon is measured against: python -m tools.benchmark.rivals KIND FEED [REFERENCES]

Each subscribes to a feed, and prints the endpoint that it publishes on.
"""

import asyncio
import sys

import msgpack
import numpy as np
import zmq
import zmq.asyncio

from tests.support import oracles
from tools import workloads

_ACKNOWLEDGE_EVERY = 250


def _sockets(context, endpoint):
    feed, results = context.socket(zmq.SUB), context.socket(zmq.XPUB)
    feed.rcvhwm = results.sndhwm = 0
    feed.subscribe(b"")
    feed.connect(endpoint)
    results.bind("tcp://127.0.0.1:*")
    print(results.last_endpoint.decode(), flush=True)
    return feed, results


async def script(endpoint, references):
    """The same job, as a user would write it with asyncio and SciPy."""
    matrix = np.load(references)
    feed, results = _sockets(zmq.asyncio.Context(), endpoint)
    await results.recv()
    while True:
        frame = msgpack.unpackb((await feed.recv_multipart())[1])
        signal = np.frombuffer(frame["data"], frame["dtype"]) - float(workloads.BIAS)
        amounts = oracles.reweighted_nnls(matrix, signal, workloads.variance)
        weighted = matrix.T / workloads.variance(matrix @ amounts)
        stderr = np.sqrt(np.diag(np.linalg.inv(weighted @ matrix)))
        body = {"seq": [frame["seq"]], "concentration": amounts.tolist(), "stderr": stderr.tolist()}
        await results.send_multipart([b"results", msgpack.packb(body)])


def drain(endpoint):
    """Only receives and decodes, as fast as Python can, and now and then says how far it is."""
    feed, results = _sockets(zmq.Context(), endpoint)
    results.recv()
    while True:
        feed.recv()
        frame = msgpack.unpackb(feed.recv())
        np.frombuffer(frame["data"], frame["dtype"])
        if (frame["seq"] + 1) % _ACKNOWLEDGE_EVERY == 0:
            results.send_multipart([b"results", msgpack.packb({"seq": [frame["seq"]]})])


def blocking_relay(endpoint):
    """Passes each message on untouched, with no event loop."""
    feed, results = _sockets(zmq.Context(), endpoint)
    results.recv()
    while True:
        results.send_multipart([b"results", feed.recv_multipart()[1]])


async def asyncio_relay(endpoint):
    """Passes each message on untouched."""
    feed, results = _sockets(zmq.asyncio.Context(), endpoint)
    await results.recv()
    while True:
        await results.send_multipart([b"results", (await feed.recv_multipart())[1]])


if __name__ == "__main__":
    kinds = {each.__name__: each for each in (script, drain, blocking_relay, asyncio_relay)}
    asyncio.run(kinds[sys.argv[1]](*sys.argv[2:]))
