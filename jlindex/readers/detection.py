"""Find a file's format: by its first bytes, its name, then its content."""

import re
import struct
from collections.abc import Mapping, Sequence

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.catalog import format_by_name
from jlindex.readers.files.archives import is_tar, is_zip, zip_names
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import known_size
from jlindex.readers.files.text import TextFile
from jlindex.readers.formats.csv.dialect import find_delimiter, is_count, usual_length
from jlindex.readers.formats.csv.splitting import split_rows
from jlindex.readers.formats.idx import is_idx
from jlindex.readers.formats.matrix_market import BANNER
from jlindex.readers.formats.svmlight import is_svmlight
from jlindex.readers.formats.word_vectors import COUNT_LINE, usual_width
from jlindex.readers.options import Options
from jlindex.readers.tables.cells import is_number
from jlindex.readers.tables.roles import KNOWN_NAMES
from jlindex.readers.tables.vectors import is_mostly_numbers, looks_like_vector
from jlindex.readers.unsupported import refuse_file, refuse_zip

# Each pattern is matched against the first bytes of a file.
_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"PAR1\x15": "parquet",
    rb"\x89HDF\r\n": "hdf5",
    rb"(?s)\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0-\xef]|RIFF....WEBP": "images",
    rb"%PDF-\d\.\d": "documents",
    rb"ARROW1\0\0|FEA1\0": "arrow",
}
# These are short, or could be the start of a file of bare numbers.
_WEAK_SIGNATURES = {
    rb"(?s)\xff{4}...\0": "arrow",
    rb'(?s)....\0{4}\{\s*"': "safetensors",
    rb"(?s)I[xwHNBR][A-Za-z0-9]{2}...\0.{5}\0{3}": "faiss",
    rb"\xd0\xcf\x11\xe0": "excel",
}
_BARE_NUMBERS = ("fvecs", "bvecs", "ivecs", "fbin", "u8bin", "i8bin")
_LOOSE_NAMES = (None, "text", "word2vec", "word2vec-binary", "csv", "json", "jsonl")
_COMPLEX = re.compile(r"\s*\([-+.\de]+j\)")
_PRINTED_ARRAY = re.compile(
    r"\s*([\w.]+\()?\[+\s*[-+]?\d+\.\d*(e[-+]\d+)?[,\s]|\s*\[+\s*-?\d+\s+-?\d"
)
_PRINTED_MATRIX = re.compile(r"\[\[+ *[-+.\de]+ +[-+.\d]")  # JSON would have a comma
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_FRACTION = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")


def detect_format(
    path: FilePath, start: bytes, named: str | None, options: Options, side: bool
) -> str:
    """`start` is the first of the content, and `named` the format that the file's name shows."""
    if found := _by_signature(start, _SIGNATURES):
        return found
    if named in _BARE_NUMBERS:
        return str(named)  # these start with a number, which can look like any signature
    if is_zip(start) and (found := zip_format(zip_names(path))):
        return found
    if named != "npz" and (is_zip(start) or is_tar(start)):
        raise InputError("an archive is not read inside another, or as a side file: unpack it")
    if named in (None, "word2vec-binary") and _is_fbin(path, start):
        return "fbin"
    if found := _by_signature(start, _WEAK_SIGNATURES):
        return found
    refuse_file(path.name, start)
    # Programs often give a table of text the ending .xls, and a list of words the ending .index.
    if named not in (*_LOOSE_NAMES, "faiss") and not path.name.lower().endswith(".xls"):
        return str(named)
    if is_idx(start):
        return "idx"
    if named in ("csv", "json", "jsonl"):
        return named
    if _is_word2vec_binary(start):
        return "word2vec-binary"
    if named == "word2vec" or (named == "faiss" and b"\0" in start):
        return named
    if named == "word2vec-binary" and _CONTROL_BYTE.search(start):
        raise InputError(
            "this is not word2vec or fbin. Bare numbers, as from ndarray.tofile, show neither "
            "their type nor their width: save them as npy"
        )
    return _detect_text(path, options, side)


def zip_format(names: Sequence[str]) -> str | None:
    """The format of a zip file with these members; None for an archive of other files."""
    if {"xl/workbook.xml", "xl/workbook.bin"} & set(names) or {"content.xml", "mimetype"} <= set(
        names
    ):
        return "excel"
    refuse_zip(names)
    arrays = [name for name in names if name.endswith(".npy")]
    others = [name for name in names if format_by_name(name) not in (None, "npy", "json", "text")]
    return "npz" if arrays and not others else None


def _by_signature(start: bytes, signatures: Mapping[bytes, str]) -> str | None:
    return next((name for mark, name in signatures.items() if re.match(mark, start)), None)


def _is_fbin(path: FilePath, start: bytes) -> bool:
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


def _detect_text(path: FilePath, options: Options, side: bool) -> str:
    file = TextFile(path, options.encoding, legacy=False)
    with file.open() as stream:
        start = stream.read(200).lstrip()
    if not _PRINTED_MATRIX.match(start) and re.match(r'\{\s*"|\[\s*([\[{"]|[-+.\deE]+\s*,)', start):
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
    if _PRINTED_ARRAY.match(lines[0]) and any(line.rstrip()[-1] in "])" for line in lines):
        if not all(
            looks_like_vector(line) and line.count("[") == line.count("]") > 0 for line in lines
        ):
            raise InputError(
                "these are arrays as Python prints them, rounded and wrapped over lines: "
                "save them with numpy.save or numpy.savetxt"
            )
        return "csv"
    if _is_word_vectors(lines):
        return "word2vec"
    if options.header is not None or _is_table(numbered):
        return "csv"
    if is_mostly_numbers("".join(lines)):
        raise InputError(
            "the file is mostly numbers, but not a table of them: save them as CSV or npy, "
            "or set `delimiter`. If it is prose, set `format` to text"
        )
    return "text"


def _is_word_vectors(lines: list[str]) -> bool:
    if (stated := COUNT_LINE.fullmatch(lines[0])) and len(lines) > 1:
        return usual_width(lines[1:]) == int(stated[2]) and (
            int(stated[2]) > 1 or not is_number(lines[1].split()[0])
        )
    width = usual_width(lines)
    tokens = [line.split()[: -width or None] for line in lines if line.split()]
    # A token may hold spaces, if all that follows it is plainly a vector.
    plainly = all(_FRACTION.search(" ".join(line.split()[-width:])) for line in lines)
    words = sum(
        bool(token) and (len(token) == 1 or (plainly and width > 2)) and not is_number(token[0])
        for token in tokens
    )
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
