"""Which files a path stands for: itself, or the parts in a folder or an archive."""

import re
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from jlindex.errors import InputError
from jlindex.readers.catalog import (
    ARCHIVE_ENDINGS,
    FORMATS,
    format_by_name,
    format_name,
    takes_whole_folder,
)
from jlindex.readers.detection import zip_format
from jlindex.readers.faults import NoRows
from jlindex.readers.files.archives import is_tar, is_zip, open_archive, zip_names
from jlindex.readers.files.members import FilePath, Member
from jlindex.readers.files.streams import head, naming_file
from jlindex.readers.folders import FoundFile, files_under, is_hidden
from jlindex.readers.formats.hugging_face import has_splits, saved_dataset_files
from jlindex.readers.formats.media.kinds import (
    ABOUT_THE_DATA,
    DOCUMENTS,
    IMAGES,
    formats_taken,
    media_format,
)
from jlindex.readers.opening import open_reader
from jlindex.readers.options import Options
from jlindex.readers.saved_layout import LAYOUT_SUFFIX
from jlindex.readers.tables.exported import SIDE_SUFFIX

_METADATA_FILE = re.compile(r"(.*[_.-])?(meta|metadata|labels?)[_.-].*", re.IGNORECASE)
_TAR_HEADER_BYTES = 512
_MOST_ARRAYS = 32  # more npy files in a zip are not the arrays of one table


@dataclass(frozen=True)
class Listing:
    """`options` are those for reading each of the `files`."""

    files: list[FoundFile]
    options: Options
    metadata_file: FilePath | None = None  # one that lay beside the vectors


def list_parts(path: Path, options: Options, notes: list[str]) -> Listing:
    folder = as_folder(path, options)
    if options.format is None and (media := _media_for_encoder(folder or path, options)):
        options = replace(options, format=media)
    if folder is None or takes_whole_folder(options.format):
        return Listing([FoundFile(folder or path, PurePosixPath(path.name))], options)
    with naming_file(folder):
        saved = saved_dataset_files(folder, options.key, notes)
    if saved is not None:
        files = [FoundFile(file, PurePosixPath(file.name)) for file in saved]
        return Listing(files, replace(options, key=None) if has_splits(folder) else options)
    walk_notes: list[str] = []
    files = _data_files(folder, options, walk_notes)
    if options.format is None and (media := _media_format(files)):
        notes.append(f"The folder is read as {media} (`format`).")
        return Listing(
            [FoundFile(folder, PurePosixPath(path.name))], replace(options, format=media)
        )
    notes += walk_notes
    if isinstance(folder, Path) and not any(format_by_name(file.path.name) for file in files):
        files = [inner for file in files for inner in _unpacked(file, options, notes)]
    files, labels = _set_metadata_apart(files)
    with naming_file(folder):
        if options.metadata_file is None and len(labels) > 1:
            names = " and ".join(file.path.name for file in labels)
            raise InputError(f"{names} could each be the metadata: set `metadata_file` to one")
        files = _of_one_format(files, options, notes)
    if labels and options.metadata_file is None:
        notes.append(f"The metadata comes from {labels[0].path.name} (`metadata_file`).")
        return Listing(files, options, labels[0].path)
    return Listing(files, options)


def as_folder(path: FilePath, options: Options) -> FilePath | None:
    """A folder itself, or the top folder of an archive. None for any other file."""
    with naming_file(path):
        if path.is_dir():
            return path
        if not path.is_file():
            return None
        start = head(path, _TAR_HEADER_BYTES)
        if not (is_tar(start) or (is_zip(start) and _is_plain_zip(path, options))):
            return None
        return _past_wrappers(open_archive(path, start))


def _is_plain_zip(path: FilePath, options: Options) -> bool:
    """Whether a zip file is an archive of data files, and not an npz file or a workbook."""
    if options.format and format_name(options.format) in ("npz", "excel"):
        return path.name.lower().endswith(".zip") and zip_format(zip_names(path)) is None
    names = zip_names(path)
    inner_format = zip_format(names)
    if inner_format != "npz" or not path.name.lower().endswith(".zip") or options.key:
        return inner_format is None and format_by_name(path.name) != "npz"
    if len(names) > _MOST_ARRAYS:
        return True
    try:  # npy files in a zip are either the arrays of one npz file, or the parts of a dataset
        open_reader(path, replace(options, roles={}))
    except InputError:
        return True
    return False


def _past_wrappers(folder: Member) -> Member:
    """Most archives hold one folder, with everything in it."""
    shown = [child for child in folder.iterdir() if not is_hidden(child.name)]
    if len(shown) == 1 and shown[0].is_dir() and "=" not in shown[0].name:
        return _past_wrappers(shown[0])
    return folder


def _data_files(folder: FilePath, options: Options, notes: list[str]) -> list[FoundFile]:
    sides = {Path(side).resolve() for side in (options.ids_file, options.metadata_file) if side}
    return [
        file
        for file in files_under(folder, notes, skip_bad=options.skip_bad)
        if not ABOUT_THE_DATA.fullmatch(file.path.name)
        and not file.path.name.endswith((SIDE_SUFFIX, LAYOUT_SUFFIX))
        and not (sides and isinstance(file.path, Path) and file.path.resolve() in sides)
    ]


def _media_format(files: list[FoundFile]) -> str | None:
    """The format of a folder that has no data files, but pictures, PDF files or web pages."""
    names = [file.path.name.lower() for file in files]
    if any(format_by_name(name) for name in names):
        return None
    documents = sum(name.endswith((".pdf", ".html", ".htm", ".docx", ".pptx")) for name in names)
    # Beside web pages, these are their icons.
    pictures = sum(
        name.endswith(FORMATS[IMAGES]) and not (documents and name.endswith((".gif", ".bmp")))
        for name in names
    )
    return "documents" if documents > pictures else "images" if pictures else None


def _media_for_encoder(path: FilePath, options: Options) -> str | None:
    """The format of the documents or pictures for an encoder, unless the files are data."""
    layout = options.layout
    if options.roles or not (options.prune or (layout and layout.encoder)):
        return None
    wanted = formats_taken(layout) if layout else (DOCUMENTS, IMAGES)
    if not path.is_dir():  # a .txt file by itself has a row on each line
        is_document = path.name.lower().endswith(FORMATS[DOCUMENTS])
        return DOCUMENTS if is_document and not format_by_name(path.name) else None
    found = files_under(path, [], skip_bad=options.skip_bad)
    names = [file.path.name for file in found if not file.path.name.endswith(SIDE_SUFFIX)]
    is_emptied = options.prune and wanted and not any(map(format_by_name, names))
    return media_format(names, wanted) or (wanted[0] if is_emptied else None)


def _unpacked(file: FoundFile, options: Options, notes: list[str]) -> list[FoundFile]:
    """The files in an archive that lies in a folder; any other file itself."""
    named = file.path.name.lower().endswith(ARCHIVE_ENDINGS)
    if not named or (folder := as_folder(file.path, options)) is None:
        return [file]
    found = _data_files(folder, options, notes)
    return [FoundFile(inner.path, file.relative / inner.relative) for inner in found]


def _set_metadata_apart(files: list[FoundFile]) -> tuple[list[FoundFile], list[FoundFile]]:
    """One file of vectors with its labels beside it, as Embedding Projector keeps them."""
    data = [file for file in files if format_by_name(file.path.name)]
    labels = [file for file in data if _METADATA_FILE.fullmatch(file.path.name)]
    labels = [file for file in labels if format_by_name(file.path.name) in ("csv", "text")]
    if len(data) != len(labels) + 1:
        return files, []
    vectors = [file for file in data if file not in labels]
    if format_by_name(vectors[0].path.name) == "text":
        return files, []
    return [file for file in files if file not in labels], labels


def _of_one_format(files: list[FoundFile], options: Options, notes: list[str]) -> list[FoundFile]:
    formats = {format_by_name(file.path.name) for file in files}
    if options.format and format_name(options.format) in formats:
        formats = {format_name(options.format)}
    formats = formats - {None} or formats
    if len(formats) > 1:
        found = " and ".join(sorted(map(str, formats)))
        raise InputError(f"it holds {found} files: choose one kind with `format`")
    parts = [file for file in files if format_by_name(file.path.name) in formats]
    if not parts:
        raise NoRows("it holds no data files")
    if others := sorted(file.path.name for file in set(files) - set(parts)):
        count = "1 other file is" if len(others) == 1 else f"{len(others):,} other files are"
        notes.append(f"{count} left out, such as {others[0]} (`format`).")
    if not options.format and all(
        file.path.name.lower().endswith(FORMATS["documents"]) for file in parts
    ):
        notes.append("If these files are documents, `format` documents cuts them into passages.")
    return parts
