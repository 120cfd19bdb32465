"""What leaves the app, by the clipboard or in a file."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jlindex.fronts.internals import escape_cell

from . import wording
from .tables import TableRow


def clipboard_text(header: Sequence[str], rows: Iterable[TableRow]) -> str:
    """Cells between tabs, as spreadsheets paste them."""
    text = io.StringIO()
    lines = [header, *(row.cells for row in rows)]
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_safe, lines))
    return text.getvalue()


def write_csv(path: Path, lines: Iterable[Sequence[Any]]) -> None:
    # Without the byte-order mark, Excel does not read the file as UTF-8.
    with _replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(_safe, lines))


def write_bytes(path: Path, content: bytes) -> None:
    with _replacing(path) as draft:
        draft.write_bytes(content)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A file at `path` is replaced only once all of its draft is written."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def _safe(cells: Sequence[Any]) -> list[str]:
    return [
        escape_cell(each) if isinstance(each, str) else wording.full_text(each) for each in cells
    ]
