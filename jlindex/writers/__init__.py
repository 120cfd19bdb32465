"""Export rows to files that `read` gives back unchanged."""

from jlindex.writers.export import EXPORT_FORMATS, side_files_of, write

__all__ = ["EXPORT_FORMATS", "side_files_of", "write"]
