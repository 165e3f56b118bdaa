"""A real MQTT broker."""

import json
import os
import queue
import shutil
import subprocess
from contextlib import contextmanager

import paho.mqtt.client as paho
import pytest

from tests.support.processes import PATIENCE_S, background


@contextmanager
def mosquitto(folder, port):
    """A broker, and a queue of all that it is sent."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("mosquitto is absent")
    (folder / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    with background(
        "-c", folder / "broker.conf", program=[program], stderr=subprocess.PIPE
    ) as broker:
        next(line for line in broker.stderr if "running" in line)
        heard, listener = queue.Queue(), paho.Client(paho.CallbackAPIVersion.VERSION2)
        listener.on_message = lambda _, __, m: heard.put((m.topic, json.loads(m.payload)))
        listener.connect("127.0.0.1", port)
        listener.subscribe("plant/#")
        listener.loop_start()
        try:
            yield iter(lambda: heard.get(timeout=PATIENCE_S), None)
        finally:
            listener.disconnect()
            listener.loop_stop()
