"""The files and indexes that were opened last."""

from pathlib import Path

from PySide6.QtCore import QObject, QSettings, Signal

_MOST = 8


class Recent(QObject):
    changed = Signal()

    def __init__(self, settings: QSettings, parent: QObject) -> None:
        super().__init__(parent)
        self._settings = settings

    @property
    def names(self) -> list[str]:
        stored = self._settings.value("recent") or []  # a list of one comes back as its item
        return [stored] if isinstance(stored, str) else list(map(str, stored))

    def add(self, path: Path) -> None:
        self._store(list(dict.fromkeys([str(path), *self.names]))[:_MOST])

    def clear(self) -> None:
        self._store([])

    def _store(self, names: list[str]) -> None:
        self._settings.setValue("recent", names)
        self.changed.emit()
