"""The quality of keyword and hybrid search, and their speed beside tantivy.

python -m benchmarks.text [quality] [names] [speed] [million] [indexing] [--encoder static]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.figures import publish
from benchmarks.text import quality, speed
from benchmarks.text.tasks import TASKS

TABLES = ("quality", "names", "speed", "million", "indexing")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=TABLES, help=", ".join(TABLES))
    parser.add_argument("--encoder", default="static", help="for the table of quality")
    parser.add_argument("--tasks", nargs="+", default=list(TASKS), choices=list(TASKS))
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the indexes")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables).difference(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        if "quality" in arguments.tables:
            model = "static" if arguments.encoder == "static" else "transformer"
            publish(
                f"ranking-{model}", quality.rankings(arguments.encoder, arguments.tasks, folder)
            )
        if "names" in arguments.tables:
            publish("whole-names", quality.whole_names(folder))
        if "speed" in arguments.tables:
            publish("keyword-speed", speed.keywords("entries", folder))
            publish("hybrid-speed", speed.hybrid(folder))
        if "million" in arguments.tables:
            publish("keyword-speed-million", speed.keywords("million", folder))
        if "indexing" in arguments.tables:
            publish("keyword-indexing", speed.indexing(folder))


if __name__ == "__main__":
    main()
