"""The feed or the daemon goes and comes back in the middle of a scan."""

from tests.support.processes import Feed, zmq_context
from tools.faults.station import fingerprint, station


def restart_feed(frames=500):
    """First it carries on, having skipped some; then it begins again under the same name."""
    with station() as live:
        endpoint = live.feed.endpoint
        live.start("s")
        live.send_and_wait("s", frames)
        live.feed.socket.close(0)
        live.subscriber.until("status", feed_connected=False)
        # A context of its own, whose end frees the port at once.
        with zmq_context() as context:
            live.feed = Feed(context, endpoint)
            live.feed.await_subscriber()
            live.sent["s"] += frames
            live.send_and_wait("s", frames)
        live.feed, first_run = Feed(live.context, endpoint), live.sent["s"]
        live.feed.await_subscriber()
        live.start("s")
        live.send("s", frames)
        total = live.audit(live.subscriber.until("scan", state="aborted"), first_run)
        total.update(live.finish("s"))
        assert total["lost"] == frames, total
        live.stop()
        live.check_recorded()
        return total, {"recordings": len(live.recordings())}


def restart_daemon(frames=500):
    """The second daemon counts as lost all that came before it, and writes a file of its own."""
    with station() as live:
        live.start("s")
        live.send_and_wait("s", frames)
        live.stop()
        closed = live.subscriber.until("scan", state="interrupted")
        live.audit(closed)
        live.check_recorded()
        (first,) = live.recordings()
        before = fingerprint(first)
        live.send("s", frames)
        missed = live.sent["s"]
        live.start_daemon()
        live.send("s", frames)
        total = live.finish("s")
        assert total["lost"] == missed, total
        live.stop()
        live.check_recorded()
        assert fingerprint(first) == before
        return total, {"recordings": len(live.recordings())}
