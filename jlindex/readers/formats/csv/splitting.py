"""Split the lines of a delimited file into rows of cells. A stray quote swallows no rows."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from jlindex.readers.files.text import MAX_LINE
from jlindex.readers.tables.cells import is_number

_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"')
_UNCLOSED = "a quoted cell is not closed, or text follows its closing quote (see `quotes`)"


@dataclass(frozen=True)
class CsvRow:
    """The cells of one row, which starts at `line` and may span several."""

    line: int
    cells: list[str]
    fault: str | None = None
    last_line: int = 0
    written: Sequence[str] = ()  # its lines, if quotes may enclose its cells
    note: str | None = None  # a doubt about its quotes

    def text(self, at: int) -> str:
        """A cell without the spaces around it, unless quotes enclose them."""
        cell = self.cells[at]
        trimmed = cell.strip()
        is_quoted = trimmed != cell and cell in padded_in_quotes("".join(self.written))
        return cell if is_quoted else trimmed


def padded_in_quotes(text: str) -> frozenset[str]:
    cells = _QUOTED.findall(text) if '"' in text else ()
    return frozenset(cell.replace('""', '"') for cell in cells if cell != cell.strip())


def split_rows(
    lines: Iterable[tuple[int, str]], delimiter: str, quotes: bool | None = None
) -> Iterator[CsvRow]:
    """Split numbered lines into rows, leaving out those with nothing in them.

    `quotes` is whether they enclose cells. With None they do, unless they look stray.
    """
    csv.field_size_limit(max(MAX_LINE, csv.field_size_limit()))
    source = iter(lines)
    again: deque[tuple[int, str]] = deque()
    used: list[tuple[int, str]] = []

    def feed() -> Iterator[str]:
        while item := again.popleft() if again else next(source, None):
            used.append(item)
            line = item[1]
            yield line.replace("\t", " ").strip(" \r\n") + "\n" if delimiter == " " else line

    quoting: Any = csv.QUOTE_NONE if quotes is False else csv.QUOTE_MINIMAL
    length = 0  # of the row before
    while True:
        fault = _UNCLOSED
        try:
            for cells in csv.reader(
                feed(), delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=True
            ):
                texts = [line for _, line in used]
                note = None
                if (
                    len(used) > 1
                    and quotes is None
                    and _are_rows(texts, delimiter, length or len(cells))
                ):
                    fault = f"a quoted cell runs over what look like rows, to line {used[-1][0]}"
                    note = f"On line {used[0][0]}, {fault} (`quotes`)."
                    if len(cells) > 1 and (delimiter == "\t" or _numbers_line_up(texts, delimiter)):
                        fault += ": set `quotes` to say whether quotes enclose cells"
                        break
                if any(map(str.strip, cells)):
                    length = len(cells)
                    written = () if quotes is False else texts
                    yield CsvRow(used[0][0], cells, None, used[-1][0], written, note)
                used.clear()
                fault = _UNCLOSED
            else:
                return
        except csv.Error:
            pass
        # Only the first line is given up, and those after it are read again.
        number, line = used[0]
        again.extendleft(reversed(used[1:]))
        used.clear()
        if delimiter == "\t" and quotes is None:  # many tab-separated files have no quoting at all
            note = f"The quotes on line {number} are read as text (`quotes`)."
            yield CsvRow(number, line.rstrip("\r\n").split("\t"), None, number, note=note)
        else:
            yield CsvRow(number, [line], fault, number)


def _are_rows(lines: Sequence[str], delimiter: str, length: int) -> bool:
    """Whether the first line, and most of the others, would each be a whole row."""
    first, *others = (line.count(delimiter) + 1 == length for line in lines if line.strip())
    return delimiter != " " and first and sum(others) > len(others) / 2


def _numbers_line_up(lines: Sequence[str], delimiter: str) -> bool:
    """Whether all lines start with a number, or all end with one, as lines of prose do not."""
    rows = [line.split(delimiter) for line in lines if line.strip()]
    return any(all(is_number(row[end]) for row in rows) for end in (0, -1))
