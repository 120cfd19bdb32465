"""The commands that change what is open. Each starts a task, then sets the session."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QWidget

import jlindex

from ..models import indexes
from ..models.index import drafts, previews
from ..models.index.encodings import Encoding
from ..models.index.previews import Preview
from ..models.indexes import OpenIndex
from ..models.session import Session
from ..widgets.dialogs import Dialogs
from .indexing_watcher import IndexingWatcher
from .jobs import Jobs
from .recent import Recent
from .row_commands import RowCommands
from .tasks import Report, Tasks
from .thumbnail_loader import ThumbnailLoader


class Commands(QObject):
    view_asked = Signal(str)

    def __init__(
        self, session: Session, tasks: Tasks, settings: QSettings, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.session = session
        self.tasks = tasks
        self.jobs = Jobs(session, tasks)
        self.dialogs = Dialogs(parent, settings)
        self.recent = Recent(settings, self)
        self.rows = RowCommands(session, tasks, self.jobs, self.dialogs, self.changed)
        self.thumbnails = ThumbnailLoader(session, tasks, self).thumbnails
        IndexingWatcher(session, tasks, self)

    def choose_data(self) -> None:
        if path := self.dialogs.file_to_open("Open a data file"):
            self.open_path(path)

    def choose_addition(self) -> None:
        if path := self.dialogs.file_to_open("Add a file to the index"):
            self._open_data(lambda: (path.absolute(),), is_adding=True)

    def choose_folder_to_add(self) -> None:
        if path := self.dialogs.folder_to_open("Add a folder to the index"):
            self._open_data(lambda: (path.absolute(),), is_adding=True)

    def choose_folder(self) -> None:
        if path := self.dialogs.folder_to_open("Open a folder of documents, pictures or data"):
            self.open_path(path)

    def choose_index(self) -> None:
        if path := self.dialogs.folder_to_open("Open an index folder"):
            self.open_index(path)

    def open_path(self, name: str | Path) -> None:
        """Open an index, or preview anything else."""
        path = Path(name).absolute()
        if folder := indexes.index_folder(path):
            self.open_index(folder)
        else:
            self._open_data(lambda: (path,))

    def open_paths(self, paths: Sequence[Path]) -> None:
        """Several files are read as the parts of one."""
        if len(paths) == 1:
            self.open_path(paths[0])
        elif paths:
            self._open_data(lambda: tuple(sorted(paths)))

    def open_sample(self, name: str) -> None:
        self._open_data(lambda: (jlindex.sample(name).path,), is_sample=True)

    def open_index(self, path: Path) -> None:
        def shown(opened: OpenIndex) -> None:
            self._end_preview()
            self._show_index(opened)
            self.recent.add(path)
            self.view_asked.emit("Search")

        self.after_asking_to_save(
            lambda: self.jobs.run("Opening", lambda _: indexes.open_folder(path), shown)
        )

    def find_abandoned(self) -> None:
        self.tasks.start(
            "abandoned",
            lambda _: drafts.abandoned(),
            self.session.abandoned.set,
            self.session.show_error,
        )

    def recover(self, abandoned: drafts.Abandoned) -> None:
        def recovered(opened: OpenIndex) -> None:
            self._end_preview()
            self._show_index(opened)
            self.find_abandoned()
            self.view_asked.emit("Search")
            self.session.say("The index is recovered, and is still not saved.")

        self.after_asking_to_save(
            lambda: self.jobs.run("Recovering", lambda _: indexes.recover(abandoned), recovered)
        )

    def discard_abandoned(self, abandoned: drafts.Abandoned) -> None:
        question = f"Discard the unsaved index “{abandoned.name}”?"
        if self.dialogs.confirm(question, "This cannot be undone.", "Discard"):
            self.jobs.run(
                "Discarding",
                lambda _: drafts.Draft(abandoned.folder).discard(),
                lambda _: self.find_abandoned(),
                self.find_abandoned,
            )

    def reread_preview(self, options: Mapping[str, Any]) -> None:
        """Read the previewed file again, with these options."""
        if (old := self.session.preview.value) is None:
            return

        def loaded(preview: Preview) -> None:
            settings = self.session.settings.value
            self.session.preview.set(preview)
            if settings.metric == old.metric:  # the user has not chosen another
                self.session.settings.set(replace(settings, metric=preview.metric))
            if preview.content != old.content:
                content = preview.content
                encoding = self.session.encoding.value
                encoder = (
                    encoding.encoder if content.kind == old.content.kind else content.encoders[0]
                )
                self.session.encoding.set(content.with_encoder(encoding, encoder))

        self.session.say("")
        self.session.corrections[old.paths] = options
        self.tasks.start(
            "preview",
            lambda _: previews.load(old.paths, options, old),
            loaded,
            self.session.show_error,
        )

    def discard_preview(self) -> None:
        self._end_preview()
        opened = self.session.opened.value
        self.session.settings.set(opened.info.settings if opened else jlindex.Settings())
        self.session.encoding.set(opened.encoding if opened else Encoding())
        self.view_asked.emit("Search" if opened else "Start")

    def build_new(self, *, then_show: str, on_failure: str) -> None:
        """Build an index of the previewed file. The open one stays until that has worked."""
        preview = self.session.preview.value
        settings = self.session.settings.value
        encoding = self.session.encoding.value
        if preview is None:
            return

        def built(result: tuple[OpenIndex, str]) -> None:
            self._end_preview()
            self._show_index(result[0])
            self.view_asked.emit(then_show)
            self.session.say(result[1])

        def start() -> None:
            self.view_asked.emit("Build")
            self.jobs.run(
                "Building",
                lambda report: indexes.build(preview, settings, encoding, report),
                built,
                lambda: self.view_asked.emit(on_failure),
            )

        self.after_asking_to_save(start)

    def fill_in_setting(self, transform: str, dim: int) -> None:
        """Put a setting that was tried on the open index in the Build view."""
        if (opened := self.session.opened.value) is None or self.jobs.refuse_if_busy():
            return
        self._end_preview()
        self.session.encoding.set(opened.encoding)
        old = opened.info.settings
        sparsity = old.sparsity if transform == "sparse" else None
        self.session.settings.set(
            replace(old, transform=transform, dim=dim, eps=None, certify=False, sparsity=sparsity)
        )
        self.view_asked.emit("Build")
        self.session.say(f"“{transform}” at dim {dim:,} is filled in. Press Rebuild to use it.")

    def rebuild(self) -> None:
        opened = self.session.opened.value
        settings = self.session.settings.value
        keywords = self.session.encoding.value.keywords
        if opened is not None:
            self.jobs.run(
                "Rebuilding",
                lambda report: indexes.rebuild(opened, settings, keywords, report),
                self._show_index,
            )

    def choose_tuning_queries(self) -> None:
        if path := self.dialogs.file_to_open("Open a file of real queries"):
            self.tune(path)

    def tune(self, path: Path | None) -> None:
        """None forgets the queries that the index has kept."""
        if (opened := self.session.opened.value) is not None:
            self.jobs.run("Tuning", lambda report: indexes.tune(opened, path, report), self.changed)

    def add_preview(self, *, replace_rows: bool) -> None:
        opened = self.session.opened.value
        preview = self.session.preview.value
        if opened is None or preview is None:
            return

        def added(result: tuple[OpenIndex, str]) -> None:
            self._end_preview()
            self.view_asked.emit("Build")
            self.changed(result)

        self.jobs.run(
            "Adding",
            lambda report: indexes.add(opened, preview, report, replace=replace_rows),
            added,
        )

    def changed(self, result: tuple[OpenIndex, str]) -> None:
        """Take in the open index after a change, and a sentence on it."""
        self._show_index(result[0])
        self.session.say(result[1])

    def reload(self) -> None:
        """Show what another program has done to the index."""
        if (opened := self.session.opened.value) is not None:
            self.jobs.run("Reloading", lambda _: indexes.refreshed(opened), self._show_index)

    def save(self, then: Callable[[], None] | None = None) -> None:
        opened = self.session.opened.value
        if opened is None or (path := self.dialogs.folder_to_make(opened.name)) is None:
            return

        def saved(copy: OpenIndex) -> None:
            self._show_index(copy)
            self.recent.add(path)
            self.session.say(f"Saved in {path}. Later changes are saved as you make them.")
            if then:
                then()

        self.jobs.run("Saving", lambda report: indexes.save_as(opened, path, report), saved)

    def close_index(self) -> None:
        def close() -> None:
            self._show_index(None)
            self.session.say("")
            self.view_asked.emit("Start")

        self.after_asking_to_save(close)

    def after_asking_to_save(self, then: Callable[[], None]) -> None:
        """Go on once the open index is safe to let go of: saved, or given up by the user."""
        opened = self.session.opened.value
        if self.jobs.refuse_if_busy():
            return
        if opened is None or opened.saved:
            then()
            return
        answer = self.dialogs.about_unsaved(opened.name)
        if answer == "Discard":
            then()
        elif answer is not None:
            self.save(then)

    def shut_down(self) -> None:
        """Cancel everything and close the index. The tasks fall idle when that is done."""
        self._show_index(None)
        self.tasks.drop_all()

    def _open_data(
        self,
        find: Callable[[], tuple[Path, ...]],
        *,
        is_sample: bool = False,
        is_adding: bool = False,
    ) -> None:
        def load(_: Report) -> Preview:
            paths = find()
            return previews.first_look(paths, self.session.corrections.get(paths))

        def loaded(preview: Preview) -> None:
            self.tasks.drop("preview")
            self.session.is_adding = is_adding
            self.session.preview.set(preview)
            self.session.settings.set(jlindex.Settings(metric=preview.metric))
            self.session.encoding.set(preview.content.default)
            self.view_asked.emit("Data")
            if preview.format and not is_sample and len(preview.paths) == 1:
                self.recent.add(preview.paths[0])

        self.jobs.run("Reading", load, loaded)

    def _end_preview(self) -> None:
        self.tasks.drop("preview")
        self.session.preview.set(None)

    def _show_index(self, opened: OpenIndex | None) -> None:
        old = self.session.opened.value
        if old is not None and (opened is None or opened.index is not old.index):
            self.tasks.afterwards(old.close)
        self.session.show_index(opened)
        if opened is not None and self.session.preview.value is None:
            self.session.settings.set(opened.info.settings)
            self.session.encoding.set(opened.encoding)
