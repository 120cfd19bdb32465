"""The map's rows in groups, each with a name and a colour."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.fronts import amounts

from ..fields import NO_VALUE, Bucket, Column
from ..indexes import OpenIndex
from . import clusters
from .clusters import Clusters
from .map_rows import MapRows


@dataclass(frozen=True, eq=False)
class Coloring:
    buckets: list[Bucket]
    codes: np.ndarray
    """For each row of the map, its place in `buckets`."""
    heading: str | None = None
    values: Any = None
    """What each row was coloured by, for an export under that `heading`."""
    clusters: Clusters | None = None


def plain(rows: MapRows) -> Coloring:
    return Coloring([Bucket("rows", 0)], np.zeros(len(rows.ids), np.int16))


def by_field(name: str, column: Column, places: np.ndarray) -> Coloring:
    """`places` are those of the map's rows in the column."""
    return Coloring(column.buckets, column.codes[places], name, column.values[places])


def by_cluster(opened: OpenIndex, rows: MapRows, k: int, progress: Any) -> Coloring:
    found = clusters.find(opened, rows.ids, k, progress)
    buckets = [
        Bucket(f"{number + 1}: {words or amounts.counted(size)}", number)
        for number, (words, size) in enumerate(zip(found.words, found.sizes, strict=True))
    ]
    codes = np.where(found.on_map < 0, len(buckets), found.on_map).astype(np.int16)
    return Coloring(
        [*buckets, Bucket(NO_VALUE)], codes, "cluster", found.values(found.on_map), found
    )
