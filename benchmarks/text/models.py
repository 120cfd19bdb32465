"""The quality and speed of encoders and rerankers, in one table from which to choose.

python -m benchmarks.text.models [quality] [speed] [--encoder NAME [--reranker NAME]]

With --keep FOLDER, each figure is measured once and remembered, so the parts can be run apart.
"""

import argparse
import json
import re
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jlindex
from benchmarks.figures import PAGE, publish, table
from benchmarks.text import tasks
from benchmarks.text.quality import SLOW_MODEL_PASSAGES, indexed


class Setup(NamedTuple):
    encoder: str
    reranker: str | None = None


PUBLISHED = (Setup("static"), Setup("onnx:Xenova/all-MiniLM-L6-v2"))
# Each column's tasks, and how many queries of each. A reranker takes over a second for one.
COLUMNS = {
    "Questions": {"python_questions": 60, "perl_questions": 60},
    "Senses": {"examples": 150},
}
MODES = ("vector", "hybrid")
TIMED_TASK = "python_questions"
TIMED_PASSAGES = 128
TIMED_QUERIES = 15


def quality(setup: Setup, name: str, count: int, folder: Path) -> dict[str, float]:
    """The mean nDCG@10 in each mode. A reranker is judged in the default one alone."""
    task, _ = _task(name)
    with _index(setup, name, folder) as index:
        return {
            mode: statistics.mean(
                tasks.ndcg(hits.ids, answers)
                for hits, answers in zip(
                    index.search(task.queries[:count], mode=mode), task.answers, strict=False
                )
            )
            for mode in (MODES[1:] if setup.reranker else MODES)
        }


def speed(setup: Setup, folder: Path) -> dict[str, Any]:
    task, texts = _task(TIMED_TASK)
    with _index(setup, TIMED_TASK, folder) as index:
        assert index.layout is not None and index.layout.encoder is not None
        encoder = index.layout.encoder
        index.search(task.queries[-1])
        searches = [_seconds(index.search, query) for query in task.queries[:TIMED_QUERIES]]
        passages = texts[:: len(texts) // TIMED_PASSAGES][:TIMED_PASSAGES]
        return {
            "values": encoder.width,
            "tokens": encoder.token_limit,
            "passages": len(passages) / _seconds(encoder.encode, passages),
            "search": 1000 * statistics.median(searches),
        }


def row(setup: Setup, folder: Path, parts: list[str]) -> list[str]:
    """Only the parts that are asked for are measured."""
    cells = [f"`{setup.encoder}`" + (f" with `{setup.reranker}`" if setup.reranker else "")]
    for counts in COLUMNS.values() if "quality" in parts else ():
        found = [
            _remembered(folder, setup, name, quality, setup, name, count, folder)
            for name, count in counts.items()
        ]
        for mode in MODES:
            gains = [each[mode] for each in found if mode in each]
            cells.append(f"{statistics.mean(gains):.3f}" if gains else "")
    if "speed" in parts:
        timed = _remembered(folder, setup, "speed", speed, setup, folder)
        cells += [str(timed["values"]), str(timed["tokens"] or "all")]
        cells += [f"{float(f'{timed[key]:.2g}'):,g}" for key in ("passages", "search")]
    return cells


@cache
def _task(name: str) -> tuple[tasks.Task, list[str]]:
    return tasks.shrunk(tasks.TASKS[name](), SLOW_MODEL_PASSAGES)


def _index(setup: Setup, name: str, folder: Path) -> jlindex.Index:
    path = folder / _file_name(name, setup.encoder)
    indexed(_task(name)[1], setup.encoder, path).close()
    return jlindex.open(path, reranker=setup.reranker)


def _remembered(
    folder: Path, setup: Setup, name: str, measure: Callable[..., Any], *arguments: Any
) -> Any:
    file = folder / f"{_file_name(name, *filter(None, setup))}.json"
    if not file.exists():
        file.write_text(json.dumps(measure(*arguments)))
    return json.loads(file.read_text())


def _file_name(*parts: str) -> str:
    return re.sub(r"\W", "-", "-".join(parts))


def _seconds(call: Callable[[Any], Any], argument: Any) -> float:
    start = time.perf_counter()
    call(argument)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["quality", "speed"])
    parser.add_argument("--keep", type=Path, help="a folder in which to keep indexes and figures")
    parser.add_argument("--encoder", help="in place of those in the manual")
    parser.add_argument("--reranker", help="for that encoder")
    arguments = parser.parse_args()
    setups = [Setup(arguments.encoder, arguments.reranker)] if arguments.encoder else PUBLISHED
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        rows = [row(setup, folder, arguments.parts) for setup in setups]
    header = ["Model", *(f"{column}, {mode}" for column in COLUMNS for mode in MODES)]
    header += ["Values", "Tokens", "Passages a second", "Search, ms"]
    if not arguments.encoder and len(rows[0]) == len(header):
        publish("models", table(header, rows), PAGE.with_name("text.md"))
    else:
        print(*map(" | ".join, rows), sep="\n")


if __name__ == "__main__":
    main()
