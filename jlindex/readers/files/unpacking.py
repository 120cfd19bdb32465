"""A temporary copy of a file's content, for a reader that must jump about in it."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from jlindex.errors import InputError, StorageError
from jlindex.readers.files.members import FilePath, disk_file, version_of
from jlindex.readers.files.streams import compression_of, open_bytes

# Real data seldom shrinks to under a hundredth; a file made to fill a disk shrinks to a thousandth.
MAX_EXPANSION = 500
ALWAYS_UNPACKED_BYTES = 1 << 28
_COPIED_AT_ONCE = 1 << 22
_copies: "weakref.WeakValueDictionary[Any, OnDisk]" = weakref.WeakValueDictionary()


class OnDisk:
    """A plain file. If it is a copy, it lasts as long as this object."""

    def __init__(self, path: Path) -> None:
        self.path = path


def on_disk(path: FilePath) -> OnDisk:
    """The file itself if it is plain; else its content in our temporary folder, copied once."""
    if isinstance(path, Path) and not compression_of(path):
        return OnDisk(path)
    version = version_of(path)
    if (copy := _copies.get(version)) is None:
        copy = _copies[version] = _unpack(path)
    return copy


def check_expansion(path: FilePath, unpacked_bytes: int) -> None:
    limit = max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * disk_file(path).stat().st_size)
    if unpacked_bytes > limit:
        raise InputError(
            f"it unpacks to over {limit:,} bytes, more than {MAX_EXPANSION} times its size: "
            "if you trust it, unpack it yourself"
        )


def _unpack(path: FilePath) -> OnDisk:
    folder = Path(tempfile.mkdtemp(prefix="jlindex-unpacked-"))
    copy = OnDisk(folder / "content")  # never a name that an archive chose
    remove = weakref.finalize(copy, _remove, folder, os.getpid())
    try:
        with open_bytes(path) as source, copy.path.open("wb", buffering=_COPIED_AT_ONCE) as target:
            while piece := source.read(_COPIED_AT_ONCE):
                check_expansion(path, target.tell() + len(piece))
                if shutil.disk_usage(folder).free < 2 * len(piece):
                    raise StorageError(
                        f"{path}: there is no room to unpack it in {folder.parent}: "
                        "set TMPDIR to a folder on a larger disk"
                    )
                target.write(piece)
    except BaseException:
        remove()
        raise
    return copy


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # not in a forked child
        shutil.rmtree(folder, ignore_errors=True)
