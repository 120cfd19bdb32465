"""A model's files: in a folder, or on the Hugging Face hub and in its cache on this disk."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from jlindex.errors import CancelledError, InputError, JLIndexError, import_extra
from jlindex.progress import ProgressCallback, report

FileChoice = Callable[[list[str]], list[str]]
"""From all of a repository's files, those to download, in that order."""

_REPOSITORY = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?")
_REVISION = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*")
_LANDMARKS = ("config.json", "modules.json", "tokenizer.json")  # every model has one of these


@dataclass(frozen=True)
class Repository:
    """A model on the hub. `revision` is a commit, a branch or a tag."""

    name: str
    revision: str | None = None

    @classmethod
    def named(cls, place: str) -> "Repository | None":
        """From NAME or NAME@REVISION. None for anything else, such as a whole path."""
        name, has_revision, revision = place.partition("@")
        if not _REPOSITORY.fullmatch(name) or (has_revision and not _REVISION.fullmatch(revision)):
            return None
        return cls(name, revision or None)

    def cached(self) -> Path | None:
        """Its folder in the cache, which is named after the commit. This uses no network."""
        for file in _LANDMARKS:
            if path := self._cached_file(file, self.revision):
                return path.parent
        return None

    def download_size(self, choose: FileChoice) -> int:
        """How many bytes `download` would fetch."""
        try:
            return sum(self._missing(choose)[1].values())
        except JLIndexError:
            raise
        except Exception as error:  # the hub's client raises those of its HTTP library too
            if self.cached():
                return 0
            raise self._failure(error) from error

    def download(self, choose: FileChoice, progress: ProgressCallback | None = None) -> Path:
        """Fetch what the cache lacks, and give the folder. Without a hub, the cache must do."""
        try:
            commit, missing = self._missing(choose)
        except JLIndexError:
            raise
        except Exception as error:
            if folder := self.cached():
                return folder
            raise self._failure(error) from error
        meter = _Meter(progress, sum(missing.values()))
        for file, size in missing.items():
            try:
                _hub().hf_hub_download(
                    self.name, file, revision=self.revision, tqdm_class=meter.bar_class()
                )
            except Exception as error:
                meter.raise_if_cancelled()
                raise self._failure(error) from error
            meter.finish_file(size)
        if folder := Repository(self.name, commit).cached():
            return folder
        raise InputError(f"{self.name} on the hub has none of {', '.join(_LANDMARKS)}")

    def _missing(self, choose: FileChoice) -> tuple[str, dict[str, int]]:
        """The commit, and the size of each chosen file that is not in the cache."""
        hub = _hub()
        timeout = import_extra("huggingface_hub.constants", "onnx").HF_HUB_DOWNLOAD_TIMEOUT
        info = hub.model_info(self.name, revision=self.revision, timeout=timeout)
        sizes = {}
        for file in choose([sibling.rfilename for sibling in info.siblings or ()]):
            if not self._cached_file(file, info.sha):
                found = hub.hf_hub_download(self.name, file, revision=self.revision, dry_run=True)
                sizes[file] = (found.file_size or 0) if found.will_download else 0
        return info.sha, sizes

    def _cached_file(self, file: str, revision: str | None) -> Path | None:
        path = _hub().try_to_load_from_cache(self.name, file, revision=revision)
        return Path(path) if isinstance(path, str) else None

    def _failure(self, error: Exception) -> InputError:
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        return InputError(f"cannot download {self.name!r}, and no folder has that name: {reason}")


def as_folder(place: str) -> Path | None:
    """The folder that the user means by this name, if there is one."""
    try:
        folder = Path(place).expanduser()
        return folder.resolve() if folder.is_dir() else None
    except (OSError, RuntimeError):  # too long for a path, or ~ before an unknown user
        return None


class _Meter:
    """Turns the progress bars of several files into reports on all of their bytes."""

    def __init__(self, progress: ProgressCallback | None, total: int) -> None:
        self._progress = progress
        self._total = total
        self._finished = 0
        self._is_cancelled = False

    def bar_class(self) -> type | None:
        """None leaves the hub its own bars, which it shows on a terminal."""
        if self._progress is None:
            return None
        tell = self._report

        class Bar(import_extra("tqdm", "onnx").tqdm):  # type: ignore[misc]
            def __init__(self, *_: Any, initial: int = 0, total: int = 0, **__: Any) -> None:
                super().__init__(initial=initial, total=total, disable=True)
                tell(initial)

            def update(self, n: float = 1) -> None:
                self.n += n
                tell(int(self.n))

        return Bar

    def finish_file(self, size: int) -> None:
        self.raise_if_cancelled()
        self._finished += size
        self._report(0)

    def raise_if_cancelled(self) -> None:
        """A download in other threads may swallow or wrap the error that its bar raises."""
        if self._is_cancelled:
            raise CancelledError("cancelled while downloading")

    def _report(self, of_this_file: int) -> None:
        done = min(self._finished + of_this_file, self._total)
        try:
            report(self._progress, "downloading", done, self._total)
        except CancelledError:
            self._is_cancelled = True
            raise


def _hub() -> ModuleType:
    return import_extra("huggingface_hub", "onnx")
