"""The one list of formats: the name, the reader and the file endings of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from jlindex.errors import unknown_name


@dataclass(frozen=True)
class Format:
    reader: str  # its module in `formats`, and its class; imported when a file needs it
    endings: tuple[str, ...]
    table: bool = False  # it has named columns
    side: bool = False  # it can hold the ids or metadata of another file's vectors
    whole_folder: bool = False  # one reader takes all a folder's files with these endings


CODE_ENDINGS = (
    *(".py", ".pyi", ".js", ".jsx", ".mjs", ".cjs", ".ts", ".tsx", ".java", ".go", ".rs", ".cs"),
    *(".c", ".h", ".cc", ".cpp", ".cxx", ".hh", ".hpp", ".cu", ".rb", ".php", ".sh", ".bash"),
    *(".pyx", ".kt", ".scala", ".swift", ".dart", ".lua", ".r", ".jl", ".sql", ".pl", ".hs"),
    *(".ex", ".exs", ".zig", ".vue", ".svelte", ".ps1", ".proto"),
)
CATALOG = {
    "npy": Format("npy.NpyReader", (".npy",), side=True),
    "npz": Format("npz.NpzReader", (".npz",)),
    "csv": Format("csv.reader.CsvReader", (".csv", ".tsv", ".tab"), table=True, side=True),
    "json": Format("json.reader.JsonReader", (".json",), table=True, side=True),
    "jsonl": Format("json.reader.JsonReader", (".jsonl", ".ndjson"), table=True, side=True),
    "parquet": Format("arrow.parquet.ParquetReader", (".parquet", ".pq"), table=True, side=True),
    "arrow": Format(
        "arrow.ipc.IpcReader", (".arrow", ".arrows", ".feather", ".ipc"), table=True, side=True
    ),
    "excel": Format(
        "excel.ExcelReader", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), table=True, side=True
    ),
    "safetensors": Format("safetensors.SafetensorsReader", (".safetensors",)),
    "faiss": Format("faiss_index.FaissReader", (".faiss", ".index")),
    "hdf5": Format("hdf5.Hdf5Reader", (".hdf5", ".h5")),
    "fvecs": Format("vecs.VecsReader", (".fvecs",)),
    "bvecs": Format("vecs.VecsReader", (".bvecs",)),
    "ivecs": Format("vecs.VecsReader", (".ivecs",)),
    "fbin": Format("fbin.FbinReader", (".fbin",)),
    "u8bin": Format("fbin.FbinReader", (".u8bin",)),
    "i8bin": Format("fbin.FbinReader", (".i8bin",)),
    "idx": Format("idx.IdxReader", (".idx", "-ubyte"), side=True),
    "word2vec": Format("word_vectors.WordVectorReader", (".vec", ".w2v", ".glove")),
    "word2vec-binary": Format("word2vec_binary.Word2vecBinaryReader", (".bin",)),
    "svmlight": Format("svmlight.SvmlightReader", (".svm", ".svmlight", ".libsvm")),
    "mtx": Format("matrix_market.MatrixMarketReader", (".mtx",)),
    "text": Format("plain_text.PlainTextReader", (".txt", ".text"), side=True),
    "documents": Format(
        "media.documents.DocumentReader",
        (
            *(".txt", ".text", ".md", ".markdown", ".rst", ".html", ".htm", ".xhtml", ".pdf"),
            *(".mdx", ".adoc", ".asciidoc", ".docx", ".pptx", *CODE_ENDINGS),
        ),
        whole_folder=True,
    ),
    "images": Format(
        "media.images.ImageReader",
        (
            *(".png", ".jpg", ".jpeg", ".webp", ".gif", ".bmp"),
            *(".tif", ".tiff", ".avif", ".heic", ".heif"),
        ),
        whole_folder=True,
    ),
}
FORMATS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {name: entry.endings for name, entry in CATALOG.items()}
)
"""The name of each format that `read` takes, with the usual endings of its files' names."""

COMPRESSED_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zstd")
ARCHIVE_ENDINGS = (
    *(".zip", ".tar", ".tgz", ".tbz2", ".txz", ".tzst"),
    *(f".tar{ending}" for ending in COMPRESSED_ENDINGS),
)
_ALIASES = {
    "tsv": "csv",
    "glove": "word2vec",
    "fasttext": "word2vec",
    "libsvm": "svmlight",
    "feather": "arrow",
    "xlsx": "excel",
}


def format_name(name: str) -> str:
    """The catalog's name for a format that the user has named."""
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in FORMATS:
        raise unknown_name("format", name, FORMATS)
    return name


def format_by_name(file_name: str) -> str | None:
    """The format that a file's name shows, in any letter case and under any compression."""
    name = file_name.lower()
    if name.endswith(COMPRESSED_ENDINGS):
        name = name.rpartition(".")[0]
    for found, entry in CATALOG.items():
        if name.endswith(entry.endings) and not entry.whole_folder:
            return found
    return None


def takes_whole_folder(name: str | None) -> bool:
    return name is not None and CATALOG[format_name(name)].whole_folder
