"""What a data file says about how to index it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterable

    from jlindex import Dataset
    from jlindex.batches import Batch, ItemBatch


def encoder_metric(name: str) -> str:
    """Models are trained for the cosine. With pixels, it would take black for any other shade."""
    return "l2" if name == "pixels" else "cosine"


def stated_metric(dataset: Dataset) -> str | None:
    """Cosine for text, the distance that an ann-benchmarks file names, or else None."""
    has_text = any(column.role == "text" for column in dataset.columns)
    # An export of a text index holds vectors, and says in its layout that they came from text.
    if has_text or (dataset.input_dim and dataset.layout.text):
        return "cosine"
    if dataset.input_dim and dataset.layout.encoder:
        return encoder_metric(dataset.layout.encoder.name)
    truth = dataset.ground_truth()
    return truth.metric if truth else None


def smaller_dtype(dataset: Dataset) -> str | None:
    """The file's own type, if an index can store that and it is smaller than the default."""
    from jlindex.checks.dtypes import DEFAULT_DTYPE, DTYPES
    from jlindex.readers.dataset import value_type

    found = value_type(dataset)
    name = None if found is None else found.name
    return name if name in DTYPES and name != DEFAULT_DTYPE else None


def dtype_hint(dtype: str, option: str) -> str:
    """`option` is how this front names the setting."""
    share = "half" if dtype == "float16" else "a quarter of"
    return f"The file holds {dtype} values: {option} stores them exactly, in {share} the space."


def query_batches(dataset: Dataset, *, is_named: bool = False) -> Iterable[Batch | ItemBatch]:
    """A file's queries. An ann-benchmarks file gives its test set, unless an array `is_named`."""
    from jlindex.batches import Batch, unencoded

    truth = None if is_named else dataset.ground_truth()
    return [Batch(truth.queries)] if truth else unencoded(dataset)
