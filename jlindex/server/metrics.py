"""What /metrics tells Prometheus."""

import functools
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from jlindex.errors import JLIndexError
from jlindex.server.answers import Answer
from jlindex.server.catalog import Catalog

FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
"""Names the folder through which several workers add up their counts."""
_BUCKETS = (0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)
_GAUGES = {
    "count": ("jlindex_rows", "The rows in the index."),
    "indexed": ("jlindex_indexed_rows", "The rows that a search need not scan."),
    "recall": ("jlindex_recall", "The recall that the index has measured."),
    "disk_bytes": ("jlindex_disk_bytes", "The size of the index's files."),
}


class Metrics:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._registry = prometheus.CollectorRegistry()
        self._registry.register(self)
        is_shared = FOLDER_VARIABLE in os.environ
        if is_shared:
            MultiProcessCollector(self._registry)
        seconds = prometheus.Histogram(
            "jlindex_request_seconds",
            "The time from a request's headers to its answer.",
            ["index", "route", "status"],
            buckets=_BUCKETS,
            registry=None if is_shared else self._registry,
        )
        self._series = functools.cache(seconds.labels)

    def observe(self, index: str, route: str, status: int, seconds: float) -> None:
        self._series(index, route, status).observe(seconds)

    def exposed(self) -> Answer:
        text = prometheus.generate_latest(self._registry)
        return Answer(text, media_type="text/plain; version=0.0.4; charset=utf-8")

    def collect(self) -> Iterator[Any]:
        """The figures of each index, as of the moment when Prometheus asks."""
        gauges = {key: GaugeMetricFamily(*each, labels=["index"]) for key, each in _GAUGES.items()}
        for name in self._catalog.names():
            with suppress(JLIndexError):  # one damaged index must not hide the others
                info = self._catalog.opened(name).info()
                for key, gauge in gauges.items():
                    if (value := getattr(info, key)) is not None:
                        gauge.add_metric([name], value)
        yield from gauges.values()
