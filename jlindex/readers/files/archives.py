"""zip and tar archives, shown as folders. No member's name ever reaches the disk."""

import io
import posixpath
import stat
import struct
import tarfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from jlindex.errors import InputError
from jlindex.readers.files.compression import ForwardStream
from jlindex.readers.files.members import Contents, Entry, FilePath, Member, version_of
from jlindex.readers.files.streams import open_bytes
from jlindex.readers.files.unpacking import OnDisk, check_expansion, on_disk

MAX_MEMBERS = 1_000_000
_LINK_BYTES = 4096
_MOST_LINKS_IN_A_ROW = 40
# A first member, an empty archive, and the two marks of one that could have been split but is not.
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08PK\x03\x04", b"PK00PK\x03\x04")
_NAME_IS_UTF8 = 1 << 11  # among a member's flags
_DOS_FOLDER = 1 << 4  # among its attributes
_EXTRA_HEADER = struct.Struct("<HH")  # the kind and the size of an extra field
_UNICODE_NAME_FIELD = 0x7075
# Reaching a member of a compressed tar means decompressing all that lies before it, each time it
# is opened. Past these figures one temporary copy costs less.
_STREAMED_MEMBERS = 8
_STREAMED_OFFSET = 1 << 24
_listed: "weakref.WeakValueDictionary[Any, Contents]" = weakref.WeakValueDictionary()


def is_zip(start: bytes) -> bool:
    return start.startswith(_ZIP_SIGNATURES)


def is_tar(start: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(start[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:  # a header has a checksum, so other bytes do not pass
        return False
    return True


def zip_names(path: FilePath) -> list[str]:
    copy = on_disk(path)
    with open_zip(copy) as archive:
        return [zip_name(info) for info in archive.infolist()]


def zip_name(info: zipfile.ZipInfo) -> str:
    """A member's name as its writer meant it, with / between its parts.

    Unless a flag says UTF-8, zipfile reads a name as cp437. But macOS and Info-ZIP write UTF-8
    without the flag, and some programs for Windows keep the true name in an extra field.
    """
    name = info.orig_filename
    if not info.flag_bits & _NAME_IS_UTF8:
        written = name.encode("cp437")
        with suppress(UnicodeDecodeError):
            name = (_unicode_name(info.extra, written) or written).decode()
    return name.partition("\0")[0].replace("\\", "/")


def _unicode_name(extra: bytes, written: bytes) -> bytes | None:
    still_holds = struct.pack("<BI", 1, zlib.crc32(written))  # a version, and the name it is for
    while len(extra) >= _EXTRA_HEADER.size:
        kind, size = _EXTRA_HEADER.unpack_from(extra)
        field, extra = extra[_EXTRA_HEADER.size :][:size], extra[_EXTRA_HEADER.size + size :]
        if kind == _UNICODE_NAME_FIELD and field.startswith(still_holds):
            return field.removeprefix(still_holds)
    return None


@contextmanager
def open_zip(file: OnDisk) -> Iterator[zipfile.ZipFile]:
    with _zip_faults(), zipfile.ZipFile(file.path) as archive:
        yield archive


def open_archive(path: FilePath, start: bytes) -> Member:
    """The top folder of the archive whose content begins with `start`."""
    version = version_of(path)
    if (contents := _listed.get(version)) is None:
        contents = Contents(path)
        links = (_list_zip if is_zip(start) else _list_tar)(contents)
        _add_links(contents, links)
        _listed[version] = contents
    return Member(contents)


def _list_zip(contents: Contents) -> dict[PurePosixPath, str]:
    """Add the files, and return the links with their targets."""
    copy = on_disk(contents.path)
    with _zip_faults():
        # It stays open, since listing a large archive again for each member would take hours.
        archive = zipfile.ZipFile(copy.path)
    weakref.finalize(contents, _close_zip, archive, copy)
    files = [info for info in archive.infolist() if not _is_zip_folder(info)]
    _check_count(len(files))
    check_expansion(contents.path, sum(info.file_size for info in files))
    links = {}
    for info in files:
        inside = _inside(zip_name(info))
        entry = Entry(info.file_size, partial(_open_zip_member, archive, info))
        if stat.S_ISLNK(info.external_attr >> 16):
            with entry.open() as link:
                links[inside] = link.read(_LINK_BYTES).decode(errors="replace")
        else:
            contents.add(inside, entry)
    return links


def _is_zip_folder(info: zipfile.ZipInfo) -> bool:
    marked = info.external_attr & _DOS_FOLDER or stat.S_ISDIR(info.external_attr >> 16)
    return zip_name(info).endswith("/") or bool(marked and not info.file_size)


def _list_tar(contents: Contents) -> dict[PurePosixPath, str]:
    """Add the files, and return the links with their targets."""
    path = contents.path
    files, links = [], {}
    with open_bytes(path) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        for count, info in enumerate(archive, 1):
            _check_count(count)
            check_expansion(path, info.offset_data + info.size)
            if info.issparse():
                raise InputError(f"{info.name} is stored with holes: unpack the archive first")
            if info.isreg() and not info.name.endswith("/"):  # old programs mark folders so
                files.append(info)
            elif info.issym() or info.islnk():
                links[_inside(info.name)] = info.linkname if info.issym() else f"/{info.linkname}"
        # tarfile takes a cut or damaged header for the end, where only zeros should follow.
        end = stream.read(1 << 20)
        if not end or end.strip(b"\0"):
            raise EOFError
    few = len(files) <= _STREAMED_MEMBERS and all(f.offset < _STREAMED_OFFSET for f in files)
    source = path if few else on_disk(path)
    for info in files:
        contents.add(_inside(info.name), Entry(info.size, partial(_open_tar_member, source, info)))
    return links


def _add_links(contents: Contents, links: dict[PurePosixPath, str]) -> None:
    """A link stands for a file of the same archive, and never for one on the disk."""
    for inside, target in links.items():
        linked = inside
        for _ in range(_MOST_LINKS_IN_A_ROW):
            if linked not in links:
                break
            linked = PurePosixPath(posixpath.normpath(linked.parent / links[linked]).lstrip("/"))
        contents.add(inside, contents.files.get(linked) or Entry(0, partial(_refuse_link, target)))


def _refuse_link(target: str) -> Any:
    raise InputError(f"it is a link to {target!r}, which is not a file of the archive")


def _inside(name: str) -> PurePosixPath:
    inside = PurePosixPath(name.lstrip("/"))
    if ".." in inside.parts or not inside.parts:
        raise InputError(f"the name {name!r} leads out of the archive")
    return inside


def _check_count(members: int) -> None:
    if members > MAX_MEMBERS:
        raise InputError(f"the archive has more than {MAX_MEMBERS:,} members")


@contextmanager
def _open_tar_member(source: FilePath | OnDisk, info: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with source.path.open("rb") if isinstance(source, OnDisk) else open_bytes(source) as stream:
        stream.seek(info.offset_data)
        yield io.BufferedReader(ForwardStream(stream, info.size))


def _open_zip_member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    with _zip_faults():
        return archive.open(info)


def _close_zip(archive: zipfile.ZipFile, copy: OnDisk) -> None:
    archive.close()  # `copy` is held until now, since the archive reads from it


@contextmanager
def _zip_faults() -> Iterator[None]:
    try:
        yield
    except (NotImplementedError, RuntimeError) as error:
        cause = "it is encrypted" if "encrypted" in str(error) else error
        raise InputError(f"the archive cannot be unpacked: {cause}") from error
