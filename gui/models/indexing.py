"""The state of an index's work in the background, which `Info` gives among its notes."""

import time
from typing import Any

import jlindex
from jlindex.progress import report

_UNDER_WAY = "Indexing goes on in the background"
_FAILED = "Indexing failed in the background"
_POLL_SECONDS = 0.1


def is_under_way(info: jlindex.Info) -> bool:
    return any(note.startswith(_UNDER_WAY) for note in info.notes)


def failure(info: jlindex.Info) -> str | None:
    return next((note for note in info.notes if note.startswith(_FAILED)), None)


def wait(index: jlindex.Index, progress: Any) -> None:
    """Call it before a search from every row, each of which would scan the rows that wait."""
    while is_under_way(index.info()):
        report(progress, "waiting for the indexing", 0, None)
        time.sleep(_POLL_SECONDS)
