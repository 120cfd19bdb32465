"""The thumbnails of picture files. Only those that are on the screen are read."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from . import pictures
from .session import Observed

_KEPT = 2000
_SECONDS_AT_ONCE = 0.1

Loaded = dict[Path, np.ndarray | None]


class Thumbnails:
    """For the GUI thread. A file that has been asked for is announced by `wanted`."""

    def __init__(self) -> None:
        self._kept: Loaded = {}
        self._wanted: dict[Path, None] = {}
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

    def take_wanted(self) -> list[Path]:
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


def load_some(files: Sequence[Path]) -> Loaded:
    """The first files, as many as take a moment, so that thumbnails appear as they are read."""
    deadline = time.monotonic() + _SECONDS_AT_ONCE
    loaded: Loaded = {}
    for file in files:
        loaded[file] = pictures.of_file(file)
        if time.monotonic() > deadline:
            break
    return loaded
