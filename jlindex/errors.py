"""Every error that jlindex raises. Each is also the built-in that fits it."""

import difflib
import functools
import importlib
import inspect
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import ParamSpec, TypeVar

from jlindex.disk.locking import finish_interrupted

P = ParamSpec("P")
R = TypeVar("R")


class JLIndexError(Exception):
    """The base of all jlindex errors."""


class InputError(JLIndexError, ValueError):
    """An argument, a vector or a file's content was refused. Nothing was written."""


class NotFoundError(JLIndexError, FileNotFoundError):
    """There is no such file or index."""


class ExistsError(JLIndexError, FileExistsError):
    """The target folder already holds something."""


class UnknownIdError(JLIndexError, KeyError):
    """No row has this id."""

    def __str__(self) -> str:
        return Exception.__str__(self)  # KeyError would put the message in quotes


class StateError(JLIndexError, RuntimeError):
    """The index cannot do this as it is: closed, read-only, or without its originals."""


class BusyError(JLIndexError, TimeoutError):
    """Another writer held the index for longer than the timeout."""


class StorageError(JLIndexError, OSError):
    """The disk refused a read or a write."""


class DamagedError(StorageError):
    """A file of the index is damaged."""


class NewerFormatError(JLIndexError, OSError):
    """A later release wrote the index. It is sound, and was left as it is."""


class CancelledError(JLIndexError):
    """A progress callback returned False. The call changed nothing."""


class EncoderError(JLIndexError):
    """An encoder, a reranker or an embedding server failed. Nothing was written.

    Where a model raised an error, this is also an instance of that error's class.
    """


class MissingExtraError(JLIndexError, ImportError):
    """An optional part of jlindex is not installed."""


class JLIndexWarning(UserWarning):
    """The call worked, but not quite as asked."""


class UnknownKeyWarning(JLIndexWarning):
    """A filter compares a key that no row has. `path` is the key, after any keys above it."""

    def __init__(self, message: str, path: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.path = path


_collected: ContextVar[list[JLIndexWarning] | None] = ContextVar("warnings", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[JLIndexWarning]]:
    """Keep this thread's warnings for a caller in another process, instead of showing them."""
    collected: list[JLIndexWarning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def warn_caller(warning: JLIndexWarning) -> None:
    """Warn at the line that called jlindex, however deep inside it this is."""
    if (collected := _collected.get()) is not None:
        collected.append(warning)
        return
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("jlindex", "contextlib"):
            break
        level += 1
    warnings.warn(warning, stacklevel=level)


def unknown_name(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? Choose" if nearest else "choose"
    return InputError(f"unknown {what} {name!r}: {hint} from {', '.join(names)}.")


def public_call(function: Callable[P, R]) -> Callable[P, R]:
    """Wrap a public function, to deal with two errors on their way out of jlindex.

    A misspelt keyword is refused with the nearest valid one, and Ctrl-C leaves no lock held.
    One wrapper does both, because each further call would slow every search.
    """

    @functools.wraps(function)
    def wrapped(*args: P.args, **options: P.kwargs) -> R:
        try:
            return function(*args, **options)
        except TypeError:
            _refuse_unknown_options(function, options)
            raise
        except KeyboardInterrupt as interrupt:
            finish_interrupted(interrupt)
            raise

    return wrapped


def _refuse_unknown_options(function: Callable[..., object], names: Iterable[str]) -> None:
    parameters = inspect.signature(function).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return
    valid = [name for name in parameters if name != "self"]
    for name in names:
        if name not in valid:
            raise unknown_name("option", name, valid) from None


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'{error.name} is not installed: run pip install ".[{extra}]" in a clone of jlindex'
        ) from error
