import csv
import io

import pytest

from jlindex import InputError
from jlindex.readers.formats.csv import reader as csv_reader

TEXTS = ['"We shall fight, he began', "all about cats", 'a screen of 27"', "all about the sea"]


@pytest.mark.parametrize("before", [0, 40_000])
@pytest.mark.parametrize("form", ["{0}\t{1}\t0.5\t1.5", "{1}\t0.5\t1.5\t{0}", "{0}\t0.5\t1.5\t{1}"])
def test_stray_quotes_in_tsv_are_text(save, load, form, before):
    texts = ["plain"] * before + TEXTS
    header = form.format("id", "label").replace("0.5\t1.5", "x0\tx1")
    found = load(save("a.tsv", "\n".join([header, *map(form.format, range(1 << 20), texts)])))
    assert found.ids == list(range(len(texts)))
    assert [item["label"] for item in found.metadata] == texts


def test_stray_quotes_in_csv_are_refused_until_the_option_settles_them(save, load):
    path = save("a.csv", 'id,text\n1,"one red fox\n2,a blue hen\n3,a green frog"\n4,an owl\n')
    with pytest.raises(InputError, match=r"line 2.*to line 4.*`quotes`"):
        load(path)
    assert load(path, quotes=False).ids == [1, 2, 3, 4]
    assert load(path, quotes=True).ids == [1, 4]


def test_a_doubtful_quoted_cell_has_a_note(save, load):
    found = load(save("a.csv", 'id,text\na,"Dear Bob\nwell, then"\nb,an owl\n'))
    assert found.ids == ["a", "b"]
    assert any("`quotes`" in note for note in found.dataset.notes)


def test_a_doubtful_quote_in_a_single_column_has_a_note(save, load):
    found = load(save("a.tsv", "\n".join(["text", *TEXTS])))
    assert any("`quotes`" in note for note in found.dataset.notes)
    assert [item["text"] for item in load(found.dataset.path, quotes=False).metadata] == TEXTS


def test_without_quoting_every_quote_is_text(save, load):
    found = load(save("a.tsv", 'label\tx\ty\n"a"\t1\t2\n"" \t3\t4\n'), quotes=False)
    assert found.metadata == [{"label": '"a"'}, {"label": '""'}]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
@pytest.mark.parametrize("block", [60, 1 << 20])
def test_all_within_quotes_is_data(save, load, monkeypatch, end, delimiter, block):
    monkeypatch.setattr(csv_reader, "CHUNK_BYTES", block)
    labels = ["a\r\nb", "a\nb\nc", "a\rb", " a", 'a "b" ', *["plain"] * 9] * 4
    ids = [f"{' ' * (n % 2)}w{n // 2}" for n in range(len(labels))]
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["id", "label", "x0", "x1"])
    writer.writerows([i, label, 1.5, 2] for i, label in zip(ids, labels, strict=True))
    found = load(save("a.csv", text.getvalue()))
    assert (found.ids, [item["label"] for item in found.metadata]) == (ids, labels)
