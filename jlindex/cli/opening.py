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
from jlindex.cli.terminal import of_this_run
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


def open_options() -> dict[str, Any]:
    """What the flags of this run say of how to open an index: its threads, scheduler and so on."""
    return of_this_run("open_options", dict[str, Any]())


def opened(path: Path, *, readonly: bool = True, **more: Any) -> jlindex.Index:
    """An index that is not sharded."""
    refuse_sharded(path, readonly=readonly)
    if "scheduler" in open_options():
        raise InputError(f"{path} is not sharded, so it has no use for --scheduler")
    return jlindex.open(path, readonly=readonly, **open_options(), **more)


def refuse_sharded(path: Path, *, readonly: bool) -> None:
    if is_sharded(path):
        command = click.get_current_context().info_name
        hint = f". To look at one shard, name it: {path / 'shard-0000'}" if readonly else ""
        raise StateError(f"{path} is sharded, and {command} does not work across shards{hint}")


@contextmanager
def opened_any(path: Path, *, readonly: bool = True) -> Iterator[Any]:
    """An `Index` or a `ShardedIndex`."""
    with ExitStack() as stack:
        if is_sharded(path):
            options = _on_a_cluster(stack, len(list(path.glob("shard-*"))))
            yield stack.enter_context(_dask().ShardedIndex.open(path, readonly=readonly, **options))
        else:
            yield stack.enter_context(opened(path, readonly=readonly))


@contextmanager
def created(path: Path, shards: int | None = None, **settings: Any) -> Iterator[Any]:
    """A new index. If the work fails before it has rows, nothing is left to block a second try."""
    if shards is None and "scheduler" in open_options():
        raise click.UsageError("--scheduler needs --shards.")
    existed = path.exists()
    unused = False
    try:
        with ExitStack() as stack:
            if shards is None:
                index = jlindex.create(path, **settings, **open_options())
            else:
                options = _on_a_cluster(stack, shards)
                index = _dask().ShardedIndex.create(path, shards=shards, **settings, **options)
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


def _on_a_cluster(stack: ExitStack, shards: int) -> dict[str, Any]:
    """The options for opening shards, with a client in place of the scheduler."""
    options = dict(open_options())
    scheduler = options.pop("scheduler", None)
    workers = max(1, min(shards, os.cpu_count() or 1)) if scheduler is None else None
    return options | {"client": stack.enter_context(_dask().connect(scheduler, workers=workers))}


def _dask() -> Any:
    from jlindex.integrations import dask

    return dask
