"""Where t-SNE puts each row of the map, and the file in which an index remembers that."""

import io
import zipfile
from contextlib import suppress
from typing import Any

import numpy as np

import jlindex

from .. import exports, selections
from ..indexes import MAP_FILE, OpenIndex
from . import tsne
from .map_rows import MapRows

MIN_ROWS = 10
"""Fewer rows than this stay on their principal components."""


def may_be_remembered(opened: OpenIndex) -> bool:
    return (opened.index.path / MAP_FILE).is_file()


def recalled(rows: MapRows) -> np.ndarray | None:
    """The remembered points, if every row has one. Deleting rows does not spoil a layout."""
    try:
        with np.load(rows.opened.index.path / MAP_FILE) as stored:
            keys = stored["keys"]
            points = stored["points"].astype(np.float64)
            metric = str(stored["metric"])
        places = np.searchsorted(keys, rows.keys)
        is_whole = (keys[places] == rows.keys).all() and points.shape == (len(keys), 2)
    except (OSError, ValueError, KeyError, IndexError, EOFError, TypeError, zipfile.BadZipFile):
        return None  # there is none, it lacks a row, or it is damaged
    return points[places] if is_whole and metric == rows.opened.info.metric else None


def lay_out(rows: MapRows, progress: Any) -> np.ndarray:
    """New points, which the index then remembers if it can."""
    graph = _graph(rows, progress)
    if graph.ids != rows.ids:
        raise jlindex.StateError("the index has changed meanwhile: reload it (F5)")
    distances = graph.distances
    if rows.opened.info.metric != "l2":
        distances = np.sqrt(distances.clip(0))  # 1 - cos is half a squared distance
    points = tsne.lay_out(graph.neighbors, distances, rows.components, progress).astype(np.float32)
    if not rows.opened.index.readonly:
        with suppress(OSError):  # the map is still good without it
            _remember(rows, points)
    return points.astype(np.float64)


def _graph(rows: MapRows, progress: Any) -> jlindex.KnnGraph:
    opened = rows.opened
    if not rows.is_sample and opened.info.metric != "ip":
        return opened.index.knn_graph(tsne.NEIGHBORS, progress=progress)
    # A sample needs neighbours within itself. And under ip a few long rows would be everyone's
    # neighbours, so such rows are laid out by their directions.
    with jlindex.create(metric="l2" if opened.info.metric == "l2" else "cosine") as index:
        batches = selections.batches(opened, rows.ids, progress)
        index.add((jlindex.Batch(batch.vectors, batch.ids) for batch in batches), progress=progress)
        return index.knn_graph(tsne.NEIGHBORS, progress=progress)


def _remember(rows: MapRows, points: np.ndarray) -> None:
    order = np.argsort(rows.keys)
    content = io.BytesIO()
    np.savez(content, keys=rows.keys[order], points=points[order], metric=rows.opened.info.metric)
    exports.write_bytes(rows.opened.index.path / MAP_FILE, content.getvalue())
