"""A plot as a picture, a drawing or a table of its points."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QBuffer
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QWidget

from ..models import charts, exports
from .plot import PlotView

KINDS = {"PNG image (*.png)": ".png", "SVG image (*.svg)": ".svg", "CSV table (*.csv)": ".csv"}
_PNG_SCALE = 2


def writer(plot: PlotView, path: Path) -> Callable[[Any], None]:
    """Capture the plot as it is now. The function that writes it can run in a worker."""
    if path.suffix.lower() == ".csv":
        lines = charts.csv_lines(plot.charts)
        return lambda _: exports.write_csv(path, lines)
    return picture_writer(plot.viewport(), partial(_paint, plot), plot.charts[0].title, path)


def picture_writer(
    canvas: QWidget, paint: Callable[[QPainter], None], title: str, path: Path
) -> Callable[[Any], None]:
    """Like `writer`, for whatever `paint` draws on the canvas."""
    if path.suffix.lower() == ".svg":
        buffer = QBuffer()
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setViewBox(canvas.rect())
        drawing.setSize(canvas.size())
        drawing.setResolution(canvas.logicalDpiX())
        drawing.setTitle(title)
        drawing.setDescription("")
        with QPainter(drawing) as painter:
            paint(painter)
        content = bytes(buffer.data().data())
        return lambda _: exports.write_bytes(path, content)
    image = QImage(canvas.size() * _PNG_SCALE, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_PNG_SCALE)
    with QPainter(image) as painter:
        paint(painter)
    return lambda _: exports.write_bytes(path, _png(image))  # unlike a QPixmap, it may go there


def _png(image: QImage) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if not image.save(buffer, "PNG"):  # type: ignore[call-overload]  # the stub asks for bytes
        raise OSError("the picture could not be encoded")
    return bytes(buffer.data().data())


def _paint(plot: PlotView, painter: QPainter) -> None:
    # Otherwise the symbols would be copies of the screen's small bitmaps.
    items: list[Any] = [item for item in plot.scene().items() if hasattr(item, "setExportMode")]
    for item in items:
        item.setExportMode(True, {"antialias": True})
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    plot.render(painter, plot.viewport().rect().toRectF())
    for item in items:
        item.setExportMode(False)
