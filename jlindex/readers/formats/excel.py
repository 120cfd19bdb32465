"""Excel and OpenDocument workbooks, through python-calamine. A sheet is held in memory."""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, islice
from typing import IO, Any

import python_calamine

from jlindex.checks.frames import listed
from jlindex.errors import InputError, unknown_name
from jlindex.readers.faults import NoRows
from jlindex.readers.files.archives import is_zip, open_zip, zip_name
from jlindex.readers.files.streams import head
from jlindex.readers.files.unpacking import check_expansion
from jlindex.readers.formats.csv.grid import GridReader
from jlindex.readers.formats.csv.splitting import CsvRow
from jlindex.readers.reader import Chunk

MAX_CELLS = 1 << 27  # from the first filled cell to the last: calamine makes room for them all
_SAMPLED_ROWS = 1000
_SHEET_NAME = re.compile(r"/?xl/worksheets/[^/]*\.xml", re.IGNORECASE)
# The column and the row in a cell's tag, where another opening tag follows it.
_FILLED_CELL = re.compile(rb"""r=["']([A-Z]{1,7})(\d{1,10})["'][^<>/]{0,200}>\s{0,200}<[^/]""")
_LONGEST_CELL_TAG = 512  # bytes, with the space after it
_SCANNED_BYTES = 1 << 22
_EXACT_WHOLES = 1 << 53


class ExcelReader(GridReader):
    unit = "row"
    exact = True

    def describe(self) -> None:
        self._check_size()
        with self._open() as book:
            sheets = [
                s for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet
            ]
            shown = [
                s.name for s in sheets if s.visible == python_calamine.SheetVisibleEnum.Visible
            ]
            if (key := self.options.key) is not None and key not in book.sheet_names:
                raise unknown_name("`key`", key, book.sheet_names)
            filled = [key] if key else [name for name in shown if book.get_sheet_by_name(name).end]
        if not filled:
            raise NoRows
        chosen = (
            filled if len(filled) == 1 else [name for name in filled if self._has_vectors(name)]
        )
        if len(chosen) != 1:
            raise InputError(
                f"the sheets {listed(chosen or filled, 'sheets')} hold rows: set `key` to one"
            )
        self._describe_sheet(chosen[0])
        if len(filled) > 1:
            self.notes.append(f"Only the sheet {chosen[0]!r} is read (`key`).")

    def grid_chunks(self, most: int) -> Iterator[Chunk]:
        return self.row_by_row((row for row in self._rows() if row.line >= self.first_line), most)

    def _has_vectors(self, sheet: str) -> bool:
        try:
            self._describe_sheet(sheet)
        except InputError:
            return False
        return bool(self.named("vector"))

    def _describe_sheet(self, sheet: str) -> None:
        self._sheet = sheet
        self.notes = []
        rows = (row for row in self._rows() if row.line >= (self.options.header or 0))
        sample = list(islice(rows, _SAMPLED_ROWS))
        if self.options.header and (not sample or sample[0].line != self.options.header):
            raise InputError(f"`header`: row {self.options.header} is empty")
        self.count = len(self.describe_grid(sample, ",")) + sum(1 for _ in rows)

    def _rows(self) -> Iterator[CsvRow]:
        with self._open() as book:
            sheet = book.get_sheet_by_name(self._sheet)
        # calamine starts at the sheet's first row, and at its first filled column.
        rows = sheet.iter_rows() if sheet.end else iter(())
        for number in count(1):
            try:
                values = next(rows, None)
            except BaseException as error:
                if not _is_conversion_failure(error):
                    raise
                raise InputError(
                    f"row {number}: a cell is formatted as a date or a duration, but its number is "
                    "out of range for that: format it as a number"
                ) from error
            if values is None:
                return
            cells = list(map(_as_text, values))
            if any(map(str.strip, cells)):
                yield CsvRow(number, cells, last_line=number)

    def _check_size(self) -> None:
        if not is_zip(head(self.path, 4)):
            return
        with open_zip(self.plain_file) as archive:
            check_expansion(self.path, sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                if _SHEET_NAME.fullmatch(zip_name(member)):
                    with archive.open(member) as sheet:
                        _check_extent(sheet)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with self.plain_file.path.open("rb") as file:
                yield python_calamine.CalamineWorkbook.from_filelike(file)
        except python_calamine.PasswordError:
            raise InputError("the workbook has a password: save it without one") from None
        except BaseException as error:
            if not (isinstance(error, python_calamine.CalamineError) or _is_panic(error)):
                raise
            raise InputError(f"the file is incomplete or is not a workbook: {error}") from error


def _is_panic(error: BaseException) -> bool:
    """A failure in calamine's Rust. Its class is no Exception, and cannot be imported."""
    return type(error).__name__ == "PanicException"


def _is_conversion_failure(error: BaseException) -> bool:
    return _is_panic(error) or isinstance(error, OverflowError | ValueError)


def _check_extent(sheet: IO[bytes]) -> None:
    """Measure the filled cells. A sheet's own <dimension> also counts the merely formatted ones."""
    columns: set[bytes] = set()
    rows: set[int] = set()
    text = b""
    while piece := sheet.read(_SCANNED_BYTES):
        text = text[-_LONGEST_CELL_TAG:] + piece
        if cells := _FILLED_CELL.findall(text):
            letters, digits = zip(*cells, strict=True)
            numbers = list(map(int, set(digits)))
            columns.update(letters)
            rows.update((min(numbers), max(numbers)))
    if not rows:
        return
    left, right = min(columns, key=_column_number), max(columns, key=_column_number)
    width = _column_number(right) - _column_number(left) + 1
    if width * (max(rows) - min(rows) + 1) > MAX_CELLS:
        raise InputError(
            f"a sheet reaches to {right.decode()}{max(rows)}, over {MAX_CELLS:,} cells: "
            "clear its stray cells, or save it as CSV"
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))


def _as_text(value: Any) -> str:
    """A cell as a CSV file would have it, with every digit."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_WHOLES:
        return str(int(value))  # a workbook stores 7 as 7.0
    if isinstance(value, datetime.timedelta):
        return _as_text(value.total_seconds())
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)
