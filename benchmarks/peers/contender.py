"""What the benchmark needs of an index."""

import importlib.metadata
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import numpy as np

from benchmarks.peers.task import Task

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
GRAPH_DEGREE, GRAPH_BUILD_BREADTH = 16, 100

Setting: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Calls:
    """A contender's own search calls. Only `one` and `many` are timed."""

    one: Callable[[np.ndarray], Any]
    many: Callable[[np.ndarray], Any]
    rows_of_one: Callable[[Any], Any]
    """From what `one` returns to its row numbers."""
    rows_of_many: Callable[[Any], Any]
    wants_table: bool = False
    """Whether `one` takes a table of one row, and not a vector."""


class Contender(ABC):
    """One build of one index. `variant` holds the options that need a build of their own."""

    key: ClassVar[str]
    title: ClassVar[str]
    package: ClassVar[str]
    """The distribution to install."""
    module: ClassVar[str | None] = None
    """What to import, where that is not the distribution's name."""
    is_usual: ClassVar[bool] = False
    """Whether it is plotted, and runs for many hits too."""
    is_database: ClassVar[bool] = False
    takes_filter: ClassVar[bool] = False
    least_width: ClassVar[int] = 1

    def __init__(self, task: Task, folder: Path, variant: Setting) -> None:
        self.task, self.folder, self.variant = task, folder, variant
        self.count, self.width = task.rows.shape
        self.k = task.k
        self.index: Any = None

    @classmethod
    def version(cls) -> str | None:
        """None if it is not installed."""
        try:
            return importlib.metadata.version(cls.package)
        except importlib.metadata.PackageNotFoundError:
            return None

    @classmethod
    def obstacle(cls, task: Task) -> str | None:
        """Why it cannot run. If it can, it is imported now, so that no build pays for that."""
        if cls.version() is None:
            return f"{cls.package} is not installed"
        if task.rows.shape[1] < cls.least_width:
            return f"it needs {cls.least_width} dimensions or more"
        importlib.import_module(cls.module or cls.package)
        return None

    @classmethod
    def variants(cls, task: Task) -> list[Setting]:
        return [{}]

    @abstractmethod
    def build(self) -> None:
        """Index the rows, on all cores. This is the build time."""

    @abstractmethod
    def put_away(self) -> None:
        """Leave the index in `folder`, and close it."""

    @abstractmethod
    def open(self) -> None:
        """Open what `put_away` left."""

    def close(self) -> None:
        self.index = None

    def setting_for(self, recall: float) -> Setting | None:
        """For an index that can be asked for a recall. The others' ladders are swept."""
        return None

    def ladders(self) -> list[list[Setting]]:
        """Lists of search settings, all of one length.

        Along each, recall and cost rise. At any one step, a later list has no more recall.
        """
        return [[{"ef": ef} for ef in steps(self.k, 5000)]]

    @abstractmethod
    def calls(self, setting: Setting) -> Calls:
        """The searches at this setting. They are valid until the next call."""

    def disk_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.folder.rglob("*") if path.is_file())

    def memory_bytes(self) -> int | None:
        """A library loads its whole file. What a database keeps in memory is its own affair."""
        return None if self.is_database else self.disk_bytes()

    def choices(self) -> Setting:
        """What the index decided for itself."""
        return {}


def steps(least: int, most: int) -> list[int]:
    """Whole numbers about 6% apart, so that no peer overshoots a recall by much."""
    count = 2 + int(np.log(most / least) / np.log(1.06))
    return sorted({round(step) for step in np.geomspace(least, most, count).tolist()})


def list_count(rows: int) -> int:
    """The usual number of inverted lists: the power of two nearest to 2 √rows."""
    return 2 ** round(np.log2(max(1, min(2 * rows**0.5, rows / 64))))
