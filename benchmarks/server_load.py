"""Load a real `jlindex serve` on loopback, then kill it and look for every acknowledged write.

    python -m benchmarks.server_load [--data fashion] [--seconds 2] [--beside OTHER/bin/python]

Single searches come from Debian's `wrk`, which needs little of the processor. The servers take
turns, so that a change in the machine's speed cannot favour one. `--beside` adds another install.
"""

import argparse
import http.client
import itertools
import json
import os
import random
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import jlindex
from benchmarks import datasets
from benchmarks.figures import publish, table
from jlindex.fronts import wire

WRITE_SHARE = 0.05
BULK_ROWS = 1000
CLIENTS = 16
TURNS = 3
WRK_SCRIPT = """
local requests, sent = {}, 0
function init(arguments)  -- a folder of bodies, their count and their type
  local headers = {["Content-Type"] = arguments[3], ["Accept"] = arguments[3]}
  for n = 1, tonumber(arguments[2]) do
    local file = io.open(arguments[1] .. "/" .. n, "rb")
    requests[n] = wrk.format("POST", "/search", headers, file:read("*a"))
    file:close()
  end
end
function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
"""


@dataclass
class Load:
    """The requests, and the query number of the vector of each id that was acknowledged."""

    vectors: list[str]
    written: dict[str, int] = field(default_factory=dict)
    numbers: itertools.count = field(default_factory=itertools.count)

    def send(self, connection: http.client.HTTPConnection, kind: str, rng: random.Random) -> bool:
        count = {"search": 1, "add": 1, "bulk add": BULK_ROWS}[kind]
        chosen = rng.choices(range(len(self.vectors)), k=count)
        vectors = ",".join(self.vectors[number] for number in chosen)
        headers = {"Content-Type": "application/json"}
        ids = [f"new-{next(self.numbers)}" for _ in chosen if "add" in kind]
        if kind == "search":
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
    f"{WRITE_SHARE:.0%} of requests add a row": lambda client, rng: (
        "add" if rng.random() < WRITE_SHARE else "search"
    ),
    f"one adds {BULK_ROWS:,} rows at a time": lambda client, rng: (
        "search" if client else "bulk add"
    ),
}


def send_for(name: str, load: Load, port: int, seconds: float) -> list[tuple[str, float, bool]]:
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

    with ThreadPoolExecutor(CLIENTS) as pool:
        return [each for done in pool.map(client, range(CLIENTS)) for each in done]


@contextmanager
def serving(python: str, folder: Path, *options: str) -> Iterator[int]:
    """The port of a server, which is killed at the end."""
    command = [python, "-m", "jlindex", "serve", str(folder), "--port", "0", *options]
    env = {name: value for name, value in os.environ.items() if name != "JLINDEX_TOKEN"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env, cwd=folder.parent) as server:
        try:
            assert server.stdout is not None
            yield int(server.stdout.readline().rpartition(b":")[2])
        finally:
            server.kill()


def wrk(port: int, bodies: Path, media_type: str, seconds: int) -> tuple[float, float, float]:
    """Searches a second, their median time in ms, and the share of one core that wrk took."""
    script = bodies.parent / "load.lua"
    script.write_text(WRK_SCRIPT)
    command = ["wrk", "-t1", f"-c{CLIENTS}", f"-d{seconds}s", "--latency", "-s", str(script)]
    arguments = [str(bodies), str(len(list(bodies.iterdir()))), media_type]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    report = subprocess.check_output([*command, f"http://127.0.0.1:{port}", *arguments], text=True)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    if "Non-2xx" in report or "Socket errors" in report:
        raise SystemExit(report)
    [rate] = re.findall(r"Requests/sec: +(\S+)", report)
    [(median, unit)] = re.findall(r"50% +([\d.]+)(\w+)", report)
    return float(rate), float(median) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit], used / seconds


def race(data: datasets.Data, load: Load, work: Path, seconds: int, beside: str | None) -> None:
    as_json = [f'{{"vector":{vector}}}'.encode() for vector in load.vectors]
    as_bytes = [wire.dump({"vector": wire.Array(query)}) for query in data.queries]
    forms = {"JSON": ("application/json", as_json), "bytes": (wire.MEDIA_TYPE, as_bytes)}
    for form, (_, bodies) in forms.items():
        (work / form).mkdir()
        for number, body in enumerate(bodies, 1):
            (work / form / str(number)).write_bytes(body)
    with ExitStack() as stack:
        ports = {}
        if beside:  # it makes its own index, as its users would
            np.save(work / "rows.npy", data.rows)
            build = ["build", "other", "rows.npy", "--metric", data.metric]
            subprocess.check_output([beside, "-m", "jlindex", *build], cwd=work)
            port = stack.enter_context(serving(beside, work / "other"))
            ports["the release before", "JSON"] = port
        for name, workers in (("one worker", "1"), ("two workers", "2")):
            port = stack.enter_context(serving(sys.executable, work / "ours", "--workers", workers))
            ports |= {(name, form): port for form in forms}
        turns: dict[tuple[str, str], list[tuple[float, ...]]] = {key: [] for key in ports}
        for _, ((name, form), port) in itertools.product(range(TURNS), ports.items()):
            turns[name, form].append(wrk(port, work / form, forms[form][0], seconds))
    medians = {key: np.median(each, axis=0) for key, each in turns.items()}
    first = next(iter(medians.values()))[0]
    rows = (
        [*key, f"{rate:,.0f}", f"{rate / first:.1f}", f"{ms:.2f}", f"{share:.0%}"]
        for key, (rate, ms, share) in medians.items()
    )
    header = ["Server", "Vectors as", "Searches a second", "Ratio", "Median, ms", "wrk's core"]
    publish("server", table(header, rows))


def write_beside_searches(load: Load, port: int, seconds: int) -> int:
    """Returns the number of errors."""
    rows, errors = [], 0
    for name in PHASES:
        results = send_for(name, load, port, seconds)
        errors += sum(not good for _, _, good in results)
        for kind in sorted({kind for kind, _, _ in results}, reverse=True):
            times = [1000 * took for each, took, _ in results if each == kind]
            figures = (len(times) / seconds, *np.percentile(times, [50, 99]))
            rows.append([name, kind, *(f"{each:,.1f}" for each in figures)])
    publish("server-writes", table(["Load", "Request", "A second", "Median, ms", "p99, ms"], rows))
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="fashion", help="a dense set of benchmarks.datasets")
    parser.add_argument("--seconds", type=int, default=2, help="for each turn")
    parser.add_argument("--beside", help="the Python of another install of jlindex")
    arguments = parser.parse_args()
    data = datasets.load(arguments.data)
    load = Load([json.dumps(query.tolist(), separators=(",", ":")) for query in data.queries])
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work, "ours")
        with jlindex.create(folder, metric=data.metric) as index:
            index.add(data.rows)
        race(data, load, Path(work), arguments.seconds, arguments.beside)
        with serving(sys.executable, folder) as port:
            errors = write_beside_searches(load, port, 2 * arguments.seconds)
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
