"""Refusing, before the work, what the disk has too little space for. The sizes are forecasts."""

from pathlib import Path

import numpy as np

from jlindex.analysis.planning import stride_for
from jlindex.settings import Settings
from jlindex.store import State, room

_USUAL_DIM = 240  # where the build chooses it
_LINK_BYTES = 128
_LABEL_BYTES = 8
_SCALE_BYTES = 4
_RECORD_BYTES = 64  # of a row with an int id and no metadata, in SQLite's log and then in its file
_LEAST_INDEXED_VALUES = 1 << 22  # fewer may well be scanned, and need no index
_LEAST_SPILLED_ROWS = 1 << 20  # from here a build's tables lie in files too, until it is saved
_SMALL_SHARE = 1 / 128  # of the stored rows: so few may wait, and cause no build


def require_room_to_add(folder: Path, state: State, count: int, width: int) -> None:
    """For dense rows that are all new."""
    settings = Settings(**state.settings)
    if not settings.keep_originals:
        width = min(width, state.width or _dim(settings))
    size = count * (width * np.dtype(state.dtype).itemsize + _SCALE_BYTES + _RECORD_BYTES)
    if count > _SMALL_SHARE * state.rows:
        size += _build_bytes(settings, state.rows - state.deleted + count, width)
    room.require_room(folder, size, f"storing and indexing {count:,} rows")


def require_room_to_build(folder: Path, settings: Settings, count: int, width: int) -> None:
    room.require_room(folder, _build_bytes(settings, count, width), f"indexing {count:,} rows")


def require_room_to_rewrite(folder: Path, state: State, settings: Settings) -> None:
    """For a copy of the live rows, in the dtype of these settings, and a build on it."""
    count, width = state.rows - state.deleted, state.width or 0
    stored = sum(state.files[role].size for role in ("vectors", "columns") if role in state.files)
    growth = np.dtype(settings.dtype).itemsize / np.dtype(state.dtype).itemsize
    size = round(stored * growth * count / max(1, state.rows)) + count * _SCALE_BYTES
    size += 0 if state.sparse else _build_bytes(settings, count, width)
    room.require_room(folder, size, f"copying and indexing {count:,} rows")


def _build_bytes(settings: Settings, count: int, width: int) -> int:
    if count * width < _LEAST_INDEXED_VALUES or settings.target_recall == 1:
        return 0
    each = stride_for(min(width, _dim(settings))) + _LABEL_BYTES
    each += _LINK_BYTES if settings.backend in ("auto", "hnsw") else 0
    return count * each * (2 if count >= _LEAST_SPILLED_ROWS else 1)


def _dim(settings: Settings) -> int:
    return _USUAL_DIM if settings.dim == "auto" else settings.dim
