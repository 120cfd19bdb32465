"""The menu bar and its shortcuts."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QAction, QActionGroup, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLineEdit,
    QMainWindow,
    QMenu,
    QPlainTextEdit,
    QWidget,
)

import jlindex

from .control.commands import Commands
from .models import selections
from .views.start import SAMPLES
from .views.workspace import Workspace
from .widgets import theme

_Key = QKeySequence.StandardKey
_EXPORT_KEY = "Ctrl+E"
_TEXT_BOXES = (QLineEdit, QPlainTextEdit, QAbstractSpinBox, QComboBox)
_GLOSSARY = """\
An index shrinks each vector by a random projection, which nearly keeps distances (the \
Johnson-Lindenstrauss lemma). It finds candidates among the short vectors, and ranks them on the \
originals.

Transform: the kind of projection.
dim: how many numbers a vector is shrunk to.
Ratio: a pair's squared distance after projection, over that before.
eps: how far a ratio may stray from 1.
Encoder: what turns a text or a picture into a vector.
Keywords: the fields whose words can be searched for. A hybrid search uses them and the vectors.
k: how many hits a search returns.
Recall: the share of the true k nearest that a search finds.
Kernel: the compiled code that searches, named after the processor's instructions that it uses."""


class _ShortcutGuard(QObject):
    """Keeps a key for its menu item. On X11 a text box would take Ctrl+E as "end of line"."""

    def __init__(self, key: str, window: QMainWindow) -> None:
        super().__init__(window)
        self._key = QKeySequence(key)
        cast(QApplication, QApplication.instance()).focusChanged.connect(self._follow_focus)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
            return False
        return QKeySequence(event.keyCombination()) == self._key

    def _follow_focus(self, _: QWidget | None, focused: QWidget | None) -> None:
        # A filter on the whole application would run Python for every event.
        if isinstance(focused, _TEXT_BOXES):
            focused.installEventFilter(self)


class Menus:
    def __init__(
        self,
        window: QMainWindow,
        commands: Commands,
        colors: theme.Theme,
        workspace: Workspace,
    ) -> None:
        self._window = window
        self._commands = commands
        self._theme = colors
        self._workspace = workspace
        self.actions: dict[str, QAction] = {}
        self._rules: dict[QAction, Callable[[], bool]] = {}
        _ShortcutGuard(_EXPORT_KEY, window)
        bar = window.menuBar()
        self._fill_file(bar.addMenu("&File"))
        self._fill_edit(bar.addMenu("&Edit"))
        self._fill_view(bar.addMenu("&View"))
        self._fill_help(bar.addMenu("&Help"))
        self._commands.recent.changed.connect(self._list_recent)
        self._list_recent()
        session = commands.session
        for part in (session.preview, session.opened, session.job, session.history):
            part.subscribe(self.enable)
        workspace.changed.connect(self.enable)
        self.enable()

    def enable(self) -> None:
        for action, rule in self._rules.items():
            action.setEnabled(rule())

    def _fill_file(self, menu: QMenu) -> None:
        window = self._window
        commands = self._commands
        session = self._commands.session
        free = self._is_free
        usable = self._is_usable
        self._add(menu, "&Open Data File…", commands.choose_data, _Key.Open, free)
        self._add(menu, "Open &Folder…", commands.choose_folder, None, free)
        self._add(menu, "Open &Index…", commands.choose_index, "Ctrl+Shift+O", free)
        self.recent = menu.addMenu("Open &Recent")
        samples = menu.addMenu("Open Sa&mple")
        for name, (text, *_) in SAMPLES.items():
            self._add(samples, text, partial(commands.open_sample, name), None, free)
        menu.addSeparator()
        self._add(
            menu, "&Add File to Index…", commands.choose_addition, None, lambda: session.can_write
        )
        self._add(
            menu,
            "Add Fol&der to Index…",
            commands.choose_folder_to_add,
            None,
            lambda: session.can_write,
        )
        self._add(
            menu,
            "&Tune on Queries…",
            commands.choose_tuning_queries,
            None,
            lambda: session.can_write,
        )
        self._add(menu, "&Update from Folder", commands.sources.update, "Ctrl+R", self._has_sources)
        self._add(menu, "Re&load Index", commands.reload, "F5", usable)
        self._add(menu, "&Save Index…", commands.save, _Key.Save, self._is_unsaved)
        self._add(menu, "Save I&ndex As…", commands.save, "Ctrl+Shift+S", usable)
        self._rules[menu.addMenu(self._workspace.export_menu)] = usable
        self._add(window, "Export…", self._export, _EXPORT_KEY, usable)
        menu.addSeparator()
        self._add(menu, "&Close Index", commands.close_index, "Ctrl+W", usable)
        self._add(menu, "&Quit", window.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)

    def _fill_edit(self, menu: QMenu) -> None:
        session = self._commands.session
        editor = self._commands.editor
        history = session.history
        self._add(menu, "&Undo", editor.undo, _Key.Undo, lambda: bool(history.value.undo))
        redo = self._add(menu, "&Redo", editor.redo, None, lambda: bool(history.value.redo))
        redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        menu.addSeparator()
        for text, method, key in (
            ("Cu&t", "cut", _Key.Cut),
            ("&Copy", "copy", _Key.Copy),
            ("&Paste", "paste", _Key.Paste),
            ("Select &All", "selectAll", _Key.SelectAll),
        ):
            self._add(menu, text, partial(self._call_focused, method), key)
        actions = self._commands.actions
        menu.addAction(actions.unselect)
        menu.addSeparator()
        menu.addActions(actions.on_rows)
        menu.addSeparator()
        search = self._workspace.search
        self._add(menu, "&Find Neighbours", search.start_typing, _Key.Find, search.is_available)
        self._add(menu, "Cance&l", self._cancel, "Esc", self._has_work)

    def _fill_view(self, menu: QMenu) -> None:
        workspace = self._workspace
        for place, view in enumerate(workspace.views, 1):
            show = partial(workspace.show_view, view.title)
            self._add(menu, view.title, show, f"Ctrl+{place % 10}", view.is_available)
        menu.addSeparator()
        self._add(menu, "&Map", workspace.go_to_map, "Ctrl+Shift+M", workspace.explore.is_available)
        themes = menu.addMenu("&Theme")
        group = QActionGroup(menu)
        for choice in theme.CHOICES:
            action = self._add(themes, f"&{choice.title()}", partial(self._theme.choose, choice))
            action.setCheckable(True)
            action.setChecked(choice == self._theme.choice)
            group.addAction(action)

    def _fill_help(self, menu: QMenu) -> None:
        tell = self._commands.dialogs.tell
        self._add(menu, "&How It Works", partial(tell, "How it works", _GLOSSARY), "F1")
        about = "Approximate nearest-neighbour search, built on FAISS, SQLite, Qt and pyqtgraph."
        action = self._add(
            menu, "&About jlindex", partial(tell, f"jlindex {jlindex.__version__}", about)
        )
        action.setMenuRole(QAction.MenuRole.AboutRole)

    def _add(
        self,
        menu: QWidget,
        text: str,
        run: Callable[[], Any],
        key: str | QKeySequence.StandardKey | None = None,
        rule: Callable[[], bool] | None = None,
    ) -> QAction:
        action = self.actions[text.replace("&", "")] = menu.addAction(text)
        action.triggered.connect(lambda: run())
        if key is not None:
            action.setShortcut(QKeySequence(key))
        if rule is not None:
            self._rules[action] = rule
        return action

    def _list_recent(self) -> None:
        self.recent.clear()
        names = self._commands.recent.names
        for name in names:
            action = self.recent.addAction(name.replace("&", "&&"))
            action.triggered.connect(lambda _=False, name=name: self._commands.open_path(name))
        self.recent.addSeparator()
        self.recent.addAction("Clear").triggered.connect(self._commands.recent.clear)
        self.recent.setEnabled(bool(names))

    def _call_focused(self, method: str) -> None:
        if run := getattr(self._window.focusWidget(), method, None):
            run()

    def _export(self) -> None:
        """The selection, or else what the view shows."""
        view = self._workspace.view
        if selection := self._commands.session.selection.value:
            self._commands.rows.export(lambda opened: selections.in_stored_order(opened, selection))
        elif view is not self._workspace.explore and (items := view.exports()):
            items[0][1]()
        else:
            self._commands.rows.export(view.rows_to_export()[1])

    def _has_work(self) -> bool:
        activities = self._workspace.view.activities
        return not self._is_free() or any(each.state.value for each in activities)

    def _cancel(self) -> None:
        """The job, or else whatever the present view is working out."""
        if self._is_free():
            for activity in self._workspace.view.activities:
                activity.cancel()
        else:
            self._commands.jobs.cancel()

    def _has_sources(self) -> bool:
        session = self._commands.session
        return session.can_write and bool(session.opened.value and session.opened.value.sources)

    def _is_free(self) -> bool:
        return self._commands.session.job.value is None

    def _is_usable(self) -> bool:
        return self._is_free() and self._commands.session.opened.value is not None

    def _is_unsaved(self) -> bool:
        opened = self._commands.session.opened.value
        return self._is_free() and opened is not None and not opened.saved
