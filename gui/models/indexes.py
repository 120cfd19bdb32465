"""The open index, and the slow things that are done to it. All of these run in a worker."""

import dataclasses
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import (
    ONNX,
    PICTURES,
    TEXT,
    TEXT_KEY,
    TRANSFORMER,
    download_size,
    make_encoder,
    report,
    takes_text,
)

from . import media, pictures, tables, wording
from .index import encodings
from .index.drafts import Abandoned, Draft
from .index.encodings import Content, Encoding
from .index.forecasts import DataSize
from .index.previews import Preview
from .index.sources import Source
from .passages import ORIGIN_KEYS

DATABASE = "index.sqlite"
MAP_FILE = "map.npz"
LABEL_NAMES = ("label", "labels", "class", "category", "target")
_MAX_CLASSES = 20
_MAX_FILTER_FIELDS = 1000
_SAMPLE_VALUES = 1 << 23
_SUGGESTIONS = 100
_SUGGESTION_PAGES = 10
_SUGGESTION_PAGE_ROWS = 50
_NAMED_BAD_FILES = 3


@dataclass(frozen=True, eq=False)
class OpenIndex:
    """An index as of its last change. An unsaved one lives in a `draft`."""

    index: jlindex.Index
    name: str
    draft: Draft | None
    info: jlindex.Info
    layout: jlindex.Layout | None
    fields: tuple[str, ...]
    suggestions: Mapping[str, tuple[str, ...]]
    """Some values of each field, for the filter to offer."""
    first_id: int | str | None
    content: Content
    has_files: bool
    """Whether rows name the documents or pictures that they came from."""
    has_picture_files: bool
    encoder_problem: str
    """Why texts or pictures cannot be encoded here, if they cannot."""
    sources: Sequence[Source]
    reranker: str | None = None
    identity: object = field(default_factory=object)
    """Tells one index from another: it stays the same through changes and saving."""

    @property
    def saved(self) -> bool:
        return self.draft is None

    @property
    def is_indexing(self) -> bool:
        """Whether `info` will change by itself, when the work in the background ends."""
        return any(note.code == "indexing" for note in self.info.notes)

    @property
    def image_shape(self) -> tuple[int, ...] | None:
        shape = self.layout.image_shape if self.layout else None
        return shape if self.info.settings.keep_originals and pictures.is_picture(shape) else None

    @property
    def is_text(self) -> bool:
        return takes_text(self.layout)

    @property
    def is_encoded(self) -> bool:
        """Whether the vectors were made from texts or pictures, and so mean nothing to the user."""
        return self.is_text or self.info.encoder is not None

    @property
    def has_pictures(self) -> bool:
        return self.image_shape is not None or self.has_picture_files

    @property
    def takes_pictures(self) -> bool:
        """Whether a picture file can be a query."""
        if self.layout is None or self.encoder_problem:
            return False
        if self.layout.encoder is not None:
            return PICTURES in self.layout.encoder.takes
        return self.has_picture_files and self.layout.image_shape is not None

    @property
    def text_modes(self) -> tuple[str, ...]:
        """The modes in which some words can be searched for, the best first."""
        has_vector = self.is_text and not self.encoder_problem
        if not self.info.keywords:
            return ("vector",) if has_vector else ()
        return ("hybrid", "vector", "keyword") if has_vector else ("keyword",)

    @property
    def text_keys(self) -> tuple[str, ...]:
        """The fields that are known to hold a row's text."""
        own = [TEXT_KEY] if self.is_text and (self.info.encoder or self.has_files) else []
        return tuple(dict.fromkeys([*own, *self.info.keywords]))

    @property
    def encoding(self) -> Encoding:
        return Encoding(self.info.encoder, self.info.keywords, self.info.language)

    @property
    def can_reencode(self) -> bool:
        """Another model needs the rows' stored texts."""
        return self.is_text and self.info.encoder is not None

    @property
    def filter_fields(self) -> list[str]:
        """The fields that a filter can match, in the tables' order."""
        matchable = dict.fromkeys(self.info.fields[:_MAX_FILTER_FIELDS])
        return list(dict.fromkeys(key for key in self.fields if key in matchable) | matchable)

    @property
    def origin_keys(self) -> tuple[str, ...]:
        """The fields that say where a row came from. A reader writes them, and not the user."""
        return ORIGIN_KEYS if self.has_files else ()

    @property
    def fixed_keys(self) -> tuple[str, ...]:
        """The fields that cannot be edited. A row's vector was made from its text."""
        has_own_text = self.is_text and (self.info.encoder is not None or self.has_files)
        return (*self.origin_keys, *[TEXT_KEY] * has_own_text)

    @property
    def editable_fields(self) -> list[str]:
        return [name for name in self.fields if name not in self.fixed_keys]

    @property
    def label_field(self) -> str | None:
        """The field that most likely holds the rows' classes: by its name, or its few values."""
        names = self.editable_fields
        named = (name for name in names if name.lower() in LABEL_NAMES)
        few = (name for name in names if 1 < len(self.suggestions[name]) <= _MAX_CLASSES)
        return next(named, None) or next(few, None)

    @property
    def data_size(self) -> DataSize:
        info = self.info
        width = info.input_dim or 1
        vector_bytes = info.vector_bytes if info.sparse else 4 * width * info.count
        return DataSize(info.count, width, info.sparse, vector_bytes)

    @property
    def status(self) -> str:
        info = self.info
        parts = [amounts.counted(info.count, "row"), info.metric]
        if info.backend == "scan":
            parts.append("exact search")
        else:
            parts.append(f"{info.input_dim:,} → {info.dim:,} dimensions")
            if info.recall is not None:
                parts.append(f"recall {wording.percent(info.recall)}")
        if self.is_indexing:
            parts.append("indexing in the background…")
        if self.index.readonly:
            parts.append("read-only")
        return " · ".join(parts)

    def close(self) -> None:
        """Let go of the index. An unsaved one is gone for good."""
        self.index.close()
        if self.draft is not None:
            self.draft.discard()

    def sample(self, most: int) -> jlindex.Batch:
        """Random rows: fewer than `most` where they are very wide."""
        row_values = self.data_size.vector_bytes // (4 * max(1, self.info.count)) + 1
        return self.index.sample(min(most, max(64, _SAMPLE_VALUES // row_values)))


def index_folder(path: Path) -> Path | None:
    """The index that the path is, or whose database it is."""
    folder = path.parent if path.name == DATABASE else path
    try:
        return folder if (folder / DATABASE).is_file() else None
    except OSError:
        return None


def open_folder(path: Path, *, reranker: str | None = None) -> OpenIndex:
    try:
        index = jlindex.open(path, background=True, reranker=reranker)
    except jlindex.DamagedError:
        raise
    except jlindex.StorageError:
        index = jlindex.open(path, readonly=True)
    try:
        return _described(index, path.name.removesuffix(".jlindex"), draft=None)
    except BaseException:
        index.close()
        raise


def build(
    preview: Preview, settings: jlindex.Settings, encoding: Encoding, progress: Any
) -> tuple[OpenIndex, str]:
    """A new, unsaved index, and a sentence on the rows that were skipped."""
    options = dataclasses.asdict(settings) | dataclasses.asdict(encoding)
    if encoding.encoder is not None:
        options["encoder"] = _loaded(encoding.encoder, progress)
    with ExitStack() as on_failure:
        draft = Draft.new()
        on_failure.callback(draft.discard)
        index = jlindex.create(draft.index_path, background=True, **options)
        on_failure.callback(index.close)
        if preview.has_batches:
            skipped = _skipped_files(index.sync(preview.paths[0], progress=progress).skipped)
        else:
            index.add(dataset := preview.dataset(progress), progress=progress)
            skipped = _skipped(dataset)
        index.build(progress=progress)  # waits for the background, and passes on its progress
        opened = _described(index, preview.name, draft=draft)
        draft.mark_built(preview.name)
        on_failure.pop_all()
    return opened, skipped


def recover(abandoned: Abandoned) -> OpenIndex:
    """Open an index that an earlier window left unsaved. It is still unsaved."""
    with ExitStack() as on_failure:
        draft = Draft(abandoned.folder)
        on_failure.callback(draft.release)
        index = jlindex.open(draft.index_path, background=True)
        on_failure.callback(index.close)
        opened = _described(index, abandoned.name, draft=draft)
        on_failure.pop_all()
    return opened


def add(
    opened: OpenIndex, preview: Preview, progress: Any, *, replace: bool
) -> tuple[OpenIndex, str]:
    dataset = preview.dataset(progress)
    index = opened.index
    before = len(index)
    count = len((index.upsert if replace else index.add)(dataset, progress=progress))
    outcome = f"Added {amounts.counted(count, 'row')}"
    if dataset.format in media.FORMATS and (removed := before + count - len(index)) > 0:
        outcome += f", in place of {amounts.counted(removed, 'earlier row')}"
    return refreshed(opened), f"{outcome}. {_skipped(dataset)}"


def rebuild(
    opened: OpenIndex, settings: jlindex.Settings, encoding: Encoding, progress: Any
) -> OpenIndex:
    """With another encoder, every row's text is encoded again first."""
    options = dataclasses.asdict(settings)
    name = encoding.encoder
    if name is not None and name != opened.info.encoder:
        opened.index.reencode(_loaded(name, progress), progress=progress)
    elif name is not None and opened.encoder_problem and name.startswith((ONNX, TRANSFORMER)):
        options["encoder"] = _loaded(name, progress)  # which fetches what is missing
    options |= {"keywords": encoding.keywords, "language": encoding.language}
    opened.index.build(progress=progress, **options)
    return refreshed(opened)


def with_reranker(opened: OpenIndex, name: str | None, progress: Any) -> OpenIndex:
    """The same index, opened again. The caller closes the old `index`."""
    size = download_size(name) if name else 0
    stage = f"downloading the model, {amounts.size(size)}" if size else "loading the model"
    report(progress, stage, 0, None)
    index = jlindex.open(
        opened.index.path,
        readonly=opened.index.readonly,
        background=not opened.index.readonly,
        reranker=name,
    )
    return dataclasses.replace(opened, index=index, reranker=name)


def tune(opened: OpenIndex, path: Path | None, progress: Any) -> tuple[OpenIndex, str]:
    """Tune the index on a file's queries or, with None, forget those that it has."""
    if path is None:
        opened.index.tune(None, progress=progress)
        return refreshed(opened), "The queries are forgotten."
    dataset = jlindex.read(path, layout=opened.layout, progress=progress)
    truth = dataset.ground_truth()  # an ann-benchmarks file has queries beside its rows
    info = opened.index.tune(truth.queries if truth else dataset, progress=progress)
    return refreshed(
        opened
    ), f"Tuned on {info.tuning_queries:,} queries. Later builds use them too."


def save_as(opened: OpenIndex, path: Path, progress: Any) -> OpenIndex:
    """Copy the index to a new folder, and go on with the copy."""
    opened.index.backup(path, progress=progress)
    with suppress(OSError):  # there may be no map yet, and it can be laid out again
        shutil.copyfile(opened.index.path / MAP_FILE, path / MAP_FILE)
    copy = open_folder(path, reranker=opened.reranker)
    return dataclasses.replace(copy, identity=opened.identity, reranker=opened.reranker)


def refreshed(opened: OpenIndex) -> OpenIndex:
    described = _described(opened.index, opened.name, draft=opened.draft)
    return dataclasses.replace(described, identity=opened.identity, reranker=opened.reranker)


def _described(index: jlindex.Index, name: str, *, draft: Draft | None) -> OpenIndex:
    info = index.info()
    step = max(_SUGGESTION_PAGE_ROWS, info.count // _SUGGESTION_PAGES)
    rows = [
        (record.id, record.metadata)
        for offset in range(0, info.count, step)
        for record in index.records(offset=offset, limit=_SUGGESTION_PAGE_ROWS)
    ]
    metadata = [each for _, each in rows]
    fields = tables.fields_of([*metadata, dict.fromkeys(info.fields)])
    suggestions = {key: _values(key, metadata) for key in fields}
    layout = index.layout
    word_fields = tuple(dict.fromkeys((*info.keywords, *encodings.word_fields(metadata))))
    return OpenIndex(
        index=index,
        name=name,
        draft=draft,
        info=info,
        layout=layout,
        fields=fields,
        suggestions=suggestions,
        first_id=rows[0][0] if rows else None,
        content=Content(TEXT if takes_text(layout) else None, word_fields=word_fields),
        has_files=any(map(media.file_of, metadata)),
        has_picture_files=any(map(media.picture_of, metadata)),
        sources=index.sources(),
        encoder_problem=encodings.problem_of(layout.encoder if layout else None),
    )


def _loaded(encoder: str, progress: Any) -> Any:
    report(progress, "loading the encoder", 0, None)
    return make_encoder(encoder, progress=progress)


def _skipped_files(skipped: Sequence[tuple[str, str]]) -> str:
    if not skipped:
        return ""
    lines = [f"{file}: {reason}" for file, reason in skipped[:_NAMED_BAD_FILES]]
    more = ["…"] if len(skipped) > len(lines) else []
    return "\n".join([f"Skipped {amounts.counted(len(skipped), 'bad file')}:", *lines, *more])


def _values(key: str, metadata: list[dict[str, Any]]) -> tuple[str, ...]:
    """The field's values, if they are few and short enough to choose from."""
    values = {each[key] for each in metadata if isinstance(each.get(key), str | int | float)}
    texts = tuple(map(wording.full_text, sorted(values, key=lambda v: (isinstance(v, str), v))))
    return texts if len(texts) <= _SUGGESTIONS and all(len(t) <= 80 for t in texts) else ()


def _skipped(dataset: jlindex.Dataset) -> str:
    skipped = dataset.skipped
    if not skipped.count:
        return ""
    if dataset.format in media.FORMATS:
        return (
            f"Skipped {amounts.counted(skipped.count, 'bad file')}.\nThe first: {skipped.causes[0]}"
        )
    return f"Skipped {amounts.counted(skipped.count, 'bad row')}. The first: {skipped.causes[0]}"
