"""Embedding Projector's pair of files, and other labels with one on each line."""

import pytest

from jlindex import InputError, read

VECTORS = "0.5\t0.25\n0.75\t-0.5\n"
LABELS = {
    "commas": ["Hello, world", "Good morning, all", "Yes, sir", "No, thanks"],
    "quotes": ["the", '"', "of", '"'],
    "quoted words": ['"the"', "of", "and", "to"],
    "blanks": ["the", "\x85", " ", "\xa0"],
    "like a header": ["text", "name", "of", "to"],
    "like JSON": ['{"a', "[1,", "#", "sep=;"],
    "padded": [" the", "the", "the ", "1"],
    "numbers": [3, 1, 4, 1],
}


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_one_column_has_a_label_a_line_as_written(save, load, kind, end):
    labels = save("meta.tsv", "".join(f"{label}{end}" for label in LABELS[kind]))
    found = load(save("vecs.tsv", VECTORS * 2), metadata_file=labels)
    assert found.metadata == [{"label": label} for label in LABELS[kind]]


def test_labels_of_a_file_too_long_to_count_from_its_start(save, load):
    labels = save("meta.tsv", "a, b\n\n" * 40_000)
    found = load(save("vecs.tsv", VECTORS * 40_000), metadata_file=labels)
    assert found.metadata[-2:] == [{"label": "a, b"}, None]


def test_one_column_may_have_a_known_header(save, load):
    found = load(save("v.tsv", VECTORS), metadata_file=save("m.tsv", "label\ncat\ndog\n"))
    assert found.metadata == [{"label": "cat"}, {"label": "dog"}]
    with pytest.raises(InputError, match="side file has 3 rows"):
        read(save("v.tsv", VECTORS), metadata_file=save("m.tsv", "owl\ncat\ndog\n"))


def test_several_columns_have_a_header(save, load):
    labels = save("m.tsv", 'What was said there\tWho\n"Hi, you\tAnn\nBye, all"\tBob\n')
    found = load(save("v.tsv", VECTORS), metadata_file=labels, roles={"Who": "id"})
    assert found.ids == ["Ann", "Bob"]
    assert [item["What was said there"] for item in found.metadata] == ['"Hi, you', 'Bye, all"']


def test_a_blank_id_is_one_where_the_count_needs_it(save, load):
    vectors = save("v.tsv", VECTORS)
    assert load(vectors, ids_file=save("ids.txt", "a\n \n")).ids == ["a", " "]
    assert load(vectors, ids_file=save("ids.txt", "a \n\nb\n\n")).ids == ["a", "b"]


def test_a_folder_with_the_pair(save, load, tmp_path):
    save("pair/tensors.tsv", VECTORS)
    labels = save("pair/metadata.tsv", "cat\ndog\n")
    assert load(tmp_path / "pair").metadata == [{"label": "cat"}, {"label": "dog"}]
    save("pair/meta_old.tsv", "hen\nowl\n")
    with pytest.raises(InputError, match="`metadata_file`"):
        read(tmp_path / "pair")
    assert load(tmp_path / "pair", metadata_file=labels).metadata[0] == {"label": "cat"}
