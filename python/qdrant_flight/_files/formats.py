"""Tells a file's format. The first bytes decide, and the name matters only where they leave it open."""

import re

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.columnar import MAGICS
from qdrant_flight._files.file import File
from qdrant_flight._files.folders import COLUMNAR_SUFFIXES, CSV_SUFFIXES, JSON_SUFFIXES
from qdrant_flight._files.npy import NPY_MAGIC
from qdrant_flight._files.other_formats import describe_binary, describe_text
from qdrant_flight._options.values import Options

COLUMNAR, NUMPY, JSON, CSV = "Parquet or Arrow", "NumPy", "JSON", "CSV"

_JSON_START = re.compile(r'[\s\ufeff\x1e]*(\{\s*["}]|\[\s*[{\]])')
#: Enough for three lines of a matrix with thousands of columns.
_SNIFFED_BYTES = 256 * 1024
_JSON_CHARACTERS = 4096
#: Control characters, and bytes that the encoding lacks.
_NOT_TEXT = re.compile(r"[\x01-\x08\x0e-\x19\ufffd]")


def format_of(file: File, options: Options) -> str:
    if file.head.startswith(MAGICS):
        return COLUMNAR
    if file.head.startswith(NPY_MAGIC):
        return NUMPY
    with file.named_in_errors(), file.open() as stream:
        content = bytes(stream.read(_SNIFFED_BYTES))
    text = content.decode(file.unicode_encoding, "replace")
    # These options say that it is CSV, whatever it looks like.
    has_csv_options = bool(options.keys() & {"csv_header_line", "csv_separator"})
    is_declared_csv = has_csv_options and not _JSON_START.match(text)
    if what := describe_binary(file, content) or (not is_declared_csv and describe_text(file, text)):
        raise QdrantFlightError(f"{file.name} is {what}")

    start = text[:_JSON_CHARACTERS]
    has_json_line = file.suffix not in CSV_SUFFIXES and ('\n{"' in start or not start.strip())
    if file.suffix in JSON_SUFFIXES or _JSON_START.match(start) or has_json_line:
        return JSON
    if file.suffix in {*COLUMNAR_SUFFIXES, ".npy"}:
        raise QdrantFlightError(
            f"{file.name} does not start as a {file.suffix} file does. It may be damaged."
        )
    # Zero bytes at its start make a binary file look like UTF-16 or UTF-32.
    is_wide = file.unicode_encoding.endswith(("-le", "-be"))
    if "\0" in start or (is_wide and _NOT_TEXT.search(start[:-1])):
        raise QdrantFlightError(
            f"{file.name} has a zero byte, so it is no text. It is no Parquet, Arrow or .npy file either."
        )
    return CSV
