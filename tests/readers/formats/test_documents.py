import shutil

import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

import jlindex
from jlindex import InputError, read
from jlindex.readers.dataset import opener_of

PARAGRAPHS = [f"Paragraph {n} is about the café number{n}. " * 15 for n in range(6)]


def save_pdf(path, *pages):
    with PdfPages(path) as pdf:
        for text in pages:
            figure = Figure()
            figure.text(0.1, 0.5, text)
            pdf.savefig(figure)


def documents(folder, **options):
    return read(folder, format="documents", **options)


def texts(index):
    return sorted(record.metadata["text"] for record in index)


@pytest.mark.parametrize("name", ["a.txt", "a.md"])
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_passages_keep_every_word_and_know_their_line(save, load, tmp_path, name, encoding, end):
    text = "\n\n" + "\n\n".join(PARAGRAPHS)
    save(f"docs/{name}", text.replace("\n", end).encode(encoding))
    found = load(documents(tmp_path / "docs"))
    assert [item["text"] for item in found.metadata] == [each.strip() for each in PARAGRAPHS]
    assert [item["line"] for item in found.metadata] == [3, 5, 7, 9, 11, 13]
    assert (found.ids[1], found.metadata[1]["source"]) == (f"docs/{name}#2", name)


def test_a_web_page_gives_the_text_that_it_shows(save, load):
    page = (
        '<!DOCTYPE html><meta charset="windows-1251">\n<style>p {color: red}</style>\n'
        "<h1>Чай &amp; cake</h1><script>var hidden;</script>\n"
        "<p>An <b>un</b>usual\n   day</p><table><tr><td>one<td>two</table>\n\n"
        f"<p>\n{'word ' * 199}</p>"
    )
    first, second = load(documents(save("a.html", page.encode("cp1251")))).metadata
    assert (first["text"], first["line"]) == ("Чай & cake\n\nAn unusual day\n\none two", 3)
    assert second["line"] == 8


def test_a_pdf_gives_its_pages(tmp_path, load):
    save_pdf(tmp_path / "a.pdf", "The red fox", "", "A blue hen")
    for path in (tmp_path, tmp_path / "a.pdf"):
        found = [(item["text"], item["page"]) for item in load(path).metadata]
        assert found == [("The red fox", 1), ("A blue hen", 3)]


def test_the_dots_of_a_table_of_contents_are_left_out(tmp_path, load):
    save_pdf(tmp_path / "a.pdf", "Foxes . . . . . . . 12", "Hens.........14", "And so on... 1.2")
    texts = [item["text"].split() for item in load(tmp_path).metadata]
    assert texts == [["Foxes", "12"], ["Hens", "14"], ["And", "so", "on...", "1.2"]]


def test_a_broken_or_scanned_file_is_named(save, load, tmp_path):
    save("docs/_index.md", "The red fox")
    save("docs/broken.pdf", "%PDF-1.4\nnothing more")
    save("docs/empty.txt", "")
    save("docs/sheet.csv", "1,2")
    Image.new("L", (9, 9)).save(tmp_path / "docs/scan.pdf")
    with pytest.raises(InputError, match=r"file broken.pdf: it is damaged.*scan.pdf.*`skip_bad`"):
        load(documents(tmp_path / "docs"))
    found = load(documents(tmp_path / "docs", skip_bad=True))
    assert found.ids == ["docs/_index.md#1"]
    assert "scanned" in found.dataset.skipped.causes[1]
    assert "sheet.csv" in found.dataset.notes[0]


@pytest.fixture
def index(save, tmp_path):
    for name in ("long", "kept", "gone", "emptied", "broken"):
        save(f"docs/{name}.txt", "\n\n".join(PARAGRAPHS) if name == "long" else name)
    save("more/kept.txt", "other")
    with jlindex.create(metric="cosine") as index:
        index.add(documents([tmp_path / "docs", tmp_path / "more"]))
        yield index


def test_adding_a_folder_again_replaces_what_changed(index, save, tmp_path):
    before = texts(index)
    index.add(documents(tmp_path / "docs"))
    assert texts(index) == before
    assert index.search("number4", k=1).metadata[0]["line"] == 9
    save("docs/long.txt", "shorter")
    save("docs/emptied.txt", "")
    save("docs/broken.txt", bytes(range(9)) * 99)
    (tmp_path / "docs/gone.txt").unlink()
    with pytest.raises(InputError, match=r"broken\.txt"):
        index.add(documents(tmp_path / "docs", prune=True))
    assert texts(index) == before
    index.add(documents(tmp_path / "docs", skip_bad=True))
    assert texts(index) == ["broken", "gone", "kept", "other", "shorter"]
    index.add(documents(tmp_path / "docs/kept.txt", prune=True))
    assert len(index) == 5
    index.add(documents(tmp_path / "docs", skip_bad=True, prune=True))
    assert texts(index) == ["broken", "kept", "other", "shorter"]


def test_an_unreachable_subfolder_is_not_pruned(index, tmp_path):
    (tmp_path / "docs/disk").symlink_to("unmounted")
    with pytest.raises(InputError, match="every subfolder must be readable"):
        documents(tmp_path / "docs", skip_bad=True, prune=True)


def test_another_folder_of_the_same_name_replaces_nothing(index, tmp_path):
    before = index.ids()
    added = index.upsert(documents(shutil.copytree(tmp_path / "docs", tmp_path / "new/docs")))
    assert (added[0], index.ids()) == ("new-docs/broken.txt#1", before + added)


def test_prune_is_refused_where_it_would_do_nothing(save):
    with pytest.raises(InputError, match="sharded"):
        opener_of(documents(save("a.txt", "words"), prune=True), None)
    with pytest.raises(InputError, match="`prune`"):
        read(save("a.csv", "x,y\n1,2\n"), prune=True)
