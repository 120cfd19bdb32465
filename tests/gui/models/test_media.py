import pytest
from jlindex_gui.models import media


@pytest.mark.parametrize(
    ("names", "as_folder", "one_by_one"),
    [
        ("a.txt b.txt", "documents", None),
        ("a.txt b.pdf", "documents", "documents"),
        ("a.md b.md c.html logo.png prices.csv", "documents", "documents"),
        ("a.JPG b.png README.md", "images", "images"),
        ("rows.npy README.md LICENSE.txt", None, None),
        ("parts.zip README.md", None, None),
        ("", None, None),
    ],
)
def test_documents_and_pictures_are_told_from_data_files(tmp_path, names, as_folder, one_by_one):
    paths = [tmp_path / name for name in names.split()]
    for path in paths:
        path.write_text("Some words about a thing.\n")
    assert media.reading_options([tmp_path]).get("format") == as_folder
    assert media.reading_options(paths).get("format") == one_by_one


def test_text_files_of_numbers_are_not_documents(tmp_path):
    (tmp_path / "part-1.txt").write_text("0.5 1.5 2.5\n3.5 4.5 5.5\n")
    assert media.reading_options([tmp_path]) == {}


def test_only_a_document_or_a_picture_is_a_rows_file(tmp_path):
    assert media.file_of({"folder": str(tmp_path), "source": "a/b.pdf"}) == tmp_path / "a/b.pdf"
    assert media.file_of({"folder": str(tmp_path), "source": "setup.exe"}) is None
    assert media.file_of({"folder": 3, "source": "b.pdf"}) is None
