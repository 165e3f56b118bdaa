"""Each queue's bound in bytes, and their sum."""

import asyncio
import re
import sys
from contextlib import closing
from pathlib import Path

import pytest
import zmq

from ramand.daemon import backlog, control, feed, history, publisher, recorder
from ramand.dashboard import store
from ramand.protocol.feed import MAX_PIXELS
from ramand.transport.client import subscription
from ramand.transport.security import Access, Credentials, Gate
from tests.support.processes import PATIENCE_S, Feed, zmq_context

if sys.platform != "linux":
    pytest.skip("measuring a process needs Linux", allow_module_level=True)

from tools.faults import feeds

ROOT = Path(__file__).parents[2]


def budget_mib():
    text = (ROOT / "docs/operations.md").read_text().partition("## Memory")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| ([^|]+?) \| ([\d,]+) \|", text, re.MULTILINE)
    return {what: int(size.replace(",", "")) for what, size in rows}


def limit_mib(unit):
    return 1024 * int(re.search(r"MemoryMax=(\d+)G", (ROOT / "systemd" / unit).read_text())[1])


def test_the_queues_together_fit_the_units_limit():
    bounds = {
        "The feed, not yet read": feed.MAX_BYTES,
        "Frames waiting for the solver": backlog.MAX_BYTES,
        "Gaps and notices waiting behind them": backlog.MAX_NOTICE_BYTES,
        "Data waiting for the disk": recorder.MAX_QUEUED_BYTES,
        "Messages waiting for subscribers": publisher.MAX_BYTES,
        "Replies waiting for clients": control.MAX_UNREAD_BYTES,
        "The newest frames and results": history.MAX_BYTES,
    }
    budget = budget_mib()
    assert {what: budget[what] << 20 for what in bounds} == bounds
    assert budget.pop("**Sum**") == sum(budget.values()) <= limit_mib("ramand@.service")


def test_the_dashboards_queues_fit_its_units_limit():
    largest_message = 2 * 9 * MAX_PIXELS  # an `unknown`: two lists of floats
    queues = store.MAX_BYTES + subscription.QUEUED_MESSAGES * largest_message
    assert queues >> 20 <= limit_mib("ramand-dashboard@.service") - 400


@pytest.mark.parametrize("is_pushed", [False, True])
def test_a_flood_of_images_stays_within_the_feeds_bound(is_pushed):
    account, figures = feeds.flood(images=1500, is_pushed=is_pushed)
    assert account["analysed"] == 1498
    assert figures["most megabytes of growth"] < feed.MAX_BYTES >> 20


async def test_a_feed_waits_while_there_is_no_room_and_loses_nothing():
    received, has_room, done = [], False, asyncio.Event()

    def on_messages(messages):
        received.extend(messages)
        if len(received) == 3000 or not has_room:
            done.set()

    with zmq_context() as context:
        sender, sent = Feed(context), [[b"topic", b"%d" % number] for number in range(3000)]
        receiver = feed.Receiver(on_messages, pytest.fail, lambda: not received or has_room)
        subscribed = feed.SubscribedFeed(context, Credentials(), sender.endpoint, receiver)
        with closing(subscribed):
            await asyncio.to_thread(sender.await_subscriber)
            sender.send(*sent)
            await asyncio.wait_for(done.wait(), PATIENCE_S)
            done.clear()
            for _ in range(100):  # turns of the loop, in which it could have read on
                await asyncio.sleep(0)
            assert len(received) <= 256
            has_room = True
            subscribed.resume()
            await asyncio.wait_for(done.wait(), PATIENCE_S)
    assert received == sent


@pytest.mark.parametrize("endpoint", ["tcp://127.0.0.1:*", "ipc://{}/results"])
async def test_stalled_subscribers_are_cut_off_beyond_the_bound(tmp_path, monkeypatch, endpoint):
    monkeypatch.setattr(publisher, "MAX_BYTES", 16 << 20)
    refusals, joined = [], asyncio.Event()
    with zmq_context() as context:
        bind = endpoint.format(tmp_path)
        results = publisher.Publisher(context, Gate(Access()), bind, joined.set, refusals.append)
        healthy, asleep = context.socket(zmq.SUB), context.socket(zmq.SUB)
        for socket in (healthy, asleep):
            socket.rcvhwm, socket.rcvtimeo = 1, 1000 * PATIENCE_S
            socket.subscribe(b"")
            socket.connect(results.endpoint)
            await joined.wait()
            joined.clear()
        with closing(results):
            for _ in range(200):
                results.publish("results", {"data": bytes(1 << 20)})
                assert len(healthy.recv_multipart()[1]) > 1 << 20
                await asyncio.sleep(0)
            assert "cut off" in refusals[0]
            kept = 0
            while not joined.is_set():  # it reads what reached it, and connects again
                kept += bool(asleep.poll(10) and asleep.recv_multipart())
                await asyncio.sleep(0)
    assert kept < 50
