import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from qdrant_flight._data.source import LoadContext, Source
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.columnar import MAGICS, open_columnar
from qdrant_flight._files.completeness import check_jobs_finished
from qdrant_flight._files.csv_files import open_csv
from qdrant_flight._files.file import File
from qdrant_flight._files.find import find_files
from qdrant_flight._files.folders import COLUMNAR_SUFFIXES, CSV_SUFFIXES, JSON_SUFFIXES
from qdrant_flight._files.json_files import open_json
from qdrant_flight._files.npy import NPY_MAGIC, open_with_arrays

_NUMPY = "NumPy"
_OPENERS: dict[str, Callable[[Sequence[File], LoadContext], Source]] = {
    "Parquet or Arrow": open_columnar,
    "JSON": open_json,
    "CSV": open_csv,
}
_UNSUPPORTED = {
    b"PK\x03\x04": "a ZIP archive, such as .xlsx or .npz. Unpack it, or save it as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    b"\xfd7zXZ": "compressed with xz. Decompress it",
    b"\x89HDF": "an HDF5 file. Open it with h5py, and pass its arrays to qdrant_flight.write",
    b"\x80\x04": "a pickle. Open it in Python, and pass the result to qdrant_flight.write",
    b"\x80\x05": "a pickle. Open it in Python, and pass the result to qdrant_flight.write",
    b"Obj\x01": "an Avro file. Convert it to Parquet",
    b"SQLite format 3": "a SQLite database. Export its table as CSV",
    b"version https://": "a Git LFS pointer, and not the file itself. Run git lfs pull",
}
_JSON_START = re.compile(r'[\s\ufeff\x1e]*(\{\s*["}]|\[\s*[{\]])')
_SNIFFED_CHARACTERS = 4096


def open_files(patterns: Sequence[str], context: LoadContext) -> Source:
    """All files become one stream. Files of vectors in NumPy's format are paired by row with the others."""
    files = find_files(patterns, context)
    check_jobs_finished(files, context)
    by_format = defaultdict(list)
    for file in files:
        by_format[_format_of(file)].append(file)
    arrays = by_format.pop(_NUMPY, [])
    if len(by_format) > 1:
        (first_format, (first, *_)), (_, (other, *_)), *_ = by_format.items()
        raise QdrantFlightError(
            f"{first.name} is {first_format}, but {other.name} is not. Load them one by one."
        )
    rows = next((_OPENERS[name](same, context) for name, same in by_format.items()), None)
    return open_with_arrays(arrays, rows, context) if arrays or rows is None else rows


def _format_of(file: File) -> str:
    """The first bytes decide. The name matters only where they leave it open."""
    if file.head.startswith(MAGICS):
        return "Parquet or Arrow"
    if file.head.startswith(NPY_MAGIC):
        return _NUMPY
    for magic, what in _UNSUPPORTED.items():
        if file.head.startswith(magic):
            raise QdrantFlightError(f"{file.name} is {what}.")
    if file.suffix in JSON_SUFFIXES:
        return "JSON"
    with file.open_text() as stream:
        start = stream.read(_SNIFFED_CHARACTERS)
    has_json_line = file.suffix not in CSV_SUFFIXES and ('\n{"' in start or not start.strip())
    if _JSON_START.match(start) or has_json_line:
        return "JSON"
    if file.suffix in {*COLUMNAR_SUFFIXES, ".npy"}:
        raise QdrantFlightError(
            f"{file.name} does not start as a {file.suffix} file does. It may be damaged."
        )
    if "\0" in start:
        raise QdrantFlightError(
            f"{file.name} has a zero byte, so it is no text. It is no Parquet, Arrow or .npy file either."
        )
    return "CSV"
