"""Whatever a model raises reaches the caller as an `EncoderError`."""

import functools
import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from jlindex.errors import EncoderError, JLIndexError

_SHOWN_CHARACTERS = 500


@contextmanager
def failures_of(model: str) -> Iterator[None]:
    """The error is also of its cause's class, so a program that catches that class still does."""
    try:
        yield
    except JLIndexError:
        raise
    except Exception as cause:
        reason = f"{type(cause).__name__}: {cause!s:.{_SHOWN_CHARACTERS}}".removesuffix(": ")
        try:
            error = _copy_as_encoder_error(cause, f"{model} failed: {reason}")
        except TypeError:  # its class allows no subclass
            raise cause from None
        raise error from cause


def _copy_as_encoder_error(cause: Exception, message: str) -> Exception:
    cause_class: type = type(cause)
    kind = _joint_class(cause_class)
    error = kind.__new__(kind, *cause.args)
    vars(error).update(vars(cause), _jlindex_message=message)
    error.args = cause.args
    for name, _ in inspect.getmembers(cause_class, inspect.ismemberdescriptor):  # such as `errno`
        with suppress(AttributeError):
            setattr(error, name, getattr(cause, name))
    return error


@functools.cache
def _joint_class(cause_class: type) -> type[Exception]:
    def message(self: Any) -> str:
        return str(self._jlindex_message)

    def pickled(self: Any) -> tuple[Any, ...]:
        return EncoderError, (str(self),)  # not every cause can be pickled

    members = {"__str__": message, "__reduce__": pickled, "__module__": EncoderError.__module__}
    bases = (EncoderError,) if cause_class is Exception else (cause_class, EncoderError)
    return type(EncoderError.__name__, bases, members)
