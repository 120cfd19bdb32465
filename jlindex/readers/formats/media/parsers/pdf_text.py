"""The lines of a PDF's page, from PDFium's characters and their places."""

import ctypes
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

_HYPHEN_MARKS = (0x02, 0xFFFE)  # where PDFium has joined a word that ran over a line's end
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff]")
# Shifts of the baseline, in heights of the larger font.
_RAISED = 0.2
_NEW_LINE = 0.7
_MAX_FIELD_BYTES = 1 << 20


class Line(NamedTuple):
    text: str
    height: float  # of its baseline, across the direction of writing
    last_height: float  # differs from that where a hyphenated word has joined two lines
    size: float  # of its largest font


class _Character(NamedTuple):
    text: str
    x: float
    y: float


def lines_of(raw: Any, layer: Any) -> list[Line]:
    """`raw` is PDFium's own interface, and `layer` the page's text.

    Lines are found by their baselines. PDFium's own line breaks also follow a raised mark, and
    come before none.
    """
    lines: list[Line] = []
    pieces: list[str] = []
    matrix = raw.FS_MATRIX()
    first = height = size = largest = 0.0
    for at, run, gap in _runs(raw, layer):
        raw.FPDFText_GetMatrix(layer, at, matrix)
        length = math.hypot(matrix.a, matrix.b) or 1.0
        new_height = (run[0].y * matrix.a - run[0].x * matrix.b) / length
        new_size = abs(raw.FPDFText_GetFontSize(layer, at)) * math.hypot(matrix.c, matrix.d)
        rise, scale = new_height - height, max(size, new_size)
        if pieces and abs(rise) > _NEW_LINE * scale and gap != "-":
            lines.append(Line("".join(pieces), first, height, largest))
            pieces = []
        if not pieces:
            first, largest = new_height, 0.0
        elif gap == " " or _is_at_mark(rise, size, new_size):
            pieces.append(" ")
        pieces.append(_in_reading_order(run))
        height, size, largest = new_height, new_size, max(largest, new_size)
    if pieces:
        lines.append(Line("".join(pieces), first, height, largest))
    return [line._replace(text=_with_pairs_joined(line.text)) for line in lines]


def field_values(raw: Any, page: Any) -> Iterator[str]:
    """What was typed into the page's form fields and text boxes."""
    for number in range(raw.FPDFPage_GetAnnotCount(page)):
        if not (annotation := raw.FPDFPage_GetAnnot(page, number)):
            continue
        try:
            kind = raw.FPDFAnnot_GetSubtype(annotation)
            if raw.FPDFAnnot_GetFlags(annotation) & raw.FPDF_ANNOT_FLAG_HIDDEN:
                continue
            if kind == raw.FPDF_ANNOT_FREETEXT:
                yield _string(raw.FPDFAnnot_GetStringValue, annotation, b"Contents")
            elif page.formenv and raw.FPDFAnnot_GetFormFieldType(page.formenv, annotation) in (
                raw.FPDF_FORMFIELD_TEXTFIELD,
                raw.FPDF_FORMFIELD_COMBOBOX,
                raw.FPDF_FORMFIELD_LISTBOX,
            ):
                yield _string(raw.FPDFAnnot_GetFormFieldValue, page.formenv, annotation)
        finally:
            raw.FPDFPage_CloseAnnot(annotation)


def _string(getter: Any, *arguments: Any) -> str:
    size = min(getter(*arguments, None, 0), _MAX_FIELD_BYTES)
    buffer = (ctypes.c_ushort * (size // 2 + 1))()
    getter(*arguments, buffer, size)
    return bytes(buffer).decode("utf-16-le", "ignore").rstrip("\0").replace("\r", "\n")


def _runs(raw: Any, layer: Any) -> Iterator[tuple[int, list[_Character], str]]:
    """Characters that follow each other on one baseline, with the number of the first.

    The last item is what came before them: " " for a space, "-" for a joined word, or nothing.
    """
    x, y = ctypes.c_double(), ctypes.c_double()
    code_at, origin_at = raw.FPDFText_GetUnicode, raw.FPDFText_GetCharOrigin
    run: list[_Character] = []
    start, before, gap = 0, "", ""
    for at in range(raw.FPDFText_CountChars(layer)):
        code = code_at(layer, at)
        if code in _HYPHEN_MARKS:
            gap = "-"
        elif code <= ord(" "):
            gap = gap or (" " if code else "")
        elif code <= 0x10FFFF:
            origin_at(layer, at, x, y)
            if run and y.value == run[-1].y and gap != "-":
                if gap:
                    run.append(_Character(" ", math.nan, y.value))
            else:
                if run:
                    yield start, run, before
                run, start, before = [], at, gap
            run.append(_Character(chr(code), x.value, y.value))
            gap = ""
    if run:
        yield start, run, before


def _is_at_mark(rise: float, size: float, new_size: float) -> bool:
    """Whether smaller, raised text such as a footnote's number begins or ends here."""
    if new_size < size:
        return rise > _RAISED * size
    return new_size > size and -rise > _RAISED * new_size


def _in_reading_order(run: list[_Character]) -> str:
    """PDFium reverses right-to-left text letter by letter, also within one ligature."""
    text = "".join(character.text for character in run)
    if not _RIGHT_TO_LEFT.search(text):
        return text
    glyphs = ("".join(c.text for c in same) for _, same in itertools.groupby(run, lambda c: c.x))
    return "".join(
        glyph[::-1] if _RIGHT_TO_LEFT.match(glyph) and glyph.isalpha() else glyph
        for glyph in glyphs
    )


def _with_pairs_joined(text: str) -> str:
    """PDFium gives a character beyond the first 65,536 as two halves."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "ignore")
