"""The main window: the list of views, the present one, and what is said about them all."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QListWidget, QMainWindow, QStackedWidget

from .control.commands import Commands
from .control.tasks import Tasks
from .menus import Menus
from .models import wording
from .models.session import JobStatus, Session
from .views.base import SidebarView
from .views.build import BuildView
from .views.data import DataView
from .views.distortion import DistortionView
from .views.duplicates import DuplicatesView
from .views.map import MapView
from .views.outliers import OutliersView
from .views.rows import RowsView
from .views.search import SearchView
from .views.selection_bar import SelectionBar
from .views.start import StartView
from .widgets.basic import Notice, configured, icon, label
from .widgets.job_bar import JobBar
from .widgets.layouts import column, holder, row
from .widgets.theme import Theme

_FIRST_SIZE = QSize(1240, 740)
_FRAME = QSize(20, 50)


class MainWindow(QMainWindow):
    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self._settings = settings
        self._closes_after_job = self._is_shutting_down = False
        self.session = Session()
        self.tasks = Tasks(self)
        self.theme = Theme(str(settings.value("theme", "system")), self)
        self._restyle()  # now, or each widget would be styled twice
        self.commands = Commands(self.session, self.tasks, settings, self)
        self.start = StartView(self.commands, self.theme)
        self.data = DataView(self.commands, self.theme)
        self.build = BuildView(self.commands, self.theme)
        self.search = SearchView(self.commands, self.theme)
        self.rows = RowsView(self.commands, self.theme)
        self.distortion = DistortionView(self.commands, self.theme)
        self.map = MapView(self.commands, self.theme)
        self.duplicates = DuplicatesView(self.commands, self.theme)
        self.outliers = OutliersView(self.commands, self.theme)
        self.views: list[SidebarView] = [
            self.start,
            self.data,
            self.build,
            self.search,
            self.rows,
            self.distortion,
            self.map,
            self.duplicates,
            self.outliers,
        ]
        self.view = self.views[0]
        self._lay_out()
        self.menus = Menus(self, self.commands, self.theme, self._stack, self.search)
        self._connect()
        self._show_state()
        self.show_view("Start")
        self.commands.find_abandoned()
        geometry = settings.value("geometry")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            self.resize((self.screen().availableSize() - _FRAME).boundedTo(_FIRST_SIZE))

    def show_view(self, title: str) -> None:
        place = [view.title for view in self.views].index(title)
        if self.views[place].is_available():
            self.sidebar.setCurrentRow(place)
            self.view.first_focus.setFocus()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.setDropAction(Qt.DropAction.CopyAction)  # a move would have the source delete it
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        # Later, since a question would hold up the program that is dropping.
        QTimer.singleShot(0, self, lambda: self._take_dropped(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        """Closing waits, with the window alive, for the job, a save and the other tasks in turn."""
        if not self._is_shutting_down and QApplication.activeModalWidget() is None:
            if self.session.job.value is None and not self.isWindowModified():
                self._shut_down()
            else:  # not from here: until this returns, Qt grants any other close unasked
                QTimer.singleShot(0, self, self._ask_to_close)
        if self._is_shutting_down and not self.tasks.is_busy():
            self.tasks.shut_down()
            event.accept()
        else:
            event.ignore()

    def _take_dropped(self, paths: list[Path]) -> None:
        if not self.search.search_dropped(paths):
            self.commands.open_paths(paths)

    def _ask_to_close(self) -> None:
        if self._is_shutting_down or QApplication.activeModalWidget() is not None:
            return
        if (job := self.session.job.value) is None:
            self.commands.after_asking_to_save(self._shut_down)
        elif job.cancelling or self.commands.dialogs.confirm(
            f"{job.title} is under way.", "Cancel it and quit?", "Quit"
        ):
            self._closes_after_job = True
            self.commands.jobs.cancel()
            self._close_if_due()  # it may have ended during the question

    def _shut_down(self) -> None:
        self._settings.setValue("geometry", self.saveGeometry())
        self._settings.setValue("theme", self.theme.choice)
        self._is_shutting_down = True
        closing = JobStatus("Closing", cancelling=self.tasks.is_busy())
        self.commands.shut_down()
        self.session.job.set(closing)
        self.setEnabled(False)
        self.tasks.idle.connect(self.close)
        QTimer.singleShot(0, self, self.close)  # they may be idle already

    def _close_if_due(self) -> None:
        if self._closes_after_job and self.session.job.value is None:
            self._closes_after_job = False
            QTimer.singleShot(0, self, self.close)  # once the job's outcome has been taken in

    def _lay_out(self) -> None:
        self.sidebar = configured(QListWidget(), accessibleName="Views")
        self.sidebar.setProperty("role", "views")
        self.sidebar.setFixedWidth(self.fontMetrics().horizontalAdvance("Duplicates") + 64)
        self._stack = QStackedWidget()
        for view in self.views:
            self.sidebar.addItem(view.title)
            self._stack.addWidget(view)
        self.message = Notice(dismissable=True)
        self.job_bar = JobBar(self.session.job, self.commands.jobs.cancel)
        self.selection_bar = SelectionBar(self.commands)
        self.selection_bar.hide()
        content = column(
            self._stack, self.selection_bar, self.message, self.job_bar, grow=self._stack
        )
        content.setContentsMargins(8, 14, 14, 10)
        self.setCentralWidget(holder(row(self.sidebar, content, grow=content)))
        self.status = label(wrap=False)
        self.location = label(muted=True, wrap=False)
        for each in (self.status, self.location):
            each.setContentsMargins(8, 0, 8, 0)
            each.setMinimumWidth(1)
        self.statusBar().addWidget(self.status, 1)
        self.statusBar().addPermanentWidget(self.location)
        self.setWindowIcon(icon())
        self.setAcceptDrops(True)

    def _connect(self) -> None:
        self.sidebar.currentRowChanged.connect(self._switch)
        self.commands.view_asked.connect(self.show_view)
        self.theme.changed.connect(self._restyle)
        self.message.dismissed.connect(lambda: self.session.say(""))
        self.map.picked.connect(self.search.search_row)
        for view in (self.rows, self.duplicates, self.outliers):
            view.picked.connect(self.search.search_row)
            view.picked.connect(lambda _: self.show_view("Search"))
        self.selection_bar.listing_asked.connect(self.rows.list_selection)
        self.session.selection.subscribe(self.menus.enable)
        for part in (self.session.preview, self.session.opened, self.session.job):
            part.subscribe(self._show_state)
        self.session.indexed.subscribe(self._show_state)
        self.session.job.subscribe(self._close_if_due)
        self.session.message.subscribe(self._show_message)

    def _switch(self, place: int) -> None:
        self.view = self.views[max(0, place)]
        self._stack.setCurrentWidget(self.view)
        self.selection_bar.setVisible(self.view.shares_selection)
        self.menus.enable()
        if not self.session.message.value.is_error:
            self.session.say("")

    def _restyle(self) -> None:
        self.setStyleSheet(self.theme.style_sheet)

    def _show_message(self) -> None:
        message = self.session.message.value
        self.message.say(message.text, is_error=message.is_error)

    def _show_state(self) -> None:
        opened = self.session.opened.value
        flags = Qt.ItemFlag
        if not self.view.is_available():
            self.sidebar.setCurrentRow(0)
        for place, view in enumerate(self.views):
            usable = flags.ItemIsEnabled | flags.ItemIsSelectable
            self.sidebar.item(place).setFlags(usable if view.is_available() else flags.NoItemFlags)
        self.menus.enable()
        name = wording.cell(opened.name, 80).replace("[*]", "[*][*]") if opened else ""
        self.setWindowTitle(f"{name}[*] — jlindex" if opened else "jlindex[*]")
        self.setWindowModified(opened is not None and not opened.saved)
        self.status.setText(opened.status if opened else "No index is open")
        folder = wording.cell(str(opened.info.path), 90) if opened else ""
        self.location.setText("Not saved" if opened and not opened.saved else folder)
