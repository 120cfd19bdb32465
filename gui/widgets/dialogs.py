"""The questions that the app asks."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

import jlindex
from jlindex.fronts.internals import ARCHIVE_ENDINGS, COMPRESSED_ENDINGS

from ..models import media
from ..models.indexes import DATABASE, index_folder
from . import icons
from .field_dialog import FieldDialog

_ACCEPT = QMessageBox.ButtonRole.AcceptRole
_DESTROY = QMessageBox.ButtonRole.DestructiveRole


class Dialogs:
    """They remember the last folder."""

    def __init__(self, parent: QWidget, settings: QSettings) -> None:
        self._parent = parent
        self._settings = settings

    def file_to_open(self, title: str) -> Path | None:
        endings = [ending for each in jlindex.FORMATS.values() for ending in each]
        endings += [*COMPRESSED_ENDINGS, *ARCHIVE_ENDINGS, DATABASE]
        patterns = " ".join(f"*{ending}" for ending in endings)
        name, _ = QFileDialog.getOpenFileName(
            self._parent,
            title,
            self._folder(),
            f"Data files ({patterns});;All files (*)",
            options=QFileDialog.Option.HideNameFilterDetails,
        )
        return self._remembered(name)

    def picture_to_open(self, title: str) -> Path | None:
        patterns = " ".join(f"*{ending}" for ending in jlindex.FORMATS[media.IMAGES])
        name, _ = QFileDialog.getOpenFileName(
            self._parent, title, self._folder(), f"Pictures ({patterns});;All files (*)"
        )
        return self._remembered(name)

    def folder_to_open(self, title: str) -> Path | None:
        return self._remembered(
            QFileDialog.getExistingDirectory(self._parent, title, self._folder())
        )

    def folder_to_make(self, title: str, name: str) -> Path | None:
        chosen, _ = QFileDialog.getSaveFileName(
            self._parent,
            title,
            str(Path(self._folder(), name)),
            options=QFileDialog.Option.DontConfirmOverwrite,  # nothing is ever overwritten
        )
        return self._remembered(chosen)

    def file_to_write(self, name: str, kinds: Mapping[str, str]) -> Path | None:
        """`kinds` maps each filter to its ending, which is added to a name that lacks one."""
        usual = next(iter(kinds.values()))
        # Without an ending, the name could be that of the index's folder, which Qt would enter.
        offered = Path(self._folder(), name + usual)
        chosen, kind = QFileDialog.getSaveFileName(
            self._parent, "Export", str(offered), ";;".join(kinds)
        )
        path = self._remembered(chosen)
        if path is None or path.suffix.lower() in kinds.values():
            return path
        path = path.with_name(path.name + kinds.get(kind, usual))
        if path.exists() and not self.confirm(f"{path.name} already exists.", "", "Replace"):
            return None
        return path

    def confirm(self, question: str, detail: str, verb: str) -> bool:
        return self._ask(question, detail, [(verb, _DESTROY)]) == verb

    def one_of(self, question: str, choices: Sequence[str], usual: str | None) -> str | None:
        """The `question` is in the app's own words."""
        first = choices.index(usual) if usual in choices else 0
        chosen, is_given = QInputDialog.getItem(
            self._parent, "jlindex", question, choices, first, editable=False
        )
        return chosen if is_given else None

    def field_and_value(
        self, rows: str, values: Mapping[str, Sequence[str]], usual: str | None
    ) -> tuple[str, str | None] | None:
        """A field and what was typed for it, which is None to clear it. None for Cancel."""
        dialog = FieldDialog(self._parent, rows, values, usual)
        dialog.exec()
        dialog.deleteLater()
        return dialog.answer

    def about_unsaved(self, name: str) -> str | None:
        """The button that was pressed, or None for Cancel."""
        question = f"Save the index “{name}”?"
        detail = "It will be lost if you do not save it."
        return self._ask(question, detail, [("Save…", _ACCEPT), ("Discard", _DESTROY)])

    def tell(self, title: str, text: str) -> None:
        box = self._box(title, text)
        box.setIconPixmap(icons.logo().pixmap(64))
        box.exec()
        box.deleteLater()

    def _ask(
        self, question: str, detail: str, answers: Sequence[tuple[str, QMessageBox.ButtonRole]]
    ) -> str | None:
        box = self._box(question, detail)
        box.setIcon(QMessageBox.Icon.Warning)
        buttons = {text: box.addButton(text, role) for text, role in answers}
        cancel = box.addButton(QMessageBox.StandardButton.Cancel)
        box.setDefaultButton(buttons[answers[0][0]] if answers[0][1] == _ACCEPT else cancel)
        box.exec()
        box.deleteLater()  # no sooner, or the box's own event loop could delete it
        return next((text for text, each in buttons.items() if each is box.clickedButton()), None)

    def _box(self, text: str, detail: str) -> QMessageBox:
        box = QMessageBox(self._parent)
        box.setWindowTitle("jlindex")
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"{text}\n\n{detail}".strip())
        return box

    def _folder(self) -> str:
        return str(self._settings.value("folder", str(Path.home())))

    def _remembered(self, name: str) -> Path | None:
        if not name:
            return None
        folder = Path(name).parent
        if index_folder(folder):  # an index's folder is no place for other files
            folder = folder.parent
        self._settings.setValue("folder", str(folder))
        return Path(name)
