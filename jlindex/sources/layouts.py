"""Which files an index can take, and the layout that a folder gives one that has none yet."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from jlindex.batches import TEXT_KEY, Layout
from jlindex.errors import InputError, NotFoundError, StateError, StorageError
from jlindex.readers.catalog import FORMATS
from jlindex.readers.files.streams import naming_file
from jlindex.readers.formats.media.documents import passage_size_for, read_document
from jlindex.readers.formats.media.images import common_shape
from jlindex.readers.formats.media.kinds import DOCUMENTS, IMAGES, formats_taken, media_format
from jlindex.sources.digests import as_path
from jlindex.sources.planning import Plan
from jlindex.sources.scanning import Scan
from jlindex.text.weighting import TextEncoder


def formats_for(layout: Layout | None) -> tuple[str, ...]:
    formats = (DOCUMENTS, IMAGES) if layout is None else formats_taken(layout)
    if not formats:
        raise StateError(
            "this index holds plain vectors, so it takes no documents or pictures: "
            "make one with an `encoder`"
        )
    return formats


def with_one_format(scans: list[Scan]) -> list[Scan]:
    """An empty index without an encoder can become one of documents or of pictures, not both."""
    names = [path for scan in scans for path in scan.files]
    kind = media_format(names, (DOCUMENTS, IMAGES)) or DOCUMENTS
    return [
        replace(
            scan,
            formats=(kind,),
            files={
                path: at for path, at in scan.files.items() if path.lower().endswith(FORMATS[kind])
            },
        )
        for scan in scans
    ]


def first_layout(plan: Plan) -> Layout:
    """Without an encoder, pictures become pixels, and words are weighed by a pass over them all."""
    if plan.jobs[0].is_picture:
        shape = common_shape([as_path(job.location) for job in plan.jobs])
        return Layout(math.prod(shape), shape)
    encoder = TextEncoder.fit(_texts(plan), phrases=False)
    return Layout(encoder.width, text=encoder)


def _texts(plan: Plan) -> Iterator[str]:
    for job in plan.jobs:
        path, size = as_path(job.location), passage_size_for(None, job.scan.source.passage_size)
        with suppress(InputError, NotFoundError, StorageError), naming_file(path):
            yield from (row[TEXT_KEY] for row in read_document(path, size).rows)
