"""ONNX models that are small enough to work out by hand, laid out as on the hub."""

import json

import numpy as np
import onnx
from onnx.helper import make_node, make_tensor_value_info

WORDS = ["[PAD]", "[CLS]", "[SEP]", "[UNK]", "query", "passage", "red", "green", "blue", "cat"]
TABLE = np.random.default_rng(0).standard_normal((len(WORDS), 3)).astype(np.float32)
_TEXT_INPUTS = [
    make_tensor_value_info(name, onnx.TensorProto.INT64, ["texts", "tokens"])
    for name in ("input_ids", "attention_mask", "token_type_ids")
]
_PIXELS = make_tensor_value_info("pixel_values", onnx.TensorProto.FLOAT, ["pictures", 3, 4, 4])


def vectors_of(words):
    return TABLE[[WORDS.index(word) for word in words.split()]].astype(np.float64)


def write_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))


def text_model(folder, pooling=None, general=None, layers=(), file="onnx/model.onnx"):
    """A token's vector is its row of TABLE. It reads eight tokens."""
    _tokenizer(folder)
    nodes = [make_node("Gather", ["table", "input_ids"], ["last_hidden_state"])]
    _save(folder / file, nodes, _TEXT_INPUTS, table=TABLE)
    if pooling is not None:
        kinds = enumerate(["Transformer", "Pooling", *layers])
        modules = [{"type": f"st.{kind}", "path": f"{at}_{kind}"} for at, kind in kinds]
        write_json(folder / "modules.json", modules)
        write_json(folder / "1_Pooling/config.json", pooling)
        write_json(folder / "config_sentence_transformers.json", general or {})
    return f"onnx:{folder}"


def picture_model(folder, file="onnx/model.onnx", by_patch=False):
    """A picture's vector is its mean colour, from -1 to 1, in a square at its middle."""
    crop = {"do_center_crop": True, "crop_size": {"width": 4, "height": 4}}
    write_json(folder / "preprocessor_config.json", {"size": {"shortest_edge": 4}, **crop})
    nodes = [make_node("ReduceMean", ["pixel_values"], ["image_embeds"], axes=[2, 3], keepdims=0)]
    if by_patch:  # each row of pixels is one
        nodes = [
            make_node("ReduceMean", ["pixel_values"], ["rows"], axes=[3], keepdims=0),
            make_node("Transpose", ["rows"], ["last_hidden_state"], perm=[0, 2, 1]),
        ]
    _save(folder / file, nodes, [_PIXELS])
    return f"onnx:{folder}"


def cross_encoder(folder):
    """The logit is how many times the second text has the word "cat"."""
    _tokenizer(folder)
    nodes = [
        make_node("Gather", ["is_cat", "input_ids"], ["cats"]),
        make_node("Mul", ["cats", "token_type_ids"], ["in_second"]),
        make_node("Cast", ["in_second"], ["counts"], to=onnx.TensorProto.FLOAT),
        make_node("ReduceSum", ["counts", "axis"], ["logits"]),
    ]
    is_cat = np.int64([word == "cat" for word in WORDS])
    _save(folder / "model.onnx", nodes, _TEXT_INPUTS, is_cat=is_cat, axis=np.int64([1]))
    return f"onnx:{folder}"


def _tokenizer(folder):
    """Its own file cuts and pads at four tokens, which is not the model's length."""
    description = {
        "version": "1.0",
        "added_tokens": [],
        "truncation": {"max_length": 4, "strategy": "LongestFirst", "stride": 0},
        "padding": {"strategy": {"Fixed": 4}, "direction": "Right", "pad_to_multiple_of": None}
        | {"pad_id": 0, "pad_type_id": 0, "pad_token": "[PAD]"},
        "pre_tokenizer": {"type": "WhitespaceSplit"},
        "post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 1], "sep": ["[SEP]", 2]},
        "model": {
            "type": "WordPiece",
            "vocab": {word: at for at, word in enumerate(WORDS)},
            "unk_token": "[UNK]",
            "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100,
        },
    }
    write_json(folder / "tokenizer.json", description)
    write_json(folder / "tokenizer_config.json", {"model_max_length": 8, "pad_token": "[PAD]"})


def _save(path, nodes, inputs, **arrays):
    output = make_tensor_value_info(nodes[-1].output[0], onnx.TensorProto.FLOAT, None)
    weights = [onnx.numpy_helper.from_array(array, name) for name, array in arrays.items()]
    graph = onnx.helper.make_graph(nodes, "toy", inputs, [output], weights)
    opsets = [onnx.helper.make_opsetid("", 17)]
    path.parent.mkdir(parents=True, exist_ok=True)
    onnx.save(onnx.helper.make_model(graph, opset_imports=opsets, ir_version=8), path)
