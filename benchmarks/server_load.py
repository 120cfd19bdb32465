"""Load a real `jlindex serve` on loopback, then kill it and look for every acknowledged write.

    python -m benchmarks.server_load [--data fashion] [--clients 16] [--seconds 8]

Each client sends its next request when its last is answered. The first phase asks only for /health,
which shows what the web framework and the clients cost on this machine. That phase and the
searches also take turns, so that a change in the machine's speed cannot favour either.
"""

import argparse
import http.client
import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

import jlindex
from benchmarks import datasets

WRITE_SHARE = 0.05
BULK_ROWS = 1000
TURNS = 8


@dataclass
class Load:
    """The requests, and the query number of the vector of each id that was acknowledged."""

    vectors: list[str]
    written: dict[str, int] = field(default_factory=dict)
    numbers: itertools.count = field(default_factory=itertools.count)

    def send(self, connection: http.client.HTTPConnection, kind: str, rng: random.Random) -> bool:
        count = {"health": 0, "search": 1, "add": 1, "bulk add": BULK_ROWS}[kind]
        chosen = rng.choices(range(len(self.vectors)), k=count)
        vectors = ",".join(self.vectors[number] for number in chosen)
        headers = {"Content-Type": "application/json"}
        ids = [f"new-{next(self.numbers)}" for _ in chosen if "add" in kind]
        if kind == "health":
            connection.request("GET", "/health")
        elif kind == "search":
            connection.request("POST", "/search", f'{{"vector":{vectors}}}'.encode(), headers)
        else:
            body = f'{{"vectors":[{vectors}],"ids":{json.dumps(ids)}}}'
            connection.request("POST", "/add", body.encode(), headers)
        response = connection.getresponse()
        answer = json.loads(response.read())
        if response.status != 200:
            return False
        self.written.update(zip(ids, chosen, strict=False))
        return kind != "search" or len(answer["hits"]) == 10


PHASES: dict[str, Callable[[int, random.Random], str]] = {
    "health only": lambda client, rng: "health",
    "searches only": lambda client, rng: "search",
    f"{WRITE_SHARE:.0%} single adds": lambda client, rng: (
        "add" if rng.random() < WRITE_SHARE else "search"
    ),
    "one bulk writer": lambda client, rng: "search" if client else "bulk add",
}


def send_for(
    name: str, load: Load, port: int, clients: int, seconds: float
) -> list[tuple[str, float, bool]]:
    """Each request's kind, the seconds that it took, and whether it was answered rightly."""
    start = time.perf_counter()

    def client(number: int) -> list[tuple[str, float, bool]]:
        rng, done = random.Random(number), []
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        while (sent := time.perf_counter()) < start + seconds:
            kind = PHASES[name](number, rng)
            good = load.send(connection, kind, rng)
            done.append((kind, time.perf_counter() - sent, good))
        connection.close()
        return done

    with ThreadPoolExecutor(clients) as pool:
        return [each for done in pool.map(client, range(clients)) for each in done]


def share_of_framework(load: Load, port: int, clients: int, seconds: float) -> float:
    """Searches for each health check that is answered in the same time."""
    answered = {"health only": 0, "searches only": 0}
    for name in [*answered] * TURNS:
        answered[name] += sum(
            good for _, _, good in send_for(name, load, port, clients, seconds / TURNS)
        )
    return answered["searches only"] / answered["health only"]


def run_phase(name: str, load: Load, port: int, clients: int, seconds: float) -> int:
    """Print a line for each kind of request, and return the number of errors."""
    results = send_for(name, load, port, clients, seconds)
    for kind in sorted({kind for kind, _, _ in results}, reverse=True):
        times = [1000 * took for each, took, _ in results if each == kind]
        p50, p99 = np.percentile(times, [50, 99])
        rate = len(times) / seconds
        print(f"{name:18}{kind:10}{rate:10,.1f}{p50:9.1f}{p99:9.1f}{max(times):9.1f}")
    return sum(not good for _, _, good in results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="fashion", help="a dense set of benchmarks.datasets")
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=8, help="for each phase")
    arguments = parser.parse_args()
    data = datasets.load(arguments.data)
    load = Load([json.dumps(query.tolist(), separators=(",", ":")) for query in data.queries])
    with tempfile.TemporaryDirectory() as folder:
        with jlindex.create(folder, metric=data.metric) as index:
            index.add(data.rows)
        command = [sys.executable, "-m", "jlindex", "serve", folder, "--port", "0"]
        env = {name: value for name, value in os.environ.items() if name != "JLINDEX_TOKEN"}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as server:
            try:
                assert server.stdout is not None
                port = int(server.stdout.readline().rpartition(":")[2])
                print(f"{data.name}, {len(data.rows):,} rows, {arguments.clients} clients")
                print(f"{'':28}{'a second':>10}{'p50 ms':>9}{'p99 ms':>9}{'max ms':>9}")
                share = share_of_framework(load, port, arguments.clients, arguments.seconds)
                errors = sum(
                    run_phase(name, load, port, arguments.clients, arguments.seconds)
                    for name in PHASES
                )
                print(f"Taking turns, searches reach {share:.0%} of the rate of health checks.")
            finally:
                server.kill()
        with jlindex.open(folder) as index:
            index.check()
            kept = sum(
                np.array_equal(row.vector, data.queries[load.written[str(row.id)]])
                for row in index.get(list(load.written), skip_missing=True)
            )
    lost = len(load.written) - kept
    print(f"{errors} errors; {lost} of {len(load.written):,} acknowledged rows lost after a kill")
    sys.exit(bool(errors or lost))


if __name__ == "__main__":
    main()
