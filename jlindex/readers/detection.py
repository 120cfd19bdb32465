"""Find a file's format: by its first bytes, its name, then its content."""

import re
import struct
from pathlib import Path

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.files.streams import head, known_size
from jlindex.readers.files.text import TextFile
from jlindex.readers.formats.csv.dialect import find_delimiter, is_count, split_rows, usual_length
from jlindex.readers.formats.idx import is_idx
from jlindex.readers.formats.matrix_market import BANNER
from jlindex.readers.formats.svmlight import is_svmlight
from jlindex.readers.formats.word_vectors import COUNT_LINE, usual_width
from jlindex.readers.options import Options
from jlindex.readers.tables.cells import is_number, looks_like_vector
from jlindex.readers.tables.roles import KNOWN_NAMES

_SIGNATURES = {b"\x93NUMPY": "npy", b"PAR1\x15": "parquet", b"\x89HDF\r\n": "hdf5"}
_REFUSED = {
    b"\xba\x16\x4f\x2f": "a fastText model: read its .vec file instead",
    b"\xd0\xcf\x11\xe0": "an Office document: save it as CSV",
    b"%PDF-": "a PDF document: save its text first",
    b"SQLite format 3": "an SQLite database: export its table as CSV",
    **dict.fromkeys(
        (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), "a MATLAB file: save its matrix as npy or CSV"
    ),
    b"ARROW1": "an Arrow file: save it as Parquet",
    **dict.fromkeys((b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"), "compressed: unpack it first"),
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"),
        "a pickle, which could run code: save it as npy or Parquet",
    ),
    b"version https://git-lfs": "a Git LFS pointer: run git lfs pull to fetch the data",
}
_COMPLEX = re.compile(r"\s*\([-+.\de]+j\)")
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x1a]")


def detect_format(path: Path, named: str | None, options: Options, side: bool) -> str:
    """`named` is the format that the file's name shows."""
    start = head(path, 1 << 16)
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if named in ("fvecs", "bvecs", "ivecs", "fbin", "u8bin", "i8bin"):
        return named  # these start with a number, which can look like any signature
    if start.startswith(b"PK\x03\x04"):
        if path.suffix.lower() in (".xlsx", ".ods"):
            raise InputError("this is a spreadsheet: save it as CSV")
        return "npz"
    if named not in (None, "text", "word2vec", "word2vec-binary", "csv", "json", "jsonl"):
        return named
    if named in (None, "word2vec-binary") and _is_fbin(path, start):
        return "fbin"
    for signature, what in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(f"this is {what}")
    if is_idx(start):
        return "idx"
    if named in ("csv", "json", "jsonl"):
        return named
    if _is_word2vec_binary(start):
        return "word2vec-binary"
    if named == "word2vec":
        return named
    if named == "word2vec-binary" and _CONTROL_BYTE.search(start):
        raise InputError(
            "this is not word2vec or fbin. Bare numbers, as from ndarray.tofile, show neither "
            "their type nor their width: save them as npy"
        )
    return _detect_text(path, options, side)


def _is_fbin(path: Path, start: bytes) -> bool:
    if len(start) < 8:
        return False
    count, width = struct.unpack_from("<II", start)
    if known_size(path) != 8 + 4 * count * width:
        return False
    # ibin has the same header and size. As floats, its row numbers are all but zero.
    if 0 < np.frombuffer(start[8:], "<u4").max(initial=0) < 1 << 28:
        raise InputError("this is ibin, which holds row numbers, not vectors")
    return True


def _is_word2vec_binary(start: bytes) -> bool:
    first, _, rest = start.partition(b"\n")
    if not (stated := COUNT_LINE.fullmatch(first.decode("latin-1"))):
        return False
    line = rest.partition(b"\n")[0]
    if usual_width([line.decode("latin-1")]) == int(stated[2]):
        return False
    # Any byte of a float can be a line feed, so the first line alone may look like text.
    values = line.partition(b" ")[2][: 4 * int(stated[2])]
    return bool(re.search(rb"[^\t\r -~]", values) or re.search(rb"[\0-\x08]", rest[:4096]))


def _detect_text(path: Path, options: Options, side: bool) -> str:
    file = TextFile(path, options.encoding, legacy=False)
    with file.open() as stream:
        start = stream.read(200).lstrip()
    if re.match(r'\{\s*"|\[\s*([\[{"]|[-+.\deE]+\s*,)', start):
        return "json"
    if start.lower().startswith(BANNER):
        return "mtx"
    if options.delimiter or options.decimal:
        return "csv"
    numbered = file.sample(50).lines
    lines = [line for _, line in numbered if not line.startswith("#")] or [start]
    if side:
        return "csv" if all("\t" in line for line in lines) else "text"
    if sum(map(is_svmlight, lines)) >= len(lines) / 2:
        return "svmlight"
    if all(map(_COMPLEX.match, lines)):
        raise InputError("the file holds complex numbers: save their real and imaginary parts")
    if is_count(lines[0].split()):
        return "csv"
    if _is_word_vectors(lines):
        return "word2vec"
    return "csv" if options.header is not None or _is_table(numbered) else "text"


def _is_word_vectors(lines: list[str]) -> bool:
    if (stated := COUNT_LINE.fullmatch(lines[0])) and len(lines) > 1:
        return usual_width(lines[1:]) == int(stated[2]) and (
            int(stated[2]) > 1 or not is_number(lines[1].split()[0])
        )
    width = usual_width(lines)
    tokens = [line.split()[: -width or None] for line in lines if line.split()]
    words = sum(len(token) == 1 and not is_number(token[0]) for token in tokens)
    headed = usual_width(lines[:1]) == 0 or KNOWN_NAMES.intersection(lines[0].lower().split()[:1])
    delimited = all(re.search("[,;]", token[0][1:]) for token in tokens if token)
    if headed and not re.search(r"\d\.\d", lines[0]):
        return False
    return width >= 2 and words >= len(lines) / 2 and not delimited


def _is_table(lines: list[tuple[int, str]]) -> bool:
    """Prose has commas too, so a table must show numbers, a known header or even tabs."""
    delimiter = find_delimiter(lines, default=",")
    records = list(split_rows(lines, delimiter))
    if not records:
        return False
    length = usual_length(records)
    rows = [record.cells for record in records if len(record.cells) == length]
    numeric = [sum(is_number(c) or looks_like_vector(c) for c in row) / length for row in rows]
    if sum(share >= (0.6 if delimiter == " " else 0.5) for share in numeric) >= len(records) / 2:
        return True
    names = {cell.strip().lower() for cell in records[0].cells}
    regular = length > 1 and len(rows) >= 0.9 * len(records) and delimiter != " "
    return regular and (delimiter == "\t" or bool(names & KNOWN_NAMES))
