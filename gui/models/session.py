"""What the window has open. Views subscribe to the parts that they show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import Id

from . import filters, wording
from .edits import History
from .facets import Counts
from .index.drafts import Abandoned
from .index.encodings import Encoding
from .index.previews import Preview
from .index.sources import SyncReport
from .indexes import OpenIndex
from .search.queries import Answer
from .selections import NOTHING, Selection

T = TypeVar("T")


class Observed(Generic[T]):
    """A value that tells its subscribers when it is set."""

    def __init__(self, value: T) -> None:
        self.value = value
        self._subscribers: list[Callable[[], None]] = []

    def subscribe(self, subscriber: Callable[[], None]) -> None:
        self._subscribers.append(subscriber)

    def set(self, value: T) -> None:
        self.value = value
        for subscriber in self._subscribers:
            subscriber()


@dataclass(frozen=True)
class JobStatus:
    """The one long piece of work that may be under way."""

    title: str
    progress: jlindex.Progress | None = None
    cancelling: bool = False
    is_edit: bool = False
    """Whether further edits can queue up behind it."""

    @property
    def text(self) -> str:
        if self.cancelling:
            return "Cancelling…"
        if (progress := self.progress) is None:
            return f"{self.title}…"
        if progress.stage == "downloading" and progress.total:
            sizes = f"{amounts.size(progress.done)} of {amounts.size(progress.total)}"
            return f"{self.title}: downloading the model, {sizes}…"
        return f"{self.title}: {progress.stage}…"

    @property
    def share(self) -> float | None:
        """How much of the present stage is done, where that is known."""
        if self.cancelling or self.progress is None or not self.progress.total:
            return None
        return min(1, self.progress.done / self.progress.total)


@dataclass(frozen=True)
class Message:
    text: str = ""
    is_error: bool = False
    can_undo: bool = False


class Session:
    def __init__(self) -> None:
        self.preview = Observed[Preview | None](None)
        """A data file that is not in the index yet."""
        self.is_adding = False
        """Whether that file was opened in order to add it to the index."""
        self.corrections: dict[tuple[Path, ...], Mapping[str, Any]] = {}
        """How each file was last read, so that opening it again needs no correcting."""
        self.opened = Observed[OpenIndex | None](None)
        self.indexed = Observed(None)
        """Set when work in the background has changed the document's `info`, but not its rows."""
        self.edited = Observed[Sequence[Id]](())
        """The rows that were last edited, deleted or restored here. The others are as they were."""
        self.history = Observed(History())
        self.abandoned = Observed[Sequence[Abandoned]](())
        """Unsaved indexes that earlier windows left behind."""
        self.settings = Observed(jlindex.Settings())
        self.encoding = Observed(Encoding())
        """Like the settings, it is for the next build."""
        self.download = Observed("")
        """What the chosen encoder would download, in words."""
        self.sync_report = Observed[SyncReport | None](None)
        self.answer = Observed[Answer | None](None)
        self.job = Observed[JobStatus | None](None)
        self.message = Observed(Message())
        self.selection = Observed(NOTHING)
        """It only ever holds rows that the present view lists."""
        self.current = Observed[Id | None](None)
        """The row that the side panel shows."""
        self.region = Observed[Selection | None](None)
        """The rows that are picked out on the map, and so are listed beside it."""
        self.counted_region = Observed[Selection | None](None)
        """The same while the map is on the screen. The counts are then of those rows."""
        self.counts = Observed[Counts | None](None)
        self.class_field = Observed[str | None](None)
        """The field by which tiles are labelled and coloured."""
        self.filter = Observed(filters.Filter())
        self.where = Observed[dict[str, Any] | None](None)
        """The filter as the library takes it. It is set only when its meaning changes."""
        self.filter.subscribe(self._update_where)

    def show_index(self, opened: OpenIndex | None) -> None:
        """The filter, the selection and the history last for as long as it is the same index."""
        old = self.opened.value
        self.answer.set(None)
        if old is None or opened is None or opened.identity is not old.identity:
            self.opened.set(None)  # first, so that no view reads the old index again
            for part in (self.current, self.region, self.counts, self.sync_report):
                part.set(None)
            self.selection.set(NOTHING)
            self.filter.set(filters.Filter())
            self.history.set(History())
            self.class_field.set(opened.label_field if opened else None)
        self.opened.set(opened)

    def show_edit(self, opened: OpenIndex, ids: Sequence[Id]) -> None:
        """The views keep what they have worked out, and read these rows again."""
        self.opened.value = opened
        self.edited.set(ids)

    def show_new_info(self, opened: OpenIndex) -> None:
        """The rows are the same, so the views that show them need not start over."""
        self.opened.value = opened
        self.indexed.set(None)

    @property
    def can_write(self) -> bool:
        opened = self.opened.value
        return opened is not None and not opened.index.readonly and self.job.value is None

    @property
    def can_edit(self) -> bool:
        opened = self.opened.value
        job = self.job.value
        return opened is not None and not opened.index.readonly and (job is None or job.is_edit)

    def say(self, text: str) -> None:
        self.message.set(Message(text.strip()))

    def show_error(self, error: Exception) -> None:
        self.message.set(Message(wording.cause(error), is_error=True))

    def _update_where(self) -> None:
        where = self.filter.value.where()
        if repr(where) != repr(self.where.value):  # True is not 1
            self.where.set(where)
