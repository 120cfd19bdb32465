"""The state of an index's work in the background, which `Info` gives among its notes."""

import jlindex

_UNDER_WAY = "Indexing goes on in the background"
_FAILED = "Indexing failed in the background"


def is_under_way(info: jlindex.Info) -> bool:
    return any(note.startswith(_UNDER_WAY) for note in info.notes)


def failure(info: jlindex.Info) -> str | None:
    return next((note for note in info.notes if note.startswith(_FAILED)), None)
