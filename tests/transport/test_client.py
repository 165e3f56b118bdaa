import asyncio

import pytest

import ramand
from ramand.protocol.catch_up import CatchUp
from tests.support.configs import banded_spectra, named
from tests.support.processes import ANY_PORT, frame, free_endpoint, message, rig

SHAPES = 1000 * banded_spectra(2)


@pytest.fixture
def live(tmp_path):
    with rig(tmp_path, named(SHAPES), control=ANY_PORT) as live:
        live.endpoints = live.daemon.ready["publish"], live.daemon.ready["control"]
        live.feed.send(message("start", scan="s", geometry={"kind": "freehand"}))
        live.feed.send(*(frame(seq, SHAPES[0]) for seq in range(300) if seq != 7))
        live.subscriber.until("results", lambda body: body["seq"][-1] == 299)
        yield live


def finish(live):
    live.feed.send(frame(300, SHAPES[0]), message("end", scan="s", frames=301))


WHOLE = [seq for seq in range(301) if seq != 7]


def until_the_end(client):
    for topic, body in client:
        yield topic, body
        if topic == "scan" and body["state"] == "ended":
            return


def seqs(messages):
    return [seq for topic, body in messages if topic == "results" for seq in body["seq"]]


def test_a_late_client_gets_the_whole_scan_in_order(live):
    with ramand.Client(*live.endpoints) as client:
        topic, body = client.receive()
        assert (topic, body["geometry"]) == ("scan", {"kind": "freehand"})
        finish(live)
        assert seqs(until_the_end(client)) == WHOLE


def test_a_finished_scan_comes_only_if_asked_for(live):
    finish(live)
    live.subscriber.until("scan", state="ended")
    with ramand.Client(*live.endpoints) as client:
        assert client.receive()[0] == "status"
    with ramand.Client(*live.endpoints, from_last_scan=True) as client:
        assert seqs(until_the_end(client)) == WHOLE


async def test_the_async_client_loses_nothing_to_cancellation(live):
    async with ramand.AsyncClient(*live.endpoints) as client:
        assert (await client.request("status"))["state"] == "scanning"
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0):
                await client.receive()
        messages = [await client.receive()]
        finish(live)
        async for topic, body in client:
            messages.append((topic, body))
            if topic == "scan":
                break
    assert (messages[0][0], seqs(messages)) == ("scan", WHOLE)


def test_refusals_and_silence_are_errors(live, monkeypatch):
    with (
        ramand.Client(control=live.endpoints[1]) as client,
        pytest.raises(ramand.InputError, match="no frame 7"),
    ):
        client.request("frame", seq=7)
    monkeypatch.setattr("ramand.transport.client.blocking._ANSWER_S", 0.05)
    with (
        ramand.Client(control=free_endpoint()) as client,
        pytest.raises(TimeoutError, match="no answer"),
    ):
        client.request("dark")


def results(*seq):
    return {"scan": "s", "run": 1, "seq": list(seq)}


def scan(state, next_seq):
    return {"scan": "s", "run": 1, "state": state, "next_seq": next_seq}


def test_missed_messages_are_fetched_and_real_gaps_are_not():
    asked = []

    def fetch(run, first, stop):
        asked.append((first, stop))
        end = min(first + 2, stop)
        page = {"results": [results(*range(first, end))], "next": end if end < stop else None}
        return {"scan": scan("started", stop), "kept_from": 0, **page}

    catch_up = CatchUp(fetch, from_last_scan=False)
    heard = [
        ("scan", scan("started", 0)),
        ("results", results(0)),
        ("results", results(4)),
        ("gap", {"scan": "s", "run": 1, "first": 5, "count": 2}),
        ("results", results(7)),
        ("status", {"scans": [scan("ended", 9)]}),
    ]
    told = [each for message in heard for each in catch_up.complete(*message)]
    assert seqs(told) == [0, 1, 2, 3, 4, 7, 8]
    assert asked == [(1, 4), (3, 4), (8, 9)]
    assert told[-2] == ("scan", scan("ended", 9))


def test_what_cannot_be_fetched_is_said_to_be_missed():
    (_, gap), _ = CatchUp(lambda *_: None, False).complete("results", results(5))
    assert (gap["first"], gap["count"], gap["reason"]) == (0, 5, "missed")
