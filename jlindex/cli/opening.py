"""Opening and making the index that a command names, whether it is one folder or shards."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.errors import InputError, JLIndexError, StateError

_ENCODED = "encoded"  # the stem of encoded.sqlite and its journal, as docs/format.md names them


def is_sharded(path: Path) -> bool:
    return (path / "shards.json").is_file()


def is_index(path: Path) -> bool:
    if is_sharded(path):
        return True
    try:
        jlindex.open(path, readonly=True).close()
    except jlindex.NotFoundError:
        return False
    return True


def opened(path: Path, *, readonly: bool = True, **open_options: Any) -> jlindex.Index:
    """An index that is not sharded."""
    refuse_sharded(path, readonly=readonly)
    return jlindex.open(path, readonly=readonly, **open_options)


def refuse_sharded(path: Path, *, readonly: bool) -> None:
    if is_sharded(path):
        command = click.get_current_context().info_name
        hint = f". To look at one shard, name it: {path / 'shard-0000'}" if readonly else ""
        raise StateError(f"{path} is sharded, and {command} does not work across shards{hint}")


@contextmanager
def opened_any(
    path: Path, scheduler: str | None, *, readonly: bool = True, **open_options: Any
) -> Iterator[Any]:
    """An `Index` or a `ShardedIndex`."""
    if not is_sharded(path):
        with opened(path, readonly=readonly, **open_options) as index:
            if scheduler is not None:
                raise InputError(f"{path} is not sharded, so it has no use for --scheduler")
            yield index
        return
    with (
        _client(scheduler, len(list(path.glob("shard-*")))) as client,
        _dask().ShardedIndex.open(path, client=client, readonly=readonly, **open_options) as index,
    ):
        yield index


@contextmanager
def created(path: Path, shards: int | None, scheduler: str | None, **options: Any) -> Iterator[Any]:
    """A new index. If the work fails before it has rows, nothing is left to block a second try."""
    if shards is None and scheduler is not None:
        raise click.UsageError("--scheduler needs --shards.")
    existed = path.exists()
    unused = False
    try:
        with ExitStack() as stack:
            if shards is None:
                index = jlindex.create(path, **options)
            else:
                client = stack.enter_context(_client(scheduler, shards))
                index = _dask().ShardedIndex.create(path, client=client, shards=shards, **options)
            stack.enter_context(index)
            try:
                yield index
            except BaseException:
                with suppress(JLIndexError):  # a lost cluster cannot say, so the folder stays
                    unused = not len(index)
                raise
    finally:
        if unused:
            _clear(path, existed=existed)


def _clear(path: Path, *, existed: bool) -> None:
    """What an encoder has made so far stays, and the same command then goes on from there."""
    for each in list(path.iterdir()):
        if each.is_dir():
            shutil.rmtree(each)
        elif each.stem != _ENCODED:
            each.unlink()
    if not existed and not any(path.iterdir()):
        path.rmdir()


def _client(scheduler: str | None, shards: int) -> Any:
    workers = max(1, min(shards, os.cpu_count() or 1)) if scheduler is None else None
    return _dask().connect(scheduler, workers=workers)


def _dask() -> Any:
    from jlindex.integrations import dask

    return dask
