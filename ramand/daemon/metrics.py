"""The daemon's status, for Prometheus."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ramand.protocol.wire import Body
from ramand.transport.binding import bind_error

_FATES = ("analysed", "rejected", "shed", "lost")


class StatusCollector(Collector):
    """Serves the last status that it was given, so a scrape never touches the running daemon."""

    def __init__(self, status: Body) -> None:
        self.status = status

    def collect(self) -> Iterator[Metric]:
        status = self.status
        counters = status["counters"]
        frames = CounterMetricFamily(
            "ramand_frames", "Frames, by what became of them", labels=["fate"]
        )
        events = CounterMetricFamily(
            "ramand_events", "Repeats, restarts and bad input", labels=["kind"]
        )
        for key, value in counters.items():
            if key != "sent":
                (frames if key in _FATES else events).add_metric([key], value)
        latency = GaugeMetricFamily(
            "ramand_latency_seconds",
            "From receiving to publishing, last second",
            labels=["statistic"],
        )
        for key, value in (status["latency_ms"] or {}).items():
            latency.add_metric([key], value / 1e3)
        model = GaugeMetricFamily("ramand_model_info", "The model in force", labels=["model"])
        model.add_metric([status["model"]], 1)
        yield from (frames, events, latency, model)
        gauges = [
            ("backlog_frames", "Frames waiting for the solver", status["backlog"]),
            ("scanning", "Whether a scan is open", status["state"] == "scanning"),
            ("feed_connected", "Whether the instrument is connected", status["feed_connected"]),
            ("status_timestamp_seconds", "When these figures were taken", status["time"]),
        ]
        if (recording := status["recording"]) is not None:
            gauges.append(
                ("recording_failing", "Whether the disk fails", bool(recording["trouble"]))
            )
            for key in ("stored", "unrecorded"):
                yield CounterMetricFamily(
                    f"ramand_{key}_frames", f"Frames {key}", value=recording[key]
                )
        for name, meaning, value in gauges:
            yield GaugeMetricFamily(f"ramand_{name}", meaning, value=value)


@contextmanager
def serving_metrics(address: str, status: Body) -> Iterator[tuple[StatusCollector, str]]:
    """Yields the collector, and the address with its port filled in."""
    host, _, port = address.rpartition(":")
    registry, collector = CollectorRegistry(), StatusCollector(status)
    registry.register(collector)
    ProcessCollector(registry=registry)
    try:
        server, _thread = start_http_server(int(port), host.strip("[]"), registry)
    except OSError as error:
        message = f"cannot bind {address}: {error.strerror}. Choose another."
        raise bind_error(error.errno, message) from None
    try:
        yield collector, f"{host}:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()
