"""The commands that change what is open. Each starts a task, then sets the session."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QWidget

import jlindex
from jlindex.fronts.datasets import encoder_metric

from ..models import indexes, media, wording
from ..models.edits import History
from ..models.index import drafts, encodings, previews
from ..models.index.encodings import Encoding
from ..models.index.previews import Preview
from ..models.indexes import OpenIndex
from ..models.session import Session
from ..widgets.dialogs import Dialogs
from .counts_watcher import CountsWatcher
from .editor import Editor
from .indexing_watcher import IndexingWatcher
from .jobs import Jobs
from .recent import Recent
from .row_actions import RowActions
from .row_commands import RowCommands
from .source_commands import SourceCommands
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
        self.editor = Editor(session, self.jobs)
        self.rows = RowCommands(session, self.jobs, self.editor, self.dialogs)
        self.actions = RowActions(session, self.rows, self)
        self.sources = SourceCommands(session, self.jobs, self.dialogs, self._show_sources)
        session.encoding.subscribe(self._size_download)
        self._sized: str | None = None
        CountsWatcher(session, tasks)
        self.thumbnails = ThumbnailLoader(session, tasks, self).thumbnails
        IndexingWatcher(session, tasks, self)

    def show_first_view(self) -> None:
        """Texts are first searched, and other rows are first looked at."""
        opened = self.session.opened.value
        self.view_asked.emit(
            "Start" if opened is None else "Search" if opened.is_text else "Explore"
        )

    def choose_data(self) -> None:
        if path := self.dialogs.file_to_open("Open a data file"):
            self.open_path(path)

    def choose_addition(self) -> None:
        if path := self.dialogs.file_to_open("Add a file to the index"):
            self._open_data(lambda: (path.absolute(),), is_adding=True)

    def choose_folder_to_add(self) -> None:
        """A folder of documents or pictures becomes a source. Any other is previewed first."""
        if not (path := self.dialogs.folder_to_open("Add a folder to the index")):
            return

        def looked(options: Mapping[str, Any]) -> None:
            if options:
                self.sources.update(path)
            else:
                self._open_data(lambda: (path.absolute(),), is_adding=True)

        self.jobs.run("Reading", lambda _: media.reading_options([path]), looked)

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
            self.show_first_view()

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
            self.show_first_view()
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
        self.show_first_view()

    def build_new(self, *, from_view: str) -> None:
        """Build an index of the previewed file. The open one stays until that has worked."""
        preview = self.session.preview.value
        settings = self.session.settings.value
        encoding = self.session.encoding.value
        if preview is None:
            return

        def built(result: tuple[OpenIndex, str]) -> None:
            self._end_preview()
            self._show_index(result[0])
            if from_view == "Index":
                self.view_asked.emit(from_view)
            else:
                self.show_first_view()
            self.session.say(result[1])

        def start() -> None:
            self.view_asked.emit("Index")
            self.jobs.run(
                "Building",
                lambda report: indexes.build(preview, settings, encoding, report),
                built,
                lambda: self.view_asked.emit(from_view),
            )

        self.after_asking_to_save(start)

    def fill_in_setting(self, transform: str, dim: int) -> None:
        """Put a setting that was tried on the open index in the Index view."""
        if (opened := self.session.opened.value) is None or self.jobs.refuse_if_busy():
            return
        self._end_preview()
        self.session.encoding.set(opened.encoding)
        old = opened.info.settings
        sparsity = old.sparsity if transform == "sparse" else None
        self.session.settings.set(
            replace(old, transform=transform, dim=dim, eps=None, certify=False, sparsity=sparsity)
        )
        self.view_asked.emit("Index")
        self.session.say(f"“{transform}” at dim {dim:,} is filled in. Press Rebuild to use it.")

    def choose_encoding(self, encoding: Encoding) -> None:
        """Another encoder brings the metric that suits it."""
        session = self.session
        if encoding.encoder not in (None, session.encoding.value.encoder):
            metric = encoder_metric(encoding.encoder)
            session.settings.set(replace(session.settings.value, metric=metric))
        session.encoding.set(encoding)

    def rebuild(self) -> None:
        opened = self.session.opened.value
        settings = self.session.settings.value
        encoding = self.session.encoding.value
        if opened is None:
            return
        is_new_model = encoding.encoder != opened.info.encoder

        def ended(rebuilt: OpenIndex) -> None:
            if rebuilt.info.encoder != opened.info.encoder:  # deleted rows have the old vectors
                self.session.history.set(History())
            self._show_index(rebuilt)

        def stopped() -> None:
            """The new model may be in place, though the build after it has not ended."""
            if is_new_model and opened.index.info().encoder != opened.info.encoder:
                ended(indexes.refreshed(opened))

        self.jobs.run(
            "Changing the model" if is_new_model else "Rebuilding",
            lambda report: indexes.rebuild(opened, settings, encoding, report),
            ended,
            stopped,
        )

    def choose_reranker(self, name: str | None) -> None:
        """A model that orders the hits of a text search again. It lasts until the index closes."""
        if (opened := self.session.opened.value) is not None and name != opened.reranker:
            self.jobs.run(
                "Reranking",
                lambda report: indexes.with_reranker(opened, name, report),
                self._show_index,
                lambda: self.session.indexed.set(None),  # so that the form shows what is in use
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
            if replace_rows:  # an earlier edit's rows may be others now
                self.session.history.set(History())
            self.view_asked.emit("Index")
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
        if opened is None:
            return
        title = "Save the index as a new folder"
        if (path := self.dialogs.folder_to_make(title, f"{opened.name}.jlindex")) is None:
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
            self.view_asked.emit("Import")
            if preview.format and not is_sample and len(preview.paths) == 1:
                self.recent.add(preview.paths[0])

        self.jobs.run("Reading", load, loaded)

    def _show_sources(self, opened: OpenIndex) -> None:
        self._show_index(opened)
        self.view_asked.emit("Sources")

    def _size_download(self) -> None:
        """Only a model that the user has chosen is looked up, never the one that an index names."""
        session = self.session
        opened = session.opened.value
        encoder = session.encoding.value.encoder
        if opened is not None and session.preview.value is None and encoder == opened.info.encoder:
            encoder = None
        if encoder != self._sized:
            self._sized = encoder
            session.download.set("")
            self.tasks.start(
                "download size",
                lambda _: encodings.download_note(encoder),
                session.download.set,
                lambda error: session.download.set(wording.cause(error)),
            )

    def _end_preview(self) -> None:
        self.tasks.drop("preview")
        self.session.preview.set(None)

    def _show_index(self, opened: OpenIndex | None) -> None:
        old = self.session.opened.value
        if old is not None and (opened is None or opened.index is not old.index):
            is_reopened = opened is not None and opened.draft is old.draft
            self.tasks.afterwards(old.index.close if is_reopened else old.close)
        self.session.show_index(opened)
        if opened is not None and self.session.preview.value is None:
            self.session.settings.set(opened.info.settings)
            self.session.encoding.set(opened.encoding)
