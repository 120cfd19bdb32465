"""Race jlindex against other indexes, and write peers.json, peers.md and peers.png.

    python -m benchmarks.peers --model sentence-transformers/all-MiniLM-L6-v2
    python -m benchmarks.peers fashion --only jlindex,fitted,faiss-hnsw --recalls 0.95
    python -m benchmarks.peers glove-100-angular.hdf5 --rows 100000

The embedded databases, and a second race with a filter that 1% of rows pass, run only on fashion,
unless --only names a database. A peer that is not installed is reported as skipped.
"""

import argparse
import dataclasses
import json
import platform
from collections.abc import Iterator
from pathlib import Path

import scipy.sparse

from benchmarks.datasets import CACHE, load
from benchmarks.peers.contender import CORES
from benchmarks.peers.plot import draw
from benchmarks.peers.race import Race, race
from benchmarks.peers.roster import ROSTER
from benchmarks.peers.standings import targets
from benchmarks.peers.tables import markdown
from benchmarks.peers.task import HEADLINE, RECALLS, Task
from jlindex.errors import unknown_name


def main() -> None:
    options = _options()
    options.out.mkdir(parents=True, exist_ok=True)
    races: list[Race] = []
    for finished in _races(options):
        races.append(finished)
        text = _save(races, options)  # after each, so that a long run that is stopped leaves these
    print(text)
    print(f"Written to {options.out}: peers.json, peers.md and peers.png")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.peers",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "data",
        nargs="*",
        default=["fashion", "minilm", "layers", "cuts"],
        help="names or HDF5 files",
    )
    add("--model", help="folder or hub name of all-MiniLM-L6-v2, to make minilm and layers")
    add("--only", type=_keys, metavar="PEER,...", help=f"from {', '.join(ROSTER)}")
    add("--out", type=Path, default=CACHE / "results", metavar="DIR", help="default: %(default)s")
    add("--rows", type=_positive, help="index only this many rows, evenly spaced")
    add("--rounds", type=_positive, default=5, help="turns that each takes (default: 5)")
    add("--recalls", type=_recalls, default=RECALLS, metavar="R,...", help=f"besides {HEADLINE}")
    return parser.parse_args()


def _keys(text: str) -> list[str]:
    keys = text.split(",")
    for key in keys:
        if key not in ROSTER:
            raise argparse.ArgumentTypeError(str(unknown_name("peer", key, ROSTER)))
    return keys


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def _recalls(text: str) -> list[float]:
    recalls = sorted({HEADLINE, *map(float, text.split(","))})
    if not all(0 < recall <= 1 for recall in recalls):
        raise argparse.ArgumentTypeError("must be above 0 and at most 1")
    return recalls


def _races(options: argparse.Namespace) -> Iterator[Race]:
    asked = [kind for key, kind in ROSTER.items() if key in (options.only or ROSTER)]
    for name in options.data:
        data = load(name, options.model)
        if scipy.sparse.issparse(data.rows):
            raise SystemExit(f"{name} is sparse, and the peers take only dense rows")
        if options.rows:
            spaced = data.rows[:: max(1, len(data.rows) // options.rows)]
            data = dataclasses.replace(data, rows=spaced[: options.rows])
        kinds = [k for k in asked if not k.is_database or name == "fashion" or options.only]
        yield race(Task.of(data), kinds, options.recalls, options.rounds)
        filtering = [kind for kind in kinds if kind.takes_filter]
        if any(kind.is_database for kind in filtering):
            yield race(Task.of(data, filtered=True), filtering, [HEADLINE], options.rounds)


def _save(races: list[Race], options: argparse.Namespace) -> str:
    ran = {point.build.key for each in races for point in each.points}
    versions = {kind.package: kind.version() for key, kind in ROSTER.items() if key in ran}
    plain = [each for each in races if not each.filtered]
    document = {
        "machine": platform.machine(),
        "cores": CORES,
        "versions": versions,
        "targets": [dataclasses.asdict(t) | {"mean": t.ratios.mean} for t in targets(plain)],
        "races": [dataclasses.asdict(each) for each in races],
    }
    (options.out / "peers.json").write_text(json.dumps(document, indent=1), encoding="utf-8")
    packages = ", ".join(f"{package} {version}" for package, version in versions.items())
    text = markdown(races, f"{options.rounds} rounds on {CORES} cores, with {packages}.")
    (options.out / "peers.md").write_text(text, encoding="utf-8")
    if ran:
        draw(plain, options.out / "peers.png")
    return text


if __name__ == "__main__":
    main()
