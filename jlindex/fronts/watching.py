"""Waiting for folders to change."""

import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from jlindex.errors import StorageError, import_extra

_QUIET_MILLISECONDS = 300  # after a change, so that one sync takes in a whole save or checkout
_LONGEST_WAIT_MILLISECONDS = 5000


def changes(
    folders: Sequence[Path], index_folder: Path, stop: threading.Event | None = None
) -> Iterator[None]:
    """Yield once as soon as the folders are watched, and then after each burst of changes.

    The first is for what changed before that. The index may lie within a folder, and its own
    files do not count.
    """
    watchfiles = import_extra("watchfiles", "documents")
    index_folder = index_folder.resolve()

    def counts(_: object, name: str) -> bool:
        path = Path(name)
        inside = (path.relative_to(each).parts for each in folders if path.is_relative_to(each))
        return not path.is_relative_to(index_folder) and any(map(_is_shown, inside))

    bursts = watchfiles.watch(
        *folders,
        watch_filter=counts,
        step=_QUIET_MILLISECONDS,
        debounce=_LONGEST_WAIT_MILLISECONDS,
        rust_timeout=_QUIET_MILLISECONDS,
        yield_on_timeout=True,
        ignore_permission_denied=True,
        stop_event=stop,
    )
    try:
        for number, burst in enumerate(bursts):
            if burst or not number:
                yield
    except (OSError, RuntimeError) as error:
        raise StorageError(f"the folders cannot be watched: {error}") from error


def _is_shown(parts: Sequence[str]) -> bool:
    return not any(part.startswith(".") and part != ".gitignore" for part in parts)
