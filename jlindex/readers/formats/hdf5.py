"""HDF5, through h5py, with the queries and true neighbours of the ann-benchmarks layout."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.checks.vectors import Rows, as_rows
from jlindex.errors import InputError, JLIndexError, import_extra
from jlindex.readers.formats.arrays import Array, ArrayReader, Take, take_from

_METRICS = {"euclidean": "l2", "angular": "cosine", "cosine": "cosine", "dot": "ip", "ip": "ip"}
_MAX_QUERY_VALUES = 1 << 28


@dataclass(frozen=True)
class GroundTruth:
    """Queries, and for each the positions in the file of its nearest rows, nearest first.

    `metric` is "l2", "cosine" or "ip"; None if the file names none of them.
    """

    queries: Rows
    neighbors: np.ndarray
    metric: str | None


class Hdf5Reader(ArrayReader):
    def describe(self) -> None:
        h5py = import_extra("h5py", "hdf5")
        arrays = {}

        def visit(name: str, item: Any) -> None:
            # Virtual and external datasets would read other files than the one that was named.
            if isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external):
                opener = functools.partial(self._open_rows, name)
                labels = h5py.check_string_dtype(item.dtype) is not None
                arrays[name] = Array(item.shape or (), item.dtype, opener, labels=labels)

        with self._open() as file:
            file.visititems(visit)
            distance = file.attrs.get("distance", "")
        distance = distance.decode(errors="replace") if isinstance(distance, bytes) else distance
        self.metric = _METRICS.get(str(distance).lower())
        if str(distance):
            use = f"the metric {self.metric}" if self.metric else "a metric that jlindex lacks"
            self.notes.append(f"The file's distance is {distance}: {use}.")
        if {"train", "size_train"} <= arrays.keys() and self.options.key in (None, "train"):
            raise InputError("the file holds sets for the Jaccard distance, which jlindex lacks")
        self.choose_columns(arrays)

    def ground_truth(self) -> GroundTruth | None:
        test, neighbors = self._arrays.get("test"), self._arrays.get("neighbors")
        if self._key != "train" or test is None or neighbors is None:
            return None
        matched = len(neighbors.shape) == 2 and neighbors.shape[:1] == test.shape[:1]
        if not matched or neighbors.dtype.kind not in "iu":
            raise InputError("'neighbors' must have a row of whole numbers for each row of 'test'")
        with self._open() as file:
            if max(file["test"].size, file["neighbors"].size) > _MAX_QUERY_VALUES:
                raise InputError(f"the queries have more than {_MAX_QUERY_VALUES:,} values")
            queries, nearest = file["test"][:], file["neighbors"][:].astype(np.int64)
        return GroundTruth(as_rows(queries, width=self.width, what="queries"), nearest, self.metric)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        h5py = import_extra("h5py", "hdf5")
        try:
            with h5py.File(self.plain_file.path, "r") as file:
                yield file
        except JLIndexError:
            raise
        except (RuntimeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"the file is damaged: {error}") from error

    @contextmanager
    def _open_rows(self, name: str) -> Iterator[Take]:
        with self._open() as file:
            dataset = file[name]
            if not dataset.id.get_storage_size():
                raise InputError(f"the file is incomplete: nothing was written to {name!r}")
            yield take_from(dataset)
