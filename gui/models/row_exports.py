"""Rows written out for other tools: a list without vectors, or a folder for each class."""

import itertools
import os
import re
import shutil
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jlindex
from jlindex.errors import import_extra
from jlindex.fronts import amounts
from jlindex.fronts.internals import Id, report

from . import exports, media, pictures, selections, wording
from .indexes import OpenIndex

UNLABELED = "unlabeled"
_UNSAFE_CHARACTERS = re.compile(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]')
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MAX_NAME_BYTES = 200
_MAX_DEPTH = 8


def write_list(opened: OpenIndex, ids: Sequence[Id], path: Path, progress: Any) -> None:
    """CSV: each row's id, the whole path of its file if it has one, and all its fields."""
    keys = dict.fromkeys(key for row in _records(opened, ids, progress) for key in row.metadata)

    def lines() -> Iterator[list[Any]]:
        own = ["id", "file"] if opened.has_files else ["id"]
        yield [*(f"row {name}" if name in keys else name for name in own), *keys]
        for row in _records(opened, ids, progress):
            file = media.file_of(row.metadata)
            yield [*[row.id, file and str(file)][: len(own)], *map(row.metadata.get, keys)]

    exports.write_csv(path, lines())


def write_class_folders(
    opened: OpenIndex, ids: Sequence[Id], field: str, path: Path, progress: Any
) -> str:
    """Copy each row's file into a folder named after its class, and say what was done.

    A picture that has no file is written as a PNG. `path` appears only when it is complete.
    """
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise jlindex.ExistsError(f"{path} already exists: choose a new name")
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as scratch:
        draft = Path(scratch, "classes")
        draft.mkdir()
        names = _FreeNames()
        written: Counter[Path] = Counter()
        seen: set[tuple[Path, Path]] = set()
        missing = []
        for done, row in enumerate(_records(opened, ids, None)):
            report(progress, "copying files", done, len(ids))
            folder = names.folder(draft, wording.full_text(row.metadata.get(field)) or UNLABELED)
            if (file := media.file_of(row.metadata)) is None:
                is_written = _write_pixels(opened, row, folder, names)
            elif (folder, file) in seen:  # another passage of the same document
                continue
            else:
                seen.add((folder, file))
                if is_written := file.is_file():
                    shutil.copy2(file, names.file(folder, file.stem, file.suffix))
            if is_written:
                written[folder] += 1
            else:
                missing.append(file or f"row {row.id}")
        if path.exists():
            path.rmdir()
        draft.rename(path)
    files = amounts.counted(written.total(), "file")
    outcome = f"Exported {files} in {amounts.counted(len(written), 'folder')} to {path}."
    if missing:
        outcome += f"\nNo file was found for {len(missing):,} more. The first: {missing[0]}"
    return outcome


def _records(opened: OpenIndex, ids: Sequence[Id], progress: Any) -> Iterator[jlindex.Record]:
    return itertools.chain.from_iterable(selections.pages(opened, ids, progress))


def _write_pixels(
    opened: OpenIndex, row: jlindex.Record, folder: Path, names: "_FreeNames"
) -> bool:
    image = pictures.from_vector(row.vector, opened.image_shape)
    if image is not None:
        pixels = image[..., 0] if image.shape[2] == 1 else image
        picture = import_extra("PIL.Image", "images").fromarray(pixels)
        picture.save(names.file(folder, str(row.id), ".png"))
    return image is not None


class _FreeNames:
    """Names that every file system takes, and keeps apart even if it ignores case."""

    def __init__(self) -> None:
        self._next_number: dict[str, int] = {}
        self._folders: dict[tuple[Path, str], Path] = {}

    def folder(self, root: Path, label: str) -> Path:
        """A label such as "dogs/pug" gives a folder within a folder, as it was read."""
        for part in label.split("/", _MAX_DEPTH):
            if (root, part) not in self._folders:
                self._folders[root, part] = self._free(root, part, "")
            root = self._folders[root, part]
        return root

    def file(self, folder: Path, stem: str, suffix: str) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        return self._free(folder, stem, suffix)

    def _free(self, folder: Path, stem: str, suffix: str) -> Path:
        stem = _UNSAFE_CHARACTERS.sub("_", stem).encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
        stem = stem.strip(". ") or "_"
        stem = f"_{stem}" if _DEVICE_NAME.match(stem) else stem
        path = folder / f"{stem}{suffix}"
        first = self._key(path)
        while self._key(path) in self._next_number:
            path = folder / f"{stem} ({self._next_number[first]}){suffix}"
            self._next_number[first] += 1
        self._next_number[self._key(path)] = 2
        return path

    @staticmethod
    def _key(path: Path) -> str:
        return unicodedata.normalize("NFC", os.fspath(path)).casefold()
