"""Pictures go in, and a picture can be the query."""

import io

import numpy as np
import pytest
from PIL import Image

import jlindex
from jlindex.encoders import pictures
from tests.encoders.toys import Colours

ORIENTATION = 0x0112
TURNED_LEFT = 6


@pytest.fixture
def folder(tmp_path, images, labels):
    for number in range(20):
        path = tmp_path / "photos" / labels[number].replace("/", " ") / f"{number}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        picture = Image.fromarray(images[number].reshape(28, 28).astype(np.uint8))
        picture.resize((90 + number, 120)).save(path)
    return tmp_path / "photos"


@pytest.mark.parametrize("encoder", ["pixels", None])
def test_a_picture_finds_its_scaled_turned_and_compressed_copy(folder, encoder):
    [path] = folder.glob("*/7.png")
    exif = Image.Exif()
    exif[ORIENTATION] = TURNED_LEFT
    saved = io.BytesIO()
    with Image.open(path) as picture:
        large = picture.resize((900, 1200))
    large.rotate(90, expand=True).save(saved, "JPEG", quality=60, exif=exif)
    with jlindex.create(encoder=encoder) as index:
        index.add(jlindex.read(folder))
        assert index.layout.image_shape == (32, 32, 3)
        for query in (path, saved.getvalue(), large):
            nearest, second = index.search(query, k=2)
            assert nearest.metadata["source"] == f"{path.parent.name}/7.png"
            assert nearest.metadata["label"] == path.parent.name
            assert nearest.distance < second.distance / 10
        assert large.size == (900, 1200)


def test_paths_go_in_with_their_source_and_words_can_join_a_picture(folder):
    paths = sorted(folder.glob("*/*.png"))
    with jlindex.create(encoder="pixels", keywords=["source"]) as index:
        index.add([str(paths[0]), *paths[1:]])
        assert index.get(3)[0].metadata == {"source": paths[3].name, "folder": str(paths[3].parent)}
        assert index.search(str(paths[3]), k=1).distances.tolist() == [0]
        assert index.search(text=paths[5].stem).ids == [5]
        assert set(index.search(paths[3], k=2, text=paths[5].stem).ids) == {3, 5}


def test_one_model_for_text_and_pictures_finds_a_picture_by_words(tmp_path):
    for name in ("red", "blue"):
        Image.new("RGB", (40, 30), name).save(tmp_path / f"{name[::-1]}.webp")
    with jlindex.create(encoder=Colours()) as index:
        index.add(jlindex.read(tmp_path))
        assert index.search("something blue")[0].metadata["source"] == "eulb.webp"


def test_a_broken_picture_is_named_or_skipped(folder):
    [path] = folder.glob("*/7.png")
    path.write_bytes(path.read_bytes()[:300])
    with jlindex.create(encoder="pixels") as index:
        for call in (lambda: index.add(jlindex.read(folder)), lambda: index.search(path)):
            with pytest.raises(jlindex.InputError, match=r"7\.png: the picture is damaged"):
                call()
        dataset = jlindex.read(folder, skip_bad=True)
        assert (len(index.add(dataset)), dataset.skipped.count) == (19, 1)


def test_the_wrong_kind_of_query_is_refused(folder, monkeypatch):
    [path] = folder.glob("*/7.png")
    with jlindex.create(encoder="pixels") as index, jlindex.create(encoder="static") as texts:
        with pytest.raises(jlindex.NotFoundError, match="a cat: there is no such picture"):
            index.search("a cat")
        with pytest.raises(jlindex.InputError, match="not text"):
            index.search(text=str(path))
        with pytest.raises(jlindex.InputError, match="takes text, not"):
            texts.search(path)
        with pytest.raises(jlindex.InputError, match="takes text, not pictures"):
            texts.add(jlindex.read(folder))
        monkeypatch.setattr(pictures, "MAX_PIXELS", 1000)
        with pytest.raises(jlindex.InputError, match="more than 1,000 pixels"):
            index.search(path)
