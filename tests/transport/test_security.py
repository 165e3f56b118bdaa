import shutil
import signal
import socket
import stat
import subprocess

import numpy as np
import pytest

import ramand
from ramand.drivers.sender import open_sender
from ramand.protocol.feed import Start
from ramand.transport.security import Access, is_local, make_keys
from tests.support.configs import AXIS, banded_spectra, named, write_config
from tests.support.processes import (
    ANY_PORT,
    PATIENCE_S,
    background,
    frame,
    free_endpoint,
    refusal,
    rig,
    run,
    running_daemon,
)

SHAPES = 1000 * banded_spectra(2)


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        *(
            (each, True)
            for each in ("tcp://127.0.0.1:*", "tcp://[::1]:5", "localhost:5", "ipc://a")
        ),
        *((each, False) for each in ("tcp://*:5", "tcp://0.0.0.0:5", "tcp://eth0:5", "[::]:5")),
    ],
)
def test_what_counts_as_this_machine(address, expected):
    assert is_local(address) is expected


def test_binding_beyond_this_machine_is_refused(tmp_path):
    tables = {"feed": {"connect": free_endpoint()}, "publish": {"bind": "tcp://*:*"}}
    said = refusal("run", write_config(tmp_path, named(SHAPES), **tables))
    assert "[publish] bind: tcp://*:* would be open to the network" in said
    assert "--insecure" in refusal("simulate", "--bind", "tcp://*:*")


def test_keygen_keeps_the_secret_and_overwrites_nothing(tmp_path):
    assert run("keygen", tmp_path / "me").returncode == 0
    assert stat.S_IMODE((tmp_path / "me.key_secret").stat().st_mode) == 0o600
    assert "exists" in refusal("keygen", tmp_path / "me")
    keys = "--server-key", tmp_path / "me.key", "--key", tmp_path / "me.key"
    assert "holds no secret key" in refusal("watch", free_endpoint(), *keys)
    (tmp_path / "me.key").write_text("public-key = nonsense")
    assert "not a key" in refusal("watch", free_endpoint(), *keys)


def test_only_allowed_keys_receive_or_command(tmp_path, monkeypatch, caplog):
    for name in ("daemon", "camera", "friend", "stranger"):
        make_keys(tmp_path / name)
    for folder, name in (("clients", "friend"), ("subscribers", "daemon")):
        (tmp_path / folder).mkdir()
        shutil.copy(tmp_path / f"{name}.key", tmp_path / folder)
    np.savez(tmp_path / "scan.npz", counts=SHAPES, wavenumber=AXIS)
    feed = free_endpoint()
    config = write_config(
        tmp_path,
        named(SHAPES),
        feed={"connect": feed, "server_key": "camera.key"},
        publish=ANY_PORT,
        control=ANY_PORT,
        security={"key": "daemon.key_secret", "allowed_keys": "clients"},
    )

    def client(name):
        keys = {"server_key": tmp_path / "daemon.key", "key": tmp_path / f"{name}.key_secret"}
        return ramand.Client(
            daemon.ready["publish"], daemon.ready["control"], **keys if name else {}
        )

    with (
        running_daemon(config) as daemon,
        client("friend") as friend,
        client("stranger") as stranger,
        client(None) as keyless,
    ):
        assert friend.receive()[0] == "status"
        access = "--key", tmp_path / "camera.key_secret", "--allowed-keys", tmp_path / "subscribers"
        assert run("replay", tmp_path / "scan.npz", "--bind", feed, *access).returncode == 0
        ended = next(body for topic, body in friend if topic == "scan" and body["state"] == "ended")
        assert ended["account"]["analysed"] == 2

        with monkeypatch.context() as patch:
            patch.setattr("ramand.transport.client.blocking._ANSWER_S", 0.5)
            for intruder in (stranger, keyless):
                assert intruder.receive(0) is None
                with pytest.raises(TimeoutError):
                    intruder.request("reload")
        assert friend.request("status")["counters"]["refused"] >= 4
        assert not any(entry["event"] == "reloaded" for entry in daemon.log)

        shutil.copy(tmp_path / "stranger.key", tmp_path / "clients")
        friend.request("reload")
        assert stranger.request("status")["state"] == "idle"
        assert stranger.receive(PATIENCE_S) is not None
        assert "does not allow this key" in caplog.text
        assert keyless.receive(0) is None
        assert daemon.stop(signal.SIGTERM) == 0  # while the keyless client is still trying


def test_a_sender_admits_a_key_that_is_allowed_after_a_refusal(tmp_path, caplog):
    camera, daemon = make_keys(tmp_path / "camera"), make_keys(tmp_path / "daemon")
    (allowed := tmp_path / "allowed").mkdir()
    with (
        open_sender("tcp://127.0.0.1:*", Access(camera[1], allowed), lossless=True) as sender,
        ramand.Client(sender.endpoint, server_key=camera[0], key=daemon[1]) as client,
    ):
        while "does not allow" not in caplog.text:
            assert client.receive(0.05) is None
        assert client.receive(1.5) is None  # refused again
        shutil.copy(daemon[0], allowed)
        while not sender.has_subscriber():
            client.receive(0.05)
        sender.send_scan(Start("s"), [])
        assert client.receive(PATIENCE_S)[0] == "start"


def test_http_and_noise_on_its_ports_are_counted_and_logged_sparingly(tmp_path, rng):
    with rig(tmp_path, named(SHAPES), control=ANY_PORT) as live:
        for name in ("publish", "control") * 20:
            port = int(live.daemon.ready[name].rpartition(":")[2])
            for payload in (b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", rng.bytes(300)):
                with socket.create_connection(("127.0.0.1", port)) as link:
                    link.sendall(payload)
        live.subscriber.until("status", lambda body: body["counters"]["refused"] >= 40)
        live.feed.send(frame(0, SHAPES[0]))
        assert live.subscriber.until("results")["seq"] == [0]
        assert live.ask("status")[0] == "ok"
        assert 1 <= sum(entry["event"] == "peer refused" for entry in live.daemon.log) <= 20


def test_a_sender_waiting_for_its_subscriber_can_be_interrupted():
    with background("simulate", "--bind", free_endpoint(), stderr=subprocess.PIPE) as sender:
        assert "Waiting" in sender.stderr.readline()
        sender.send_signal(signal.SIGINT)
        assert sender.wait(10) == 130
