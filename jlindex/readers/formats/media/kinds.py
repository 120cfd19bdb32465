"""The rule that tells a folder of documents or pictures from one of data files."""

import re
from collections.abc import Iterable, Sequence

from jlindex.batches import Layout
from jlindex.encoders import PICTURES, TEXT
from jlindex.readers.catalog import ARCHIVE_ENDINGS, CODE_ENDINGS, FORMATS, format_by_name

DOCUMENTS = "documents"
IMAGES = "images"
ABOUT_THE_DATA = re.compile(
    r"readme\b.*|(licen[cs]e|copying|notice)(-\w+)?(\.(txt|text|md|rst))?", re.IGNORECASE
)
_FORMAT_FOR = {TEXT: DOCUMENTS, PICTURES: IMAGES}
_NOTES_PER_DATA_FILE = 2  # so many notes, plots or scripts may lie beside a data file


def formats_taken(layout: Layout) -> tuple[str, ...]:
    """Those whose files can become rows of this layout."""
    if layout.encoder is not None:
        return tuple(_FORMAT_FOR[kind] for kind in layout.encoder.takes if kind in _FORMAT_FOR)
    if layout.text is not None:
        return (DOCUMENTS,)
    return () if layout.image_shape is None else (IMAGES,)


def media_format(paths: Iterable[str], wanted: Sequence[str] | None = None) -> str | None:
    """ "documents" or "images", whichever most of these files are. None if they are data.

    `wanted` has the formats that the index's encoder takes. For those it is enough that data
    files do not outnumber them. Source code must always outnumber data files by far.
    """
    names = [path.lower().rpartition("/")[2] for path in paths]
    data = sum(format_by_name(name) not in (None, "text") for name in names)
    if wanted is None:
        data += sum(name.endswith(ARCHIVE_ENDINGS) for name in names)
    by_far = _NOTES_PER_DATA_FILE * data + 1
    if data:
        names = [name for name in names if not ABOUT_THE_DATA.fullmatch(name)]
    if sum(name.endswith(CODE_ENDINGS) for name in names) < by_far:
        names = [name for name in names if not name.endswith(CODE_ENDINGS)]
    formats = (DOCUMENTS, IMAGES) if wanted is None else wanted
    counts = {each: sum(name.endswith(FORMATS[each]) for name in names) for each in formats}
    commonest = max(counts, key=counts.__getitem__, default=None)
    least = by_far if wanted is None else max(1, data)
    return commonest if commonest and counts[commonest] >= least else None
