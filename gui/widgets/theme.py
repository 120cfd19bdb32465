"""Light and dark colours. The plots' follow Okabe and Ito's, and Tol's, for colour-blind eyes."""

from dataclasses import dataclass

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

CHOICES = ("system", "light", "dark")


@dataclass(frozen=True)
class Colors:
    window: str
    base: str
    stripe: str
    button: str
    border: str
    text: str
    muted: str
    disabled: str
    accent: str
    selection: str
    error: str
    warning: str
    mark: str
    series: tuple[str, ...]


LIGHT = Colors(
    window="#f3f4f6",
    base="#ffffff",
    stripe="#f7f8fa",
    button="#fbfbfc",
    border="#cfd4db",
    text="#1b1f24",
    muted="#555e6a",
    disabled="#9aa1ab",
    accent="#0b63a5",
    selection="#dcebf8",
    error="#fde9e2",
    warning="#fdf0cf",
    mark="#ffe27a",
    series=(
        "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00",
        "#56b4e9", "#999933", "#332288", "#882255", "#444444",
    ),
)  # fmt: skip
DARK = Colors(
    window="#23262b",
    base="#181a1e",
    stripe="#1e2126",
    button="#2b2f36",
    border="#444b55",
    text="#e8eaed",
    muted="#a9b1bc",
    disabled="#7d8590",
    accent="#2275b8",
    selection="#1f3a52",
    error="#54291c",
    warning="#4a3c14",
    mark="#755a0c",
    series=(
        "#56b4e9", "#e69f00", "#00b585", "#cc79a7", "#e8681a",
        "#3374d6", "#f0e442", "#b9a7f5", "#b8406e", "#dddddd",
    ),
)  # fmt: skip


class Theme(QObject):
    """Colours the whole application, as the system does or as the user chose."""

    changed = Signal()

    def __init__(self, choice: str, parent: QObject) -> None:
        super().__init__(parent)
        if QApplication.style().name() != "fusion":
            QApplication.setStyle("fusion")
        self.choose(choice if choice in CHOICES else "system")
        QApplication.styleHints().colorSchemeChanged.connect(self._apply)

    def choose(self, choice: str) -> None:
        self.choice = choice
        self._apply()

    @property
    def style_sheet(self) -> str:
        c = self.colors
        hovered = QColor(self.colors.accent).darker(115).name()
        return f"""
            QLabel[role="muted"] {{ color: {c.muted}; }}
            QFrame[role="card"] {{
                background: {c.base}; border: 1px solid {c.border}; border-radius: 6px; }}
            QFrame[role="error"] {{ background: {c.error}; border-radius: 6px; }}
            QFrame[role="note"] {{ background: {c.selection}; border-radius: 6px; }}
            QPushButton {{ padding: 5px 14px; }}
            QPushButton[role="primary"] {{
                background: {c.accent}; color: white; font-weight: bold;
                border: 2px solid {c.accent}; border-radius: 4px; }}
            QPushButton[role="primary"]:hover {{ background: {hovered}; }}
            QPushButton[role="primary"]:focus {{ border-color: {c.text}; }}
            QPushButton[role="primary"]:disabled {{
                background: {c.border}; border-color: {c.border}; color: {c.disabled}; }}
            QListWidget[role="views"] {{
                background: {c.base}; padding: 8px 6px; outline: 0;
                border: none; border-right: 1px solid {c.border}; }}
            QListWidget[role="views"]::item {{ padding: 8px 10px; border-radius: 5px; }}
            QListWidget[role="views"]::item:selected {{
                background: {c.selection}; color: {c.text}; }}
            QListWidget[role="views"]::item:selected:focus {{
                background: {c.accent}; color: white; }}
            QTableView::item {{ padding: 0 6px; }}
            QTableView::item:selected {{ background: {c.accent}; color: white; }}
            QHeaderView::section {{
                background: {c.window}; padding: 4px 9px;
                border: none; border-bottom: 1px solid {c.border}; }}
            QCheckBox::indicator:unchecked, QRadioButton::indicator:unchecked {{
                width: 12px; height: 12px; background: {c.base}; border: 1px solid {c.disabled}; }}
            QRadioButton::indicator {{ border-radius: 7px; }}
            QRadioButton::indicator:checked {{
                width: 6px; height: 6px; background: white; border: 4px solid {c.accent}; }}
            QRadioButton::indicator:checked:disabled {{ border-color: {c.disabled}; }}
            QStatusBar {{ border-top: 1px solid {c.border}; }}
            QStatusBar::item {{ border: none; }}
        """

    def _apply(self) -> None:
        system_is_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        is_dark = self.choice == "dark" or (self.choice == "system" and system_is_dark)
        self.colors = c = DARK if is_dark else LIGHT
        palette = QPalette(QColor(c.button), QColor(c.window))
        role = QPalette.ColorRole
        texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
        for each, color in {
            **dict.fromkeys(texts, c.text),
            role.Base: c.base,
            role.ToolTipBase: c.base,
            role.AlternateBase: c.stripe,
            role.PlaceholderText: c.muted,
            role.Highlight: c.accent,
            role.Accent: c.accent,
            role.HighlightedText: "white",
        }.items():
            palette.setColor(each, QColor(color))
        for each in texts:
            palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(c.disabled))
        palette.setColor(QPalette.ColorGroup.Disabled, role.Button, QColor(c.window))
        QApplication.setPalette(palette)
        self.changed.emit()
