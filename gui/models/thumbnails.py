"""The thumbnails of picture files and of rows. Only those that are on the screen are read."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jlindex.fronts.internals import Id

from . import pictures, rows
from .indexes import OpenIndex
from .session import Observed

_KEPT = 2000
_SECONDS_AT_ONCE = 0.1

Wanted = Path | Id
"""A picture file, or a stored row."""
Loaded = dict[Wanted, np.ndarray | None]


class Thumbnails:
    """For the GUI thread. A file that has been asked for is announced by `wanted`."""

    def __init__(self) -> None:
        self._kept: Loaded = {}
        self._wanted: dict[Wanted, None] = {}
        self.wanted = Observed(None)
        self.arrived = Observed(None)

    def shown(self, file: Path | None, stored: np.ndarray | None) -> np.ndarray | None:
        """The best picture of a row that there is now: its file's, or else its stored pixels."""
        if file is None:
            return stored
        if file in self._kept:
            return pictures.or_stand_in(self._kept[file], stored)
        self._wanted[file] = None
        self.wanted.set(None)
        return pictures.BLANK if stored is None else stored

    def of_row(self, id: Id) -> np.ndarray | None:
        """None until it is read."""
        if id not in self._kept:
            self._wanted[id] = None
            self.wanted.set(None)
        return self._kept.get(id)

    def take_wanted(self) -> list[Wanted]:
        files = list(self._wanted)
        self._wanted.clear()
        return files

    def keep(self, loaded: Loaded) -> None:
        """Files that have scrolled past are forgotten: a repaint asks again for the others."""
        self._kept = dict(list((self._kept | loaded).items())[-_KEPT:])
        self._wanted.clear()
        self.arrived.set(None)

    def forget(self) -> None:
        self._kept.clear()


def load_some(wanted: Sequence[Wanted], opened: OpenIndex | None) -> Loaded:
    """The first ones, as many as take a moment, so that thumbnails appear as they are read."""
    ids = [each for each in wanted if not isinstance(each, Path)]
    found = rows.read(opened, ids) if opened and ids else {}
    deadline = time.monotonic() + _SECONDS_AT_ONCE
    loaded: Loaded = {}
    for each in wanted:
        if isinstance(each, Path):
            loaded[each] = pictures.of_file(each)
        elif (row := found.get(each)) and row.picture_file:
            loaded[each] = pictures.or_stand_in(pictures.of_file(row.picture_file), row.image)
        else:
            loaded[each] = row.image if row else None
        if time.monotonic() > deadline:
            break
    return loaded
