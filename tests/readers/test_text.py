import math

import pytest

from jlindex.batches import Layout
from jlindex.errors import InputError
from jlindex.readers import read
from jlindex.samples import sample
from jlindex.text.weighting import TextEncoder

TEXTS = ["the cat sat on the mat", "the dog barks, at the cat", "the end"]


def similarity(first, second, **options):
    rows = TextEncoder.fit([first, second], **options).encode([first, second])
    return (rows @ rows.T)[0, 1]


def test_the_recipe_is_fixed():
    # 0xCBF43926 and 0xE8B7BE43 are the published CRC-32 values of "123456789" and "a".
    row = TextEncoder.fit(["a 123456789", "a", "b"]).encode(["A, a; 123456789!"])
    common, rare = (1 + math.log(2)) * (1 + math.log(4 / 3)), 1 + math.log(4 / 2)
    length = math.hypot(common, rare)
    assert dict(zip(row.indices.tolist(), row.data.tolist(), strict=True)) == pytest.approx(
        {0xE8B7BE43 % 2**20: common / length, 0xCBF43926 % 2**20: rare / length}
    )


def test_words_in_any_script():
    assert similarity("STRASSE Ｃａｆｅ\u0301", "straße café") == pytest.approx(1)
    assert similarity("東京都に行く", "東京の天気") > similarity("東京都に行く", "晴れた空") == 0
    assert TextEncoder.fit([]).encode(["हिन्दी", "?!"]).indptr.tolist() == [0, 1, 1]


def test_phrases_tell_word_order():
    assert similarity("dog bites man", "man bites dog") == pytest.approx(1)
    assert similarity("dog bites man", "man bites dog", phrases=True) < 0.7


def test_an_encoder_survives_storage():
    encoder = TextEncoder.fit(iter(TEXTS), phrases=True)
    assert TextEncoder.from_bytes(encoder.to_bytes()) == encoder != TextEncoder.fit(TEXTS)
    with pytest.raises(InputError, match="damaged"):
        TextEncoder.from_bytes(encoder.to_bytes()[:-5])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "\n\n".join(TEXTS)),
        ("a.csv", "id,text,stars\n" + "".join(f'{n},"{t}",{n}\n' for n, t in enumerate(TEXTS))),
        ("b.csv", "Notes\n\nphone,text\n" + "".join(f'555 123 4567,"{t}"\n' for t in TEXTS)),
        ("a.jsonl", "".join(f'{{"text": "{text}"}}\n' for text in TEXTS)),
    ],
)
def test_text_files_are_encoded_and_keep_their_text(save, load, name, content):
    found = load(save(name, content))
    encoder = TextEncoder.fit(TEXTS)
    assert found.dataset.layout == Layout(encoder.width, text=encoder)
    assert (found.rows != encoder.encode(TEXTS)).nnz == 0
    assert [item["text"] for item in found.metadata] == TEXTS


def test_a_layout_spares_the_fitting_pass(save, load):
    reports = []
    dataset = read(save("a.txt", "a cat\n"), progress=reports.append)
    encoder = TextEncoder.fit(TEXTS, phrases=True)
    assert dataset.preview().metadata == [{"text": "a cat"}]
    found = load(dataset.with_layout(Layout(encoder.width, text=encoder)))
    assert (found.rows != encoder.encode(["a cat"])).nnz == 0
    assert not reports
    assert dataset.layout.text.documents == reports[0].done == 1
    with pytest.raises(InputError, match="index holds vectors"):
        dataset.with_layout(Layout(3))


def test_samples(load):
    fashion, wordnet = sample("fashion"), load(sample("wordnet"))
    assert (fashion.count, fashion.layout) == (8000, Layout(784, (28, 28)))
    assert fashion.preview(1).metadata == [{"label": "Ankle boot"}]
    scores = wordnet.rows @ wordnet.dataset.layout.text.encode(["a geranium with parted leaves"]).T
    assert wordnet.metadata[scores.toarray().argmax()]["word"] == "wild geranium"
    assert wordnet.dataset.count == 5000
