"""Names the formats that are not read, and says what to do with each."""

import re
import struct

from qdrant_flight._files import conversions
from qdrant_flight._files.file import File

_EXPORT_TABLE = "Restore it, and export the table as CSV with a header"
_POSTGRES_DUMP = f"a PostgreSQL dump. {_EXPORT_TABLE}, as in psql: \\copy my_table TO 'rows.csv' CSV HEADER"
_PASS = "to qdrant_flight.write."

_BY_BYTES = {
    rb"PK\x03\x04": "a ZIP archive, such as .xlsx, .npz or .pt. Unpack it, or save it as CSV or .npy.",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV.",
    rb"\xfd7zXZ": "compressed with xz. Decompress it.",
    rb"7z\xbc\xaf": "a 7-Zip archive. Unpack it.",
    rb".{257}ustar[\x00 ][0 ]": "a tar archive. Unpack it.",
    rb"\x89HDF": f"an HDF5 file. Open it with h5py, and pass its arrays {_PASS}",
    rb"\x80[\x02-\x05][^\x00]": f"a pickle. Open it in Python, and pass the result {_PASS}",
    rb"Obj\x01": "an Avro file. Convert it to Parquet.",
    rb"SQLite format 3": "a SQLite database. Export its table as CSV.",
    rb".{8}DUCK.\x00": f"a DuckDB database. Pass a relation, such as connection.table(name), {_PASS}",
    rb"version https://": "a Git LFS pointer, and not the file itself. Run git lfs pull.",
    rb"PGDMP": _POSTGRES_DUMP,
    rb"PGCOPY\n": "in the binary format of PostgreSQL's COPY. Copy the table WITH (FORMAT csv, HEADER).",
    rb"%PDF-": "a PDF document. Load a table of its text and its embeddings.",
    rb'.{5}\x00{3}\{"': f"a safetensors file. Open it with safetensors.numpy, and pass its arrays {_PASS}",
    rb"I[xHBw]\w\w..\x00\x00": f"a FAISS index. Pass index.reconstruct_n(0, index.ntotal) {_PASS}",
    rb"\d+ \d+\n\S+ [^\n]{0,200}?[\x00-\x08]": (
        f"in word2vec's binary format. Open it with gensim, and pass its keys and vectors {_PASS}"
    ),
}
_SQL_COMMENTS = r"((--|/\*)[^\n]*\n|\r?\n)*"
_BY_TEXT = {
    r"--\s+(--\s+)?PostgreSQL database (cluster )?dump": _POSTGRES_DUMP,
    rf"{_SQL_COMMENTS}((CREATE|DROP) TABLE |INSERT INTO |PRAGMA |BEGIN( TRANSACTION)?;|SET \w+ ?=)": (
        f"a SQL dump. {_EXPORT_TABLE}."
    ),
    r"(?i:<!DOCTYPE html|<html)": "an HTML page, which a failed download often leaves. Download it again.",
    r"<\?xml|<[A-Za-z][\w:.-]*( [^<>\n]*)?>\s*<": f"an XML file. Pass the result of pandas.read_xml {_PASS}",
    r"---\r?\n": "a YAML file. Convert it to JSON.",
}
_BULK_ACTION = re.compile(r'\{\s*"(index|create)"\s*:\s*\{\s*(\}|"_(index|id|type)")[^\n]*\}\s*\n')
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_LINES_COMPARED = 3
_MAX_VECTOR_SIZE = 65_536


def describe_binary(file: File, start: bytes) -> str | None:
    """Completes "the file is …", or returns None. `start` is the file's first bytes."""
    if file.suffix in conversions.TEXMEX_TYPES or _repeats_its_size(start):
        suffix = file.suffix if file.suffix in conversions.TEXMEX_TYPES else ".fvecs"
        return f"in the {suffix} format. {conversions.from_texmex(file, suffix)}"
    if file.suffix == ".fbin":
        return f"in the .fbin format. {conversions.from_fbin(file)}"
    if start.startswith(b"ORC") and b"\0" in start:
        return f"an ORC file. {conversions.from_orc(file)}"
    return next((what for sign, what in _BY_BYTES.items() if re.match(sign, start, re.DOTALL)), None)


def describe_text(file: File, start: str) -> str | None:
    """Like `describe_binary`, for text that is neither rows of JSON nor CSV with a header."""
    text = start.lstrip("\ufeff \t\r\n")
    if _BULK_ACTION.match(text):
        return f"in the bulk format of Elasticsearch or OpenSearch. {conversions.from_bulk_actions(file)}"
    named = next((what for sign, what in _BY_TEXT.items() if re.match(sign, text)), None)
    return named or (None if text.startswith(("{", "[")) else _describe_numbers(file, text))


def _repeats_its_size(start: bytes) -> bool:
    """In an .fvecs file, each vector starts with its size. UTF-32 has a zero in every fourth byte."""
    size = struct.unpack_from("<i", start)[0] if len(start) >= 4 else 0
    return (
        0 < size <= _MAX_VECTOR_SIZE and start[4 + 4 * size : 8 + 4 * size] == start[:4] and any(start[7:8])
    )


def _describe_numbers(file: File, text: str) -> str | None:
    # The last line may have been cut off.
    lines = [line.strip() for line in text.split("\n", _LINES_COMPARED)[:-1] or [text] if line.strip()]
    has_counts = len(lines) > 1 and bool(re.fullmatch(r"\d+ \d+", lines[0]))
    for separator in () if has_counts else (None, ",", ";"):
        rows = [line.split(separator) for line in lines]
        # pandas names the columns of a matrix 0, 1 and so on, and that is a header.
        if _is_matrix(rows) and rows[0][:2] != ["0", "1"]:
            return (
                "a matrix of numbers, without a header. If some columns are no part of the vector, add a "
                f"header that names them. {conversions.from_matrix(file, separator)}"
            )
    if _is_matrix([line.split(" ")[1:] for line in lines[has_counts:]]):
        command = conversions.from_word_vectors(file, has_counts)
        return f"in the text format of GloVe, word2vec or fastText. {command}"
    return None


def _is_matrix(rows: list[list[str]]) -> bool:
    cells = [cell.strip() for row in rows for cell in row]
    is_rectangle = len({len(row) for row in rows}) == 1 and len(rows[0]) > 1
    return is_rectangle and all(map(_NUMBER.fullmatch, cells))
