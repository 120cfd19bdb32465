"""What the tests of folders share."""


class Letters:
    """An encoder that counts letters and digits, and notes each text that it gets."""

    def __init__(self):
        self.seen = []

    def encode(self, texts):
        self.seen += texts
        return [[text.count(letter) for letter in "aeiost\n>0123456789"] for text in texts]


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def sections(*numbers):
    return "".join(f"## Part {n}\n\nRule {n} says that item{n} is kept{n}.\n\n" for n in numbers)


def values(index, key):
    """By id, for the rows that have the key."""
    return {record.id: record.metadata[key] for record in index if key in record.metadata}


def save(index, ids, **keys):
    index.update(ids, [keys] * len(ids), merge=True)
