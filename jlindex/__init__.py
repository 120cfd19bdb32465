"""Approximate nearest-neighbour search: a Johnson-Lindenstrauss transform, FAISS and SQLite."""

import importlib
from typing import TYPE_CHECKING, Any

from jlindex.runtime import forks  # noqa: F401

__version__ = "0.1.0"

# Each name is imported when it is first used, so that `jlindex --help` does not wait for FAISS.
_HOMES = {
    "analysis": "Certificate Clustering Comparison Distortion LeastSquares certify compare "
    "distortion least_squares min_dim min_eps",
    "client": "connect",
    "errors": "BusyError CancelledError DamagedError EncoderError ExistsError InputError "
    "JLIndexError JLIndexWarning MissingExtraError NewerFormatError NotFoundError StateError "
    "StorageError UnknownIdError",
    "index": "Index create open",
    "text.marking": "matched_spans",
    "progress": "Progress",
    "readers": "FORMATS Dataset read",
    "results": "Duplicates Evaluation Hit Hits Info KnnGraph Record SourceInfo SyncReport",
    "samples": "sample",
    "searchable": "Searchable",
    "settings": "Settings",
    "batches": "Batch Layout",
    "transforms": "TRANSFORMS Transform make_transform",
    "writers": "write",
}

if TYPE_CHECKING:
    from jlindex.analysis import (
        Certificate,
        Clustering,
        Comparison,
        Distortion,
        LeastSquares,
        certify,
        compare,
        distortion,
        least_squares,
        min_dim,
        min_eps,
    )
    from jlindex.batches import Batch, Layout
    from jlindex.client import connect
    from jlindex.errors import (
        BusyError,
        CancelledError,
        DamagedError,
        EncoderError,
        ExistsError,
        InputError,
        JLIndexError,
        JLIndexWarning,
        MissingExtraError,
        NewerFormatError,
        NotFoundError,
        StateError,
        StorageError,
        UnknownIdError,
    )
    from jlindex.index import Index, create, open
    from jlindex.progress import Progress
    from jlindex.readers import FORMATS, Dataset, read
    from jlindex.results import (
        Duplicates,
        Evaluation,
        Hit,
        Hits,
        Info,
        KnnGraph,
        Record,
        SourceInfo,
        SyncReport,
    )
    from jlindex.samples import sample
    from jlindex.searchable import Searchable
    from jlindex.settings import Settings
    from jlindex.text.marking import matched_spans
    from jlindex.transforms import TRANSFORMS, Transform, make_transform
    from jlindex.writers import write

__all__ = [
    "FORMATS",
    "TRANSFORMS",
    "Batch",
    "BusyError",
    "CancelledError",
    "Certificate",
    "Clustering",
    "Comparison",
    "DamagedError",
    "Dataset",
    "Distortion",
    "Duplicates",
    "EncoderError",
    "Evaluation",
    "ExistsError",
    "Hit",
    "Hits",
    "Index",
    "Info",
    "InputError",
    "JLIndexError",
    "JLIndexWarning",
    "KnnGraph",
    "Layout",
    "LeastSquares",
    "MissingExtraError",
    "NewerFormatError",
    "NotFoundError",
    "Progress",
    "Record",
    "Searchable",
    "Settings",
    "SourceInfo",
    "StateError",
    "StorageError",
    "SyncReport",
    "Transform",
    "UnknownIdError",
    "certify",
    "compare",
    "connect",
    "create",
    "distortion",
    "least_squares",
    "make_transform",
    "matched_spans",
    "min_dim",
    "min_eps",
    "open",
    "read",
    "sample",
    "write",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = value = getattr(importlib.import_module(f"jlindex.{module}"), name)
            return value
    raise AttributeError(f"module 'jlindex' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
