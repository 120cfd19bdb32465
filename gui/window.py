"""The main window: its title, what is dropped on it, and closing it safely."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMainWindow

from .control.commands import Commands
from .control.tasks import Tasks
from .menus import Menus
from .models import wording
from .models.session import JobStatus, Session
from .views.workspace import Workspace
from .widgets import icons
from .widgets.theme import Theme

_FIRST_SIZE = QSize(1440, 860)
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
        self.workspace = Workspace(self.commands, self.theme)
        self.setCentralWidget(self.workspace)
        self.menus = Menus(self, self.commands, self.theme, self.workspace)
        self.setWindowIcon(icons.logo())
        self.setAcceptDrops(True)
        self.theme.changed.connect(self._restyle)
        self.session.opened.subscribe(self._show_title)
        self.session.job.subscribe(self._close_if_due)
        self._show_title()
        self.workspace.show_view("Start")
        self.commands.find_abandoned()
        geometry = settings.value("geometry")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            self.resize((self.screen().availableSize() - _FRAME).boundedTo(_FIRST_SIZE))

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
        if not self.workspace.search.search_dropped(paths):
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

    def _restyle(self) -> None:
        self.setStyleSheet(self.theme.style_sheet)
        icons.recolor(self)

    def _show_title(self) -> None:
        opened = self.session.opened.value
        name = wording.cell(opened.name, 80).replace("[*]", "[*][*]") if opened else ""
        self.setWindowTitle(f"{name}[*] — jlindex" if opened else "jlindex[*]")
        self.setWindowModified(opened is not None and not opened.saved)
