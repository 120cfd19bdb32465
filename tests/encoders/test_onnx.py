"""`onnx:` on models made for the test, and on a real one where the hub can be reached."""

import shutil
import types

import huggingface_hub.constants
import numpy as np
import pytest
import safetensors.numpy
from PIL import Image

import jlindex
from jlindex.encoders import download_size, make_encoder
from jlindex.encoders.encoder import dump_encoder, load_encoder
from tests.encoders.onnx_models import picture_model, text_model, vectors_of, write_json

BY_DOT = {"similarity_fn_name": "dot"}
OLD, NEW = "a" * 40, "b" * 40


def unit(vector):
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize(
    ("pooling", "expected"),
    [
        ({"pooling_mode": "mean"}, lambda rows: rows.mean(axis=0)),
        ({"pooling_mode_cls_token": True}, lambda rows: rows[0]),
        ({"pooling_mode_lasttoken": True}, lambda rows: rows[-1]),
        ({"pooling_mode_max_tokens": True}, lambda rows: rows.max(axis=0)),
        ({"pooling_mode": "mean_sqrt_len_tokens"}, lambda rows: rows.sum(0) / len(rows) ** 0.5),
        (
            {"pooling_mode": ["cls", "weightedmean"]},
            lambda rows: [*rows[0], *np.average(rows, 0, range(1, len(rows) + 1))],
        ),
    ],
)
def test_a_text_is_cut_and_pooled_as_the_model_says(tmp_path, pooling, expected):
    encoder = make_encoder(text_model(tmp_path, pooling, BY_DOT))
    read = ["[CLS] cat [SEP]", "[CLS] red green blue red green blue [SEP]", "[CLS] [SEP]"]
    vectors = encoder.encode(["cat", "red green blue " * 3, ""])
    np.testing.assert_allclose(vectors, [expected(vectors_of(each)) for each in read], atol=1e-6)


@pytest.mark.parametrize("pooled", [True, False])
def test_prompts_go_before_rows_and_queries_and_count_against_the_limit(tmp_path, pooled):
    prompts = {"query": "query ", "document": "", "passage": "passage "}
    pooling = {"pooling_mode": "mean", "include_prompt": pooled}
    encoder = make_encoder(text_model(tmp_path, pooling, {"prompts": prompts}))
    for prompt, as_queries in [("passage", False), ("query", True)]:
        rows = vectors_of(f"[CLS] {prompt} cat [SEP]" if pooled else "cat [SEP]")
        [vector] = encoder.encode(["cat"], as_queries=as_queries)
        np.testing.assert_allclose(vector, unit(rows.mean(axis=0)), atol=1e-6)
    assert (encoder.token_limit, encoder.count_tokens("cat " * 20)) == (5, 20)


def test_a_dense_layer_follows_the_pooling_and_an_unknown_one_is_refused(tmp_path):
    name = text_model(tmp_path, {"pooling_mode": "cls"}, BY_DOT, ["Dense", "Normalize"])
    weights = {
        "linear.weight": np.float32([[1, 2, 0], [0, 1, 1]]),
        "linear.bias": np.float32([1, 0]),
    }
    write_json(tmp_path / "2_Dense/config.json", {"activation_function": "torch.nn.Tanh"})
    safetensors.numpy.save_file(weights, tmp_path / "2_Dense/model.safetensors")
    [[x, y, z]] = vectors_of("[CLS]")
    expected = unit(np.tanh([x + 2 * y + 1, y + z]))
    np.testing.assert_allclose(make_encoder(name).encode(["cat"])[0], expected, atol=1e-6)
    with pytest.raises(jlindex.InputError, match="its LSTM module"):
        make_encoder(text_model(tmp_path, {}, layers=["LSTM"]))


def test_a_picture_is_scaled_and_cropped_however_thin_it_is(tmp_path):
    encoder = make_encoder(picture_model(tmp_path))
    wide = Image.new("RGB", (600, 20), "blue")
    wide.paste("red", (200, 0, 400, 20))
    vectors = encoder.encode([wide, Image.new("RGB", (1, 30_000), "lime")])
    np.testing.assert_allclose(vectors * 3**0.5, [[1, -1, -1], [-1, 1, -1]], atol=1e-6)
    assert (encoder.takes, encoder.token_limit) == (("pictures",), None)


def test_a_picture_is_the_mean_of_its_patches_unless_the_model_pools_otherwise(tmp_path):
    picture = Image.new("RGB", (4, 4), "red")
    picture.paste("blue", (0, 1, 4, 4))
    name = picture_model(tmp_path, by_patch=True)
    [mean] = make_encoder(name).encode([picture])
    write_json(tmp_path / "1_Pooling/config.json", {"pooling_mode": "cls"})
    [first] = make_encoder(name).encode([picture])
    expected = [unit(np.array(each)) for each in ([-0.5, -1, 0.5], [1, -1, -1])]
    np.testing.assert_allclose([mean, first], expected, atol=1e-6)


def test_a_model_of_two_graphs_takes_texts_and_pictures_and_a_path_stays_text(tmp_path):
    text_model(tmp_path, file="onnx/text_model.onnx")
    encoder = make_encoder(picture_model(tmp_path, "onnx/vision_model.onnx"))
    Image.new("RGB", (9, 9), "red").save(path := tmp_path / "red.png")
    of_text = unit(vectors_of("[CLS] [UNK] [SEP]").mean(axis=0))
    expected = [of_text, unit(np.array([1, -1, -1])), of_text]
    np.testing.assert_allclose(encoder.encode([str(path), path, "dog"]), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("onnx/model.onnx", None, "has no model.onnx"),
        ("onnx/model.onnx", "version https://git-lfs", "cannot load .*model.onnx"),
        ("tokenizer.json", None, "has no tokenizer.json"),
        ("modules.json", "[{", "not valid JSON"),
    ],
)
def test_a_broken_folder_is_refused_with_the_reason(tmp_path, file, content, message):
    name = text_model(tmp_path)
    (tmp_path / file).write_text(content) if content else (tmp_path / file).unlink()
    with pytest.raises(jlindex.InputError, match=message):
        make_encoder(name)


class Hub:
    """Stands in for the two calls that use the network. The cache is the real one's."""

    def __init__(self, folder):
        self.folder, self.cache, self.main, self.calls = folder / "hub", folder / "cache", OLD, 0

    def files(self, name, revision):
        self.calls += 1
        commit = revision or self.main
        if not (self.folder / name / commit).is_dir():
            raise OSError("404 Not Found")
        return self.folder / name / commit, commit

    def model_info(self, name, revision, timeout):
        folder, commit = self.files(name, revision)
        names = [str(path.relative_to(folder)) for path in folder.rglob("*.*")]
        siblings = [types.SimpleNamespace(rfilename=name) for name in names]
        return types.SimpleNamespace(sha=commit, siblings=siblings)

    def hf_hub_download(self, name, file, revision, dry_run=False, tqdm_class=None):
        folder, commit = self.files(name, revision)
        size = (folder / file).stat().st_size
        if dry_run:
            return types.SimpleNamespace(file_size=size, will_download=True)
        if tqdm_class:
            tqdm_class(total=size).update(size // 2)
        cached = self.cache / f"models--{name.replace('/', '--')}"
        for each in (cached / "refs", (cached / "snapshots" / commit / file).parent):
            each.mkdir(parents=True, exist_ok=True)
        if revision is None:
            (cached / "refs/main").write_text(commit)
        return shutil.copy(folder / file, cached / "snapshots" / commit / file)


@pytest.fixture
def hub(tmp_path, monkeypatch):
    hub = Hub(tmp_path)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(hub.cache))
    monkeypatch.setattr(huggingface_hub, "model_info", hub.model_info)
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", hub.hf_hub_download)
    text_model(hub.folder / "some/model" / OLD, {"pooling_mode": "mean"})
    text_model(hub.folder / "some/model" / NEW, {"pooling_mode": "cls"})
    return hub


def test_an_index_keeps_its_revision_and_downloads_only_what_the_user_names(hub, tmp_path):
    path = tmp_path / "index"
    with jlindex.create(path, encoder="onnx:some/model") as index:
        index.add(["red", "cat"])
    hub.main = NEW
    assert make_encoder("onnx:some/model").revision == NEW
    assert make_encoder(f"onnx:some/model@{OLD}").revision == OLD
    hub.calls = 0
    with jlindex.open(path) as index:
        assert index.search("cat", mode="vector").ids == [1, 0]
    shutil.rmtree(hub.cache)
    with jlindex.open(path) as index, pytest.raises(jlindex.InputError, match="downloads nothing"):
        index.search("cat")
    assert not hub.calls
    with jlindex.open(path, encoder="onnx:some/model") as index:
        assert index.search("cat", mode="vector").ids == [1, 0]
        assert index.layout.encoder.revision == OLD


def test_a_download_tells_its_size_and_its_progress_and_can_be_cancelled(hub):
    size = sum(path.stat().st_size for path in (hub.folder / "some/model" / OLD).rglob("*.*"))
    assert download_size("onnx:some/model") == size
    with pytest.raises(jlindex.CancelledError):
        make_encoder("onnx:some/model", progress=lambda step: step.done < size // 2)
    left, steps = download_size("onnx:some/model"), []
    make_encoder("onnx:some/model", progress=steps.append)
    done = [step.done for step in steps]
    assert 0 < left == done[-1] == steps[0].total and done == sorted(done)
    shutil.rmtree(hub.folder)  # as without a network
    assert download_size("onnx:some/model") == 0 and make_encoder("onnx:some/model").revision == OLD
    with pytest.raises(jlindex.InputError, match=r"cannot download 'some/other'.*404"):
        make_encoder("onnx:some/other")


def test_a_conversion_takes_the_settings_of_its_original_and_the_index_keeps_them(hub):
    folder = hub.folder / "other/converted" / NEW
    name = text_model(folder)
    (folder / "README.md").write_text("---\nbase_model:\n- some/model\n---\n")
    with pytest.warns(jlindex.JLIndexWarning, match="converted from some/model"):
        make_encoder(name)
    assert not hub.calls
    hub.main = NEW
    stored = dump_encoder(make_encoder("onnx:other/converted"))
    shutil.rmtree(hub.cache / "models--some--model")
    [vector] = load_encoder(stored).encode(["cat"])
    np.testing.assert_allclose(vector, unit(vectors_of("[CLS]")[0]), atol=1e-6)


@pytest.mark.parametrize("prefix", ["onnx:", "sentence-transformers:"])
@pytest.mark.parametrize("place", [r"\\127.0.0.1\share\model", "//127.0.0.1/share/model"])
def test_an_index_cannot_have_a_folder_on_another_machine_opened(prefix, place):
    stored = {"name": prefix + place, "width": 3, "takes": ["text"], "fingerprint": [1]}
    with pytest.raises(jlindex.InputError, match="on another machine"):
        load_encoder(stored).encode(["cat"])


def test_a_real_model_gives_the_vectors_of_sentence_transformers():
    try:
        encoder = make_encoder("onnx:Xenova/all-MiniLM-L6-v2")
    except jlindex.InputError as error:
        if "cannot download" not in str(error):
            raise
        pytest.skip(f"the hub cannot be reached: {error}")
    # The last text has 300 tokens, and the model reads 256: not its tokenizer's 128, nor 512.
    texts = [
        "How do I get a refund?",
        "Crème brûlée 日本語",
        "cat " * 200 + "dog " * 54 + "sea " * 46,
    ]
    # The first values from sentence-transformers 6.3.0 with sentence-transformers/all-MiniLM-L6-v2.
    expected = [
        [-0.0566, 0.0082, 0.0474, 0.0305, 0.0001],
        [-0.0092, -0.0255, 0.0492, -0.0731, -0.0629],
        [-0.0154, -0.0295, 0.02, -0.0327, -0.0549],
    ]
    np.testing.assert_allclose(encoder.encode(texts)[:, :5], expected, atol=2e-4)
    assert encoder.token_limit == 254
