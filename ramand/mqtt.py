"""A daemon's results for an MQTT broker, at a rate that a plant's network can bear."""

import json
import time
from collections import deque
from contextlib import closing
from typing import Any, NoReturn

import paho.mqtt.client as paho
import structlog
from paho.mqtt.enums import CallbackAPIVersion

from ramand.protocol.wire import Body, as_json
from ramand.transport.client import Client

log = structlog.get_logger(__name__)

_ALERTS_WAITING, _ALERTS_AT_ONCE = 1000, 10
_STALE_AFTER_S = 3.0


class Broker:
    """It reconnects by itself. `PREFIX/online` is false once this or the daemon has gone."""

    def __init__(
        self, host: str, port: int, prefix: str, login: tuple[str, str | None] | None, tls: bool
    ) -> None:
        self._prefix = prefix
        self._is_online = False
        self._link = link = paho.Client(CallbackAPIVersion.VERSION2)
        if login is not None:
            link.username_pw_set(*login)
        if tls:
            link.tls_set()
        link.will_set(f"{prefix}/online", "false", qos=1, retain=True)
        link.reconnect_delay_set(1, 10)
        link.max_queued_messages_set(_ALERTS_WAITING)
        link.on_connect = self._on_connect
        link.on_connect_fail = lambda *_: log.warning(
            "cannot reach the broker", host=host, port=port
        )
        link.connect_async(host, port, keepalive=10)
        link.loop_start()

    def publish(self, topic: str, body: Body, *, surely: bool = False) -> None:
        """Unless `surely`, it is dropped while the broker is away: a newer one will come."""
        if surely or self._link.is_connected():
            self._link.publish(f"{self._prefix}/{topic}", as_json(body), qos=int(surely))

    def set_online(self, is_online: bool) -> None:
        if is_online != self._is_online:
            self._is_online = is_online
            self._announce()

    def close(self) -> None:
        self.set_online(False)
        self._link.disconnect()
        self._link.loop_stop()

    def _announce(self) -> None:
        if self._link.is_connected():
            self._link.publish(f"{self._prefix}/online", json.dumps(self._is_online), retain=True)

    def _on_connect(
        self, _link: object, _data: object, _flags: object, reason: Any, _properties: object
    ) -> None:
        if reason.is_failure:
            log.error("the broker refused", cause=str(reason))
        else:
            log.info("connected")
            self._announce()


def forward(client: Client, broker: Broker, rate_hz: float) -> NoReturn:
    """At each tick: the newest frame's result, the newest status, and the next few alerts."""
    newest: dict[str, Body] = {}
    alerts: deque[tuple[str, Body]] = deque(maxlen=_ALERTS_WAITING)
    due, heard = time.monotonic(), -_STALE_AFTER_S
    with closing(broker):
        while True:
            message = client.receive(min(max(due - time.monotonic(), 0), 1.0))
            if message is not None:
                heard, (topic, body) = time.monotonic(), message
                if topic in ("alert", "finding"):
                    alerts.append(message)
                elif topic in ("results", "status"):
                    newest[topic] = body
            broker.set_online(time.monotonic() - heard < _STALE_AFTER_S)
            if time.monotonic() < due:
                continue
            due = time.monotonic() + 1 / rate_hz
            if "results" in newest:
                broker.publish("result", _last_frame(newest.pop("results")))
            if "status" in newest:
                broker.publish("status", newest.pop("status"))
            for _ in range(min(len(alerts), _ALERTS_AT_ONCE)):
                broker.publish(*alerts.popleft(), surely=True)


def _last_frame(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _last_frame(each) for key, each in value.items()}
    return value[-1] if isinstance(value, list) else value
