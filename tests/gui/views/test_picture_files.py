import csv
import threading
from pathlib import Path

import numpy as np
import pytest
from jlindex_gui.models import pictures as small
from PIL import Image
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QDropEvent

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
    window, search, readers = user.window, user.ui.search, set()
    read = small.of_file
    monkeypatch.setattr(
        small, "of_file", lambda *given: readers.add(threading.current_thread()) or read(*given)
    )
    drop(user, photos)
    assert "nothing of meaning" in window.workspace.index.encoding.about_encoder.text()
    user.click(window.workspace.data.build)
    assert user.index.info().encoder == "pixels"
    Image.new("RGB", (50, 50), (240, 90, 9)).save(photos.parent / "asked.jpg")
    drop(user, photos.parent / "asked.jpg")
    assert search.heading.text() == "Nearest to asked.jpg"
    user.search()
    assert user.column(search.table, "source")[::3] == ["plain/orange.png", "plain/blue.png"]
    assert thumbnail(user, search.table, 0) == (2, COLORS["orange"])
    assert thumbnail(user, user.rows().table, 0) == (2, COLORS["blue"])
    assert user.map().canvas.scene.title == "Principal components of 4 rows"
    assert user.ui.row_panel.picture.image.shape == (100, 200, 3)
    assert readers and threading.main_thread() not in readers

    (photos / "plain" / "orange.png").unlink()
    user.menu("Reload Index")
    assert thumbnail(user, user.search().table, 0) == (1, COLORS["orange"])
    user.paths.append(photos / "plain" / "orange.png")
    user.click(search.form.browse)
    assert "no such picture" in search.content.text()


def test_ones_own_vectors_show_their_files_or_a_cross(user, photos, tmp_path):
    (photos / "plain" / "blue.png").write_text("damaged")
    names = [{"folder": str(photos), "source": f"plain/{name}.png"} for name in ("red", "blue")]
    with jlindex.create(tmp_path / "own") as index:
        index.add(np.eye(2), metadata=names)
    user.open(tmp_path / "own")
    rows = user.rows().table
    assert thumbnail(user, rows, 0) == (2, COLORS["red"])
    thumbnail(user, rows, 1)
    assert rows.rows.image(rows.rows.table.row(1)) is small.CROSSED_OUT


def test_mended_classes_are_exported_as_folders_and_as_a_list(user, photos, tmp_path):
    (photos / "Plain").mkdir(exist_ok=True)
    Image.new("RGB", (9, 9)).save(photos / "Plain" / "red.png")
    drop(user, photos)
    user.click(user.ui.data.build)
    labels = {"blue": "../a:b", "orange": "warm/=very", "copy": None}
    for record in user.index.records():
        if (name := Path(record.id).stem) in labels:
            user.ui.explore.rows.go_to(record.id)
            user.set_field("label", labels[name])
    user.window.session.selection.set(frozenset())
    user.export("Class Folders…", tmp_path / "out")
    written = {
        path.relative_to(tmp_path / "out").as_posix() for path in tmp_path.glob("out/**/*.png")
    }
    assert {"_/a_b/blue.png", "warm/=very/orange.png", "unlabeled/copy.png"} < written
    assert len({name.casefold() for name in written}) == len(user.index)
    assert (tmp_path / "out/_/a_b/blue.png").read_bytes() == (
        photos / "plain/blue.png"
    ).read_bytes()
    user.export("Class Folders…", tmp_path / "out")
    assert "already exists" in user.ui.message.text()

    user.export("A List of Files and Fields…", tmp_path / "list.csv")
    with (tmp_path / "list.csv").open(encoding="utf-8-sig") as file:
        lines = {line["file"]: line for line in csv.DictReader(file)}
    assert lines[str(photos / "plain/orange.png")]["label"] == "warm/=very"
    assert set(lines[str(photos / "plain/copy.png")]) == {"id", "file", "source", "folder", "label"}


def test_a_file_that_cannot_be_opened_is_explained(user, photos, monkeypatch):
    drop(user, photos)
    user.click(user.ui.data.build)
    user.click_row(user.rows().table, 0)
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda _: False)
    user.click(user.ui.row_panel.open_file)
    assert "No program was found" in user.ui.message.text()
    (photos / "plain" / "blue.png").unlink()
    user.click(user.ui.row_panel.open_file)
    assert "no longer there" in user.ui.message.text()
