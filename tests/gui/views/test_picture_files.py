import threading

import numpy as np
import pytest
from jlindex_gui.models import pictures as small
from PIL import Image
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

import jlindex

COLORS = {"red": (250, 0, 0), "copy": (250, 0, 0), "orange": (250, 99, 0), "blue": (0, 0, 250)}


@pytest.fixture
def photos(tmp_path):
    """They are wide, and their stored pixels are square, so a thumbnail shows which it is of."""
    folder = tmp_path / "photos"
    (folder / "plain").mkdir(parents=True)
    for name, color in COLORS.items():
        Image.new("RGB", (200, 100), color).save(folder / "plain" / f"{name}.png")
    return folder


def drop(user, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path)])
    event = QDropEvent(QPointF(300, 300), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)
    user.window.dropEvent(event)
    user.wait()


def thumbnail(user, table, row):
    """Its width over its height, and the colour near its top."""
    for _ in range(2):  # the first look asks for the file
        image = table.model().index(row, 0).data(Qt.DecorationRole).toImage()
        user.wait()
    return image.width() / image.height(), image.pixelColor(image.width() // 2, 2).getRgb()[:3]


def test_a_dropped_folder_is_indexed_and_a_dropped_picture_is_the_query(user, photos, monkeypatch):
    window, search, readers = user.window, user.window.search, set()
    read = small.of_file
    monkeypatch.setattr(
        small, "of_file", lambda file: readers.add(threading.current_thread()) or read(file)
    )
    drop(user, photos)
    assert "nothing of meaning" in window.build.encoding.about_encoder.text()
    user.click(window.data.build)
    assert user.index.info().encoder == "pixels"
    Image.new("RGB", (50, 50), (240, 90, 9)).save(photos.parent / "asked.jpg")
    drop(user, photos.parent / "asked.jpg")
    assert search.heading.text() == "Nearest to asked.jpg"
    assert user.column(search.table, "source")[::3] == ["plain/orange.png", "plain/blue.png"]
    assert thumbnail(user, search.table, 0) == (2, COLORS["orange"])
    assert thumbnail(user, user.go("Rows").table, 0) == (2, COLORS["blue"])
    assert thumbnail(user, user.go("Duplicates").table, 0) == (2, COLORS["red"])
    assert user.go("Map").plot.charts[0].title == "All 4 rows"
    assert readers and threading.main_thread() not in readers

    (photos / "plain" / "orange.png").unlink()
    user.menu("Reload Index")
    assert thumbnail(user, user.go("Search").table, 0) == (1, COLORS["orange"])
    user.paths.append(photos / "plain" / "orange.png")
    user.click(search.form.browse_pictures)
    assert "no such picture" in search.problem.text()


def test_ones_own_vectors_show_their_files_or_a_cross(user, photos, tmp_path):
    (photos / "plain" / "blue.png").write_text("damaged")
    names = [{"folder": str(photos), "source": f"plain/{name}.png"} for name in ("red", "blue")]
    with jlindex.create(tmp_path / "own") as index:
        index.add(np.eye(2), metadata=names)
    user.open(tmp_path / "own")
    rows = user.go("Rows").table
    assert thumbnail(user, rows, 0) == (2, COLORS["red"])
    thumbnail(user, rows, 1)
    assert rows.rows.image(rows.rows.table.row(1)) is small.CROSSED_OUT
