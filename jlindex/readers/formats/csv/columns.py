"""The names of a delimited file's columns, and the types of their cells."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

from jlindex.readers.formats.csv.dialect import is_count, usual_length
from jlindex.readers.formats.csv.splitting import CsvRow, padded_in_quotes
from jlindex.readers.tables.cells import WHOLE
from jlindex.readers.tables.exported import CSV_VECTOR, from_cell, stated


def column_names(header: CsvRow | None, data: Sequence[CsvRow]) -> list[str]:
    length = usual_length(data)
    if header is None:
        return [f"column_{number}" for number in range(1, length + 1)]
    cells = [cell.strip() for cell in header.cells]
    if cells[0].startswith("#") and cells[-1] != CSV_VECTOR:  # as numpy.savetxt writes a header
        cells[0] = cells[0].lstrip("# ")
        if not cells[0] and len(cells) > length:
            del cells[0]
    longer = [record.cells for record in data if len(record.cells) == len(cells) + 1]
    if len(longer) == len(data) and all(row[-1].strip() for row in longer):
        first = [row[0].strip() for row in longer]
        if len(set(first)) == len(first) and (
            first == [str(n + 1) for n in range(len(first))]
            or not any(map(WHOLE.match, first))
            or is_count(cells)
        ):
            cells.insert(0, "")  # R gives its row names no header
    names: dict[str, None] = {}
    for at, cell in enumerate(cells, 1):
        name = cell or "unnamed"
        while name in names:
            name = f"{name}_{at}"
        names[name] = None
    return list(names)


def exported_cell(cell: str) -> Any:
    return stated(from_cell(cell)) if cell else None


def converted(column: Any, convert: Callable[[str], Any], block: str) -> Any:
    """`convert` of each cell of a pyarrow column, with as few calls of it as will do.

    `block` is the text that the column was parsed from.
    """
    import pyarrow as pa

    column = column.combine_chunks()
    if len(column) and convert("7") == 7:
        with contextlib.suppress(pa.ArrowInvalid):
            wholes = column.cast(pa.int64())
            numbers = wholes.to_numpy()
            short = all(WHOLE.fullmatch(str(end)) for end in (numbers.min(), numbers.max()))
            if short and wholes.cast(pa.string()).equals(column):  # the cast also takes 007
                return numbers
    coded = column.dictionary_encode()
    cells = coded.dictionary.to_pylist()
    kept = padded_in_quotes(block) if any(cell != cell.strip() for cell in cells) else frozenset()
    values = [convert(cell if cell in kept else cell.strip()) for cell in cells]
    return list(map(values.__getitem__, coded.indices.to_numpy().tolist()))
