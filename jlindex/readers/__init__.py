"""Read the files that people have: one module a format, all giving the same batches."""

from typing import TYPE_CHECKING, Any

from jlindex.readers.catalog import FORMATS

if TYPE_CHECKING:
    from jlindex.readers.dataset import Dataset, read

__all__ = ["FORMATS", "Dataset", "read"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `jlindex --help` can list the formats without numpy.
    if name in ("Dataset", "read"):
        from jlindex.readers import dataset

        return getattr(dataset, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
