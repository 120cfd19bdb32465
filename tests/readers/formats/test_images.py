import shutil

import numpy as np
import pytest
from PIL import Image

import jlindex
from jlindex import InputError, read
from jlindex.encoders import pictures

GREYS = np.random.default_rng(0).integers(0, 256, (3, 6, 8), np.uint8)


@pytest.fixture
def picture(tmp_path):
    def picture(name, pixels, **options):
        path = tmp_path / "pictures" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels).save(path, **options)
        return path

    return picture


def halves(left, right, size=(120, 200)):
    pixels = np.full((*size, 3), left, np.uint8)
    pixels[:, size[1] // 2 :] = right
    return pixels


def test_small_pictures_keep_their_pixels_and_their_subfolder(picture, load, tmp_path):
    for name, pixels in zip(["_1.PNG", "cat/2.png", "dog/old/3.png"], GREYS, strict=True):
        picture(name, pixels)
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "pictures")
    for path in (tmp_path / "pictures", archive):
        found = load(path)
        assert (found.vectors, found.dataset.image_shape) == (GREYS.reshape(3, -1).tolist(), (6, 8))
        assert [item.get("label") for item in found.metadata] == [None, "cat", "dog/old"]
        assert found.ids[1] == "pictures/cat/2.png"


@pytest.mark.parametrize("ending", ["png", "jpg", "webp"])
def test_a_picture_is_turned_upright_and_scaled(picture, load, ending):
    exif = Image.Exif()
    exif[0x0112] = 6  # shown turned clockwise, so that its left is the top
    found = load(picture(f"a.{ending}", halves((255, 0, 0), (0, 0, 255)), exif=exif))
    pixels = found.rows.reshape(32, 32, 3)
    assert np.abs(pixels[:12] - (255, 0, 0)).max() < 8
    assert np.abs(pixels[20:] - (0, 0, 255)).max() < 8


def test_sixteen_bits_are_scaled_and_transparency_is_white(picture, load):
    assert load(picture("a.png", GREYS[0].astype(np.uint16) * 257)).vectors == [[*GREYS[0].flat]]
    assert load(picture("b.png", np.zeros((2, 2, 4), np.uint8))).vectors == [[255] * 12]


def test_a_picture_is_fitted_to_the_index_that_it_queries(picture, tmp_path):
    np.save(tmp_path / "a.npy", [halves(0, 255, (6, 8))[..., 0], halves(255, 0, (6, 8))[..., 0]])
    with jlindex.create() as index:
        index.add(read(tmp_path / "a.npy"))
        [hits] = index.search(read(picture("query.jpg", halves(250, 9))), k=1)
        assert hits.ids == [1]


def test_adding_pictures_again_repeats_none(picture, tmp_path):
    picture("a.png", GREYS[0])
    gone = picture("b.png", GREYS[1])
    with jlindex.create() as index:
        index.add(read(tmp_path / "pictures"))
        picture("a.png", GREYS[2])
        gone.unlink()
        index.add(read(tmp_path / "pictures", prune=True))
        assert [record.vector.tolist() for record in index] == [[*GREYS[2].flat]]


def test_bad_pictures_are_named(picture, save, load, tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "MAX_PIXELS", 1000)
    whole = picture("a.png", GREYS[0]).read_bytes()
    picture("big.png", halves(0, 9))
    save("pictures/cut.png", whole[:60])
    save("pictures/text.jpg", "no picture")
    with pytest.raises(InputError, match=r"file big.png: .* more than 1,000 pixels"):
        load(tmp_path / "pictures")
    found = load(tmp_path / "pictures", skip_bad=True)
    assert found.ids == ["pictures/a.png"]
    assert "damaged" in found.dataset.skipped.causes[1]
    assert "not a PNG" in found.dataset.skipped.causes[2]
