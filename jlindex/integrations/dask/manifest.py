"""A sharded index's folder, and the hash that sends an id to its shard. Version 1 fixes both."""

import hashlib
import json
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jlindex
from jlindex.checks.records import Id
from jlindex.disk.locking import lock, lock_file, unlock
from jlindex.disk.syncing import sync_file, sync_names
from jlindex.errors import (
    BusyError,
    DamagedError,
    ExistsError,
    JLIndexError,
    NewerFormatError,
    NotFoundError,
    StorageError,
)

MANIFEST = "shards.json"
LEASES = "leases"
WRITE_LOCK = "write.lock"
MAX_SHARDS = 4096
_FORMAT = "jlindex-shards"
_VERSION = 1
_PLAIN_NAME = re.compile(r"[\w-]+")


def shard_of(id: Id, shards: int) -> int:
    """The first 8 bytes, big-endian, of the SHA-256 of "i:7" or "s:text", modulo `shards`."""
    key = f"s:{id}" if isinstance(id, str) else f"i:{id}"
    return int.from_bytes(hashlib.sha256(key.encode()).digest()[:8], "big") % shards


def by_shard(ids: list[Id], shards: int) -> dict[int, list[Id]]:
    parts: dict[int, list[Id]] = {}
    for each in ids:
        parts.setdefault(shard_of(each, shards), []).append(each)
    return parts


@dataclass(frozen=True)
class Manifest:
    identity: str
    """Tells this index from an earlier one at the same path, which a worker may have open."""
    shards: tuple[str, ...]
    next_id: int

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        path = folder / MANIFEST
        with disk_errors(folder):
            if not path.is_file():
                why = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
                raise NotFoundError(f"{folder} is not a sharded index: {why}")
            data = path.read_bytes()
        try:
            match json.loads(data):
                case {"format": str(name), "version": int(version)} as fields if name == _FORMAT:
                    pass
                case _:
                    raise ValueError("it is not a jlindex manifest")
            if version > _VERSION:
                raise NewerFormatError(
                    f"{folder} is in shard format version {version}, and this jlindex reads "
                    f"version {_VERSION}: upgrade to open it"
                )
            match fields:
                case {"identity": str(identity), "shards": [*names], "next_id": int(next_id)} if (
                    next_id >= 0 and _are_folder_names(names)
                ):
                    return cls(identity, tuple(names), next_id)
            raise ValueError("identity, shards or next_id is missing or not valid")
        except (ValueError, RecursionError) as error:
            raise DamagedError(f"{path} is damaged: {error}") from error

    def save(self, folder: Path) -> None:
        """Replace the file in one durable step. Only the holder of the write lock may."""
        text = json.dumps({"format": _FORMAT, "version": _VERSION, **vars(self)}, indent=1)
        draft = folder / f"{MANIFEST}.new"
        with disk_errors(folder):
            with draft.open("w", encoding="utf-8") as file:
                file.write(text + "\n")
                file.flush()
                sync_file(file.fileno())
            draft.replace(folder / MANIFEST)
            sync_names(folder)


def lay_out(folder: Path, shards: int, settings: dict[str, Any], timeout: float) -> None:
    """Make empty shards in a new or empty folder. The manifest comes last, so half never opens.

    Of two who race, the second waits, and so has a whole index to open once it is refused.
    """
    refusal = ExistsError(f"{folder} is not empty: choose a new or empty folder")
    with disk_errors(folder):
        if folder.is_file():
            raise refusal
        folder.mkdir(parents=True, exist_ok=True)
        names = {path.name for path in folder.iterdir()}
    if names and (MANIFEST in names or WRITE_LOCK not in names):
        raise refusal
    with write_lock(folder, timeout):
        with disk_errors(folder):
            if any(path.name != WRITE_LOCK for path in folder.iterdir()):
                raise refusal
            (folder / LEASES).mkdir()
        _make_shards(folder, shards, settings)


def wait_until_made(folder: Path, timeout: float) -> None:
    """If another client is laying out an index here, wait for it to finish."""
    with disk_errors(folder):
        being_made = (folder / LEASES).exists() and not (folder / MANIFEST).exists()
    if being_made:
        with write_lock(folder, timeout):
            pass


@contextmanager
def write_lock(folder: Path, timeout: float) -> Iterator[None]:
    """Be the only client that changes the index."""
    with disk_errors(folder):
        file = lock_file(folder / WRITE_LOCK)
    with file:
        with disk_errors(folder):
            if not lock(file, timeout):
                raise BusyError(f"{folder} is busy: another writer has held it for {timeout:g} s")
        try:
            yield
        finally:
            unlock(file)


def _make_shards(folder: Path, shards: int, settings: dict[str, Any]) -> None:
    manifest = Manifest(uuid.uuid4().hex, tuple(f"shard-{n:04}" for n in range(shards)), 0)
    try:
        for name in manifest.shards:
            jlindex.create(folder / name, **settings).close()
        manifest.save(folder)
    except BaseException:
        for name in (*manifest.shards, LEASES):
            shutil.rmtree(folder / name, ignore_errors=True)
        raise
    with suppress(OSError):  # a parent may allow new names and yet not be readable
        sync_names(folder.parent)


@contextmanager
def disk_errors(folder: Path) -> Iterator[None]:
    """Put the file system's errors in jlindex's terms."""
    try:
        yield
    except JLIndexError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise StorageError(f"cannot use {error.filename or folder}: {cause}") from error


def _are_folder_names(names: list[object]) -> bool:
    plain = {name for name in names if isinstance(name, str) and _PLAIN_NAME.fullmatch(name)}
    return 0 < len(plain) == len(names) <= MAX_SHARDS
