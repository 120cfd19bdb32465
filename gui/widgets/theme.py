"""Light and dark colours. The plots' follow Okabe and Ito's, and Tol's, for colour-blind eyes."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

import pyqtgraph as pg
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from ..models.charts import GREY, INK

CHOICES = ("system", "light", "dark")
_HUE_SHIFT = 0.75
"""How a colour is altered when it is used a second time."""


@dataclass(frozen=True)
class Colors:
    window: str
    """The ground of the bars and the side panels."""
    base: str
    """The ground of a view."""
    stripe: str
    button: str
    hover: str
    border: str
    outline: str
    """The edge of a control."""
    text: str
    muted: str
    disabled: str
    accent: str
    """A ground for white text."""
    link: str
    """The accent as a colour of text."""
    selection: str
    error: str
    warning: str
    success: str
    mark: str
    series: tuple[str, ...]


LIGHT = Colors(
    window="#f5f6f8",
    base="#ffffff",
    stripe="#f8f9fb",
    button="#ffffff",
    hover="#e9ecf1",
    border="#e0e4ea",
    outline="#c8ced7",
    text="#1b1f24",
    muted="#555e6a",
    disabled="#8b939e",
    accent="#1565c0",
    link="#125aad",
    selection="#dfecfb",
    error="#fde9e2",
    warning="#fdf0cf",
    success="#dff3e5",
    mark="#ffe27a",
    series=(
        "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00",
        "#56b4e9", "#999933", "#332288", "#882255", "#444444",
    ),
)  # fmt: skip
DARK = Colors(
    window="#1d2026",
    base="#14161a",
    stripe="#191c21",
    button="#272b33",
    hover="#30353e",
    border="#2e333b",
    outline="#444b56",
    text="#e8eaed",
    muted="#a9b1bc",
    disabled="#737b87",
    accent="#2470cc",
    link="#7db7ff",
    selection="#1b3452",
    error="#54291c",
    warning="#43370f",
    success="#173a26",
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
        folder = files("jlindex_assets")
        return Template((folder / "style.qss").read_text("utf-8")).substitute(
            vars(self.colors),
            hovered_accent=QColor(self.colors.accent).darker(115).name(),
            icons=Path(str(folder / "icons")).as_posix(),
        )

    def color(self, style: int, shade: float | None = None) -> QColor:
        """The colour of a chart's series or of a field's value: see `charts.Series`."""
        colors = self.colors
        if shade is not None:  # the ends of the scale would vanish on one background
            return pg.colormap.get("viridis").mapToQColor(0.15 + 0.75 * shade)
        if style in (INK, GREY):
            return QColor(colors.text if style == INK else colors.disabled)
        rounds, place = divmod(style, len(colors.series))
        color = QColor(colors.series[place])
        if rounds:
            color.setHslF((max(0, color.hslHueF()) + _HUE_SHIFT) % 1, 0.7, 0.7)
        return color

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
            role.Link: c.link,
            role.HighlightedText: "white",
        }.items():
            palette.setColor(each, QColor(color))
        for each in texts:
            palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(c.disabled))
        palette.setColor(QPalette.ColorGroup.Disabled, role.Button, QColor(c.window))
        QApplication.setPalette(palette)
        self.changed.emit()


def mixed(color: QColor | str, ground: QColor | str, share: float) -> QColor:
    """This share of a colour, on a ground."""
    first, second = QColor(color), QColor(ground)
    return QColor(
        round(share * first.red() + (1 - share) * second.red()),
        round(share * first.green() + (1 - share) * second.green()),
        round(share * first.blue() + (1 - share) * second.blue()),
    )
