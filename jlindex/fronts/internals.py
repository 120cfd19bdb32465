"""All that the app takes from below the public interface. Unlike its neighbours, it loads numpy."""

# ruff: noqa: F401
from jlindex.analysis.bounds import DELTA
from jlindex.analysis.planning import FixedDim, code_bytes, fixed_dim
from jlindex.batches import FOLDER_KEY, SOURCE_KEY, TEXT_KEY, content_of, count_of, takes_text
from jlindex.checks.limits import MAX_DIM, MAX_SPARSE_WIDTH
from jlindex.checks.records import Id
from jlindex.checks.vectors import row_bytes, unit_rows
from jlindex.disk import locking
from jlindex.encoders import PICTURES, TEXT, Encoder, download_size, make_encoder
from jlindex.encoders.names import OBJECT, ONNX, OPENAI, PIXELS, STATIC, TRANSFORMER
from jlindex.encoders.pictures import for_encoder
from jlindex.progress import report
from jlindex.readers.catalog import ARCHIVE_ENDINGS, COMPRESSED_ENDINGS
from jlindex.readers.options import ROLES
from jlindex.readers.tables.exported import escape_cell
from jlindex.results import SourceInfo, SyncReport
from jlindex.runtime.blocks import blocks
from jlindex.settings import transform_for
from jlindex.text.languages import LANGUAGES
