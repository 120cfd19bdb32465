import shutil
import struct
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor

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


def png(width, height, depth, colour_type, lines):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(b"".join(b"\0" + line for line in lines)))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")


@pytest.mark.parametrize("factor", [1, 16, 257], ids=["8 bits", "12 bits", "16 bits"])
@pytest.mark.parametrize(
    ("colour_type", "channels"), [(0, "g"), (2, "rgb"), (4, "ga"), (6, "rgba")]
)
def test_sixteen_bits_are_scaled_by_the_bits_in_use(factor, colour_type, channels):
    planes = dict(zip("rgb", GREYS.astype(np.uint16) * factor, strict=True))
    planes["a"] = np.full((6, 8), 65535)
    lines = np.dstack([planes[name] for name in channels]).astype(">u2")
    content = png(8, 6, 16, colour_type, [line.tobytes() for line in lines])
    expected = np.dstack(GREYS if "r" in channels else [GREYS[1]] * 3)
    assert np.array_equal(pictures.for_encoder(content), expected)


@pytest.mark.parametrize(
    "values", [GREYS[0] / np.float32(254.99) / 1.0001, GREYS[0] * np.int32(257)]
)
def test_an_image_of_floats_or_of_32_bits_is_not_clipped(values):
    found = pictures.as_pixels(Image.fromarray(values), (6, 8))
    np.testing.assert_allclose(found, GREYS[0].ravel(), atol=1)


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P"])
@pytest.mark.parametrize(("ink", "ground"), [(255, 96), (0, 255)])
def test_a_drawing_on_a_transparent_ground_stays_visible(mode, ink, ground):
    pixels = np.zeros((300, 300, 4), np.uint8)
    pixels[30:270, 30:120] = ink, ink, ink, 255
    found = np.asarray(pictures.for_encoder(Image.fromarray(pixels).convert(mode)))
    assert np.array_equal(found[..., 0], np.where(pixels[..., 3], ink, ground))


@pytest.mark.parametrize(
    ("tags", "is_turned"),
    [
        ([(0x112, 3, 1, b"\6"), (0x11A, 2, 3, b"72")], True),  # the resolution as text
        ([(0x112, 4, 1, b"\6"), (0x8769, 2, 2, b"x")], True),  # a pointer as text
        ([(0x112, 2, 2, b"6")], True),
        ([(0x112, 2, 3, b"up")], False),
        ([(0x112, 3, 1, b"\x63")], False),
    ],
)
@pytest.mark.parametrize("ending", ["png", "jpg", "webp"])
def test_odd_tags_do_not_spoil_a_picture(picture, load, ending, tags, is_turned):
    listed = b"".join(struct.pack("<HHI4s", *tag) for tag in tags)
    exif = b"Exif\0\0II*\0" + struct.pack("<IH", 8, len(tags)) + listed + bytes(4)
    found = load(picture(f"a.{ending}", GREYS[0], exif=exif))
    assert found.dataset.image_shape[:2] == ((8, 6) if is_turned else (6, 8))


@pytest.mark.filterwarnings("ignore::UserWarning")  # Pillow's, about damaged tags
@pytest.mark.parametrize("ending", ["png", "jpg", "webp"])
def test_a_damaged_picture_raises_only_input_errors(picture, ending):
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x011A: 72.0})
    whole = np.frombuffer(picture(f"a.{ending}", GREYS[0], exif=exif).read_bytes(), np.uint8)
    refused = 0
    for place in range(min(len(whole), 160)):
        damaged = whole.copy()
        damaged[place] ^= 0x11
        try:
            assert pictures.as_pixels(damaged.tobytes(), (2, 2)).shape == (4,)
        except InputError:
            refused += 1
    assert refused


def test_threads_leave_the_filters_of_warnings_alone(picture):
    path = picture("a.png", GREYS[0])
    pictures.for_encoder(path)
    before = list(warnings.filters)

    def filters_after_opening(_):
        pictures.for_encoder(path)
        return list(warnings.filters)

    with ThreadPoolExecutor(4) as pool:
        assert all(each == before for each in pool.map(filters_after_opening, range(200)))


@pytest.mark.filterwarnings("error")
def test_the_limits_on_size_are_ours_and_come_before_decoding():
    with pictures.opened(png(12_000, 9_000, 8, 0, [])) as large:  # over Pillow's own limit
        assert large.size == (12_000, 9_000)
    with pytest.raises(InputError, match="a side of the picture"):
        pictures.for_encoder(png(1, 130_000_000, 1, 0, []))
    assert pictures.for_encoder(png(2, 9_000, 8, 0, [b"\0\0"] * 9_000)).size == (2, 256)
