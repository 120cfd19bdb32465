"""Draws charts, one above the other, with a legend beside them."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import drawSymbol
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPen, QResizeEvent

from ..models import wording
from ..models.charts import Chart, Series, Spot
from .theme import Theme

# There are ten colours, so the two lists pair up differently the second time round.
_SYMBOLS = ("o", "s", "t1", "d")
_PADDING = 40


class _Swatch(pg.ItemSample):
    """A legend's symbol, large enough for its colour to be told. A click hides its series."""

    def paint(self, painter: QPainter, *arguments: Any) -> None:
        if isinstance(self.item, pg.ScatterPlotItem) and self.item.isVisible():
            looks = self.item.opts
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(10, 10)
            size = min(18, max(12, looks["size"]))
            drawSymbol(painter, looks["symbol"], size, looks["pen"], looks["brush"])
        else:
            super().paint(painter, *arguments)


class PlotView(pg.GraphicsLayoutWidget):
    clicked = Signal(object)
    hovered = Signal(object)
    """Each gives a `Spot`."""
    charts: Sequence[Chart] = ()

    def __init__(self, theme: Theme, name: str, *, count: int = 1) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        # An axis that moves would otherwise leave the tips of its ticks behind.
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.theme = theme
        self._plots: list[Any] = []
        self._items: list[dict[Series | None, Any]] = []
        self._margin = self.addViewBox(0, 1, rowspan=count, enableMouse=False, enableMenu=False)
        self.legend = pg.LegendItem(offset=(0, 24), verticalSpacing=-2, sampleType=_Swatch)
        self.legend.setParentItem(self._margin)
        self.scene().sigMouseClicked.connect(self._click)
        self.scene().sigMouseMoved.connect(self._hover)
        theme.changed.connect(self._recolor)
        self._recolor()

    def show_charts(self, *shown: Chart, fit: bool = True) -> None:
        """Series that are already drawn stay as they are. Without charts, the view is blank."""
        self.charts = shown
        self.ci.setVisible(bool(shown))
        while len(self._plots) < len(shown):
            self._add_plot()
        for plot, items, chart in zip(self._plots, self._items, shown, strict=False):
            self._draw(plot, items, chart)
            self._label(plot, chart)
        if shown:
            self._fill_legend(shown[0])
            self._title()
        if fit:
            self.fit()

    def fit(self) -> None:
        for plot, chart in zip(self._plots, self.charts, strict=False):
            plot.autoRange(padding=0.05)
            if chart.x_range:
                plot.setXRange(*chart.x_range, padding=0)
                plot.setYRange(0, plot.viewRange()[1][1], padding=0)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._title()
        super().resizeEvent(event)

    def _add_plot(self) -> Any:
        """A plot is slow to make, so that waits for its first chart."""
        plot = self.addPlot(len(self._plots), 0, enableMenu=False)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("0") * 9)
        for side in ("left", "bottom"):
            plot.getAxis(side).enableAutoSIPrefix(False)
            plot.getAxis(side).setStyle(maxTickLevel=1, maxTextLevel=0, tickLength=4)
        self._plots.append(plot)
        self._items.append({})
        return plot

    def _title(self) -> None:
        """A plot is never narrower than its title, so a long one would push the rest out."""
        for place, chart in enumerate(self.charts):
            plot = self._plots[place]
            metrics = self.fontMetrics()
            taken = self._margin.minimumWidth() + plot.getAxis("left").minimumWidth() + _PADDING
            title = metrics.elidedText(
                chart.title, Qt.TextElideMode.ElideRight, int(self.width() - taken)
            )
            plot.setTitle(html.escape(title), color=self.theme.colors.text, size=self._text_size())

    def _draw(self, plot: Any, items: dict[Series | None, Any], chart: Chart) -> None:
        for key in [key for key in items if key not in chart.series]:
            plot.removeItem(items.pop(key))
        for series in chart.series:
            if series not in items:
                items[series] = self._item(series, np.log2(series.x) if chart.log_x else series.x)
                plot.addItem(items[series])
        if chart.band:
            edge = self._pen(self.theme.colors.muted)
            fill = _faded(self.theme.colors.muted, 28)
            items[None] = pg.LinearRegionItem(chart.band, brush=fill, pen=edge, movable=False)
            items[None].setZValue(-1e9)
            plot.addItem(items[None], ignoreBounds=True)

    def _label(self, plot: Any, chart: Chart) -> None:
        colors = self.theme.colors
        for side, text in (("bottom", chart.x_label), ("left", chart.y_label)):
            axis = plot.getAxis(side)
            axis.setPen(self._pen(colors.disabled))
            axis.setTextPen(colors.muted)
            axis.setLabel(html.escape(text), color=colors.text)
            axis.resizeEvent()  # which centres the new text
        if chart.log_x:
            values = np.unique(np.concatenate([series.x for series in chart.series]))
            plot.getAxis("bottom").setTicks([[(np.log2(x), f"{x:,.0f}") for x in values]])

    def _fill_legend(self, chart: Chart) -> None:
        self.legend.clear()
        self.legend.setLabelTextColor(self.theme.colors.text)
        self.legend.setLabelTextSize(self._text_size())
        entries = [(self._items[0][each], wording.cell(each.name, 30)) for each in chart.series]
        if chart.band:
            swatch = pg.PlotDataItem(pen=self._pen(_faded(self.theme.colors.muted, 70), width=10))
            entries.append((swatch, "1 ± eps"))
        for item, name in entries:
            self.legend.addItem(item, html.escape(name))
        widths = [self.fontMetrics().horizontalAdvance(name) for _, name in entries]
        self._margin.setFixedWidth(max(widths, default=0) + 64)

    def _item(self, series: Series, x: np.ndarray) -> Any:
        color = self.theme.color(series.style)
        base = self.theme.colors.base
        y = series.y
        symbol = _SYMBOLS[max(0, series.style) % len(_SYMBOLS)]
        line: dict[str, Any] = {"pen": self._pen(color, width=2), "antialias": True}
        if series.kind == "steps":
            line = {"pen": self._pen(color), "fillLevel": 0, "brush": _faded(color, 80)}
            return pg.PlotDataItem(x, y, stepMode="center", **line)
        if series.kind == "dashed":
            line["pen"].setStyle(Qt.PenStyle.DashLine)
            return pg.PlotDataItem(x, y, **line)
        if series.kind == "line":
            marks = {"symbol": symbol, "symbolBrush": color, "symbolPen": base, "symbolSize": 11}
            return pg.PlotDataItem(x, y, **line, **marks)
        return pg.ScatterPlotItem(
            x, y, antialias=True, symbol=symbol, size=6, pen=None, brush=_faded(color, 190)
        )

    def _pen(self, color: QColor | str, width: float = 1) -> QPen:
        """pyqtgraph's pens are cosmetic: Qt takes their width in the screen's own pixels."""
        return pg.mkPen(color, width=width * self.devicePixelRatioF())

    def _text_size(self) -> str:
        return f"{self.font().pointSizeF():g}pt"

    def _recolor(self) -> None:
        self.setBackground(self.theme.colors.base)
        for plot, items in zip(self._plots, self._items, strict=True):
            plot.clear()
            items.clear()
        self.show_charts(*self.charts, fit=False)

    def _spot(self, position: QPointF) -> Spot | None:
        for place, plot in enumerate(self._plots[: len(self.charts)]):
            if plot.vb.sceneBoundingRect().contains(position):
                point = plot.vb.mapSceneToView(position)
                return Spot(place, point.x(), point.y(), *plot.vb.viewPixelSize())
        return None

    def _click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (spot := self._spot(event.scenePos())):
            self.clicked.emit(spot)

    def _hover(self, position: QPointF) -> None:
        if spot := self._spot(position):
            self.hovered.emit(spot)

    def point_at_something(self, is_over: bool) -> None:
        shape = Qt.CursorShape.PointingHandCursor if is_over else Qt.CursorShape.ArrowCursor
        self.viewport().setCursor(shape)


def _faded(color: QColor | str, alpha: int) -> QColor:
    faded = QColor(color)
    faded.setAlpha(alpha)
    return faded
