"""Encoders that are simple enough to work out by hand."""

import zlib

import numpy as np


class Words:
    """A text is the sum of a random vector for each of its words. It records what it is given."""

    def __init__(self, seed=0, width=24):
        self.seed = seed
        self.width = width
        self.seen = []

    def encode(self, texts):
        self.seen += texts
        return [sum(map(self.vector, text.lower().split()), np.zeros(self.width)) for text in texts]

    def vector(self, word):
        rng = np.random.default_rng([self.seed, zlib.crc32(word.encode())])
        return rng.standard_normal(self.width)


class Colours:
    """A picture is its mean colour, and a text is the colour that it names."""

    takes = ("text", "pictures")

    def encode(self, items):
        return [self.vector(item) for item in items]

    def vector(self, item):
        if isinstance(item, str):
            return [255.0 * (name in item) + 1 for name in ("red", "green", "blue")]
        return np.asarray(item).mean(axis=(0, 1))


class Interrupted(Words):
    """Words, which calls `action` the first time that it is given `text`."""

    def __init__(self, text, action, **options):
        super().__init__(**options)
        self.actions = {text: action}

    def encode(self, texts):
        for text in self.actions.keys() & texts:
            self.actions.pop(text)()
        return super().encode(texts)


def fail():
    raise ConnectionError("too many requests")
