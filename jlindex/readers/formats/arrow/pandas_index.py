"""The index of a table that pandas saved. It names the rows, so it is never a coordinate."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from jlindex.readers.tables.roles import ID_NAMES
from jlindex.readers.tables.shapes import could_be_ids

_UNNAMED = "__index_level_"


class PandasIndex:
    """pandas stores an index as columns or, if it rises in even steps, as just its two ends."""

    def __init__(self, schema: Any, count: int) -> None:
        self._schema = schema
        self._stored: list[str] = []
        self._range: range | None = None
        self._range_name: str | None = None
        try:
            for level in schema.pandas_metadata["index_columns"]:
                if isinstance(level, str):
                    self._stored += [level] if level in schema.names else []
                    continue
                labels = range(level["start"], level["stop"], level["step"])
                # A part of a partitioned table carries the range of the whole.
                if len(labels) == count and level["name"] not in schema.names:
                    self._range = labels
                    self._range_name = None if level["name"] is None else str(level["name"])
        except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
            pass  # not from pandas

    def named_range(self) -> dict[str, range]:
        return {self._range_name: self._range} if self._range_name and self._range else {}

    def unnamed_range(self) -> range | None:
        return None if self._range_name else self._range

    def unnamed_column(self) -> str | None:
        """The column of an index of whole numbers that has no name."""
        if len(self._stored) != 1 or not self._stored[0].startswith(_UNNAMED):
            return None
        name = self._stored[0]
        return name if pa.types.is_signed_integer(self._schema.field(name).type) else None

    def roles(
        self, sample: Mapping[str, list[Any]], stated: Mapping[str, str], notes: list[str]
    ) -> dict[str, str]:
        """The roles of the levels that have a name."""
        levels = [*self._stored, *self.named_range()]
        named = [name for name in levels if not name.startswith(_UNNAMED)]
        has_ids = any(name.lower() in ID_NAMES for name in sample)
        if named and len(levels) == 1 and not has_ids and could_be_ids(sample[named[0]]):
            if "id" not in stated.values():
                notes.append(f"Column {named[0]!r} is taken for the ids (`roles`).")
            return {named[0]: "id"}
        return {name: "metadata" for name in named if name.lower() not in ID_NAMES}
