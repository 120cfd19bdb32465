"""Progress reports and cancellation for long calls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from jlindex.errors import CancelledError


@dataclass(frozen=True)
class Progress:
    """How far one stage of a long call has come. `total` is None when it is not known."""

    stage: str
    done: int
    total: int | None


ProgressCallback = Callable[[Progress], bool | None]
"""Gets each report. Return False to cancel the call, which then raises `CancelledError`."""
OnProgress: TypeAlias = ProgressCallback | None


def report(progress: ProgressCallback | None, stage: str, done: int, total: int | None) -> None:
    """Tell the callback, if there is one, and raise if it asks to stop."""
    if progress is not None and progress(Progress(stage, done, total)) is False:
        raise CancelledError(f"cancelled while {stage}")
