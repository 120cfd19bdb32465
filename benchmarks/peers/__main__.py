"""Race jlindex against other indexes, one data set at a time.

    python -m benchmarks.peers --model sentence-transformers/all-MiniLM-L6-v2
    python -m benchmarks.peers fashion --only jlindex,fitted,faiss-hnsw
    python -m benchmarks.peers glove-100-angular.hdf5 --rows 100000

Each race is saved as JSON. The tables and peers.png are made from all the races in that folder, so
the sets can be run apart. jlindex races SymphonyQG, or the peers that --only names, or --all.
An embedded database that --only names also races with a filter that 1% of rows pass. A peer that is
not installed is reported as skipped.
"""

import argparse
import dataclasses
import json
import os
from collections.abc import Iterator
from pathlib import Path

import scipy.sparse

from benchmarks.datasets import CACHE, load
from benchmarks.figures import PAGE, publish
from benchmarks.peers.plot import draw
from benchmarks.peers.race import Race, race
from benchmarks.peers.roster import FASTEST, OURS, ROSTER
from benchmarks.peers.tables import MAIN_SETS, tables
from benchmarks.peers.task import HEADLINE, RECALLS, TABLED_RECALLS, Task
from jlindex.errors import unknown_name

SETS = (*MAIN_SETS, "lookups")


def main() -> None:
    options = _options()
    options.out.mkdir(parents=True, exist_ok=True)
    for finished in () if options.report else _races(options):
        text = json.dumps(dataclasses.asdict(finished), indent=1)
        (options.out / f"race {finished.name}.json").write_text(text, encoding="utf-8")
    saved = sorted(options.out.glob("race *.json"))
    races = [Race.from_json(json.loads(path.read_text("utf-8"))) for path in saved]
    races.sort(key=lambda each: SETS.index(each.name) if each.name in SETS else len(SETS))
    for name, markdown in tables(races):
        print(f"{name}\n")
        if "," in name:  # a second race on a set has no place on the page
            print(markdown, end="\n\n")
        else:
            publish(name, markdown)
    versions = {package: version for each in races for package, version in each.versions.items()}
    versions.pop("jlindex", None)
    listed = ", ".join(f"{package} {version}" for package, version in versions.items())
    publish("peers versions", f"Versions: {listed}.")
    if plain := [each for each in races if each.points and not each.is_extra]:
        folder = (
            PAGE.parents[1] / "assets" if os.environ.get("JLINDEX_PUBLISH") == "1" else options.out
        )
        draw(plain, folder / "peers.png")
        print(f"The charts are in {folder / 'peers.png'}")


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
        default=SETS,
        help="names or HDF5 files",
    )
    add("--model", help="folder or hub name of all-MiniLM-L6-v2, to make minilm and layers")
    add("--only", type=_keys, metavar="PEER,...", help=f"from {', '.join(ROSTER)}")
    add("--out", type=Path, default=CACHE / "results", metavar="DIR", help="default: %(default)s")
    add("--rows", type=_positive, help="index only this many rows, evenly spaced")
    add("--rounds", type=_positive, default=3, help="the least turns that each takes (default: 3)")
    add("--recalls", type=_recalls, default=RECALLS, metavar="R,...", help="besides 0.95 and 0.99")
    add("--all", action="store_true", help="every peer, in a table of its own")
    add("--report", action="store_true", help="run nothing, and show the races that are saved")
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
    recalls = sorted({*TABLED_RECALLS, *map(float, text.split(","))})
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
        kinds = [k for k in asked if k.key in (OURS[0], FASTEST) or options.only or options.all]
        task = Task.of(data)
        task = dataclasses.replace(task, name=f"{task.name}, all") if options.all else task
        yield race(task, kinds, TABLED_RECALLS if options.all else options.recalls, options.rounds)
        filtering = [kind for kind in kinds if kind.takes_filter]
        if options.only and any(kind.is_database for kind in filtering):
            yield race(Task.of(data, filtered=True), filtering, [HEADLINE], options.rounds)


if __name__ == "__main__":
    main()
