"""Commands that convert other formats, for error messages. Each takes the file as its first argument."""

import shlex

from qdrant_flight._files.file import File

_TO_NPY = "import numpy, sys; path = sys.argv[1]; {}; numpy.save('vectors.npy', vectors)"
_TO_ROWS = "import json, sys; path, *keys = sys.argv[1:]; {}; [print(json.dumps(row)) for row in rows]"
_LINES = "lines = filter(str.strip, open(path, encoding='utf-8-sig'))"

#: The type of the numbers in each TEXMEX format, and how many of them the size before each vector takes up.
TEXMEX_TYPES = {".fvecs": ("<f4", 1), ".ivecs": ("<i4", 1), ".bvecs": ("u1", 4)}


def from_texmex(file: File, suffix: str) -> str:
    dtype, skipped = TEXMEX_TYPES[suffix]
    read = (
        "size = int(numpy.fromfile(path, '<i4', 1)[0]); "
        f"vectors = numpy.fromfile(path, '{dtype}').reshape(-1, size + {skipped})[:, {skipped}:]"
    )
    return _command(_TO_NPY.format(read), file)


def from_fbin(file: File) -> str:
    read = "vectors = numpy.fromfile(path, '<f4', offset=8).reshape(numpy.fromfile(path, '<u4', 2))"
    return _command(_TO_NPY.format(read), file)


def from_matrix(file: File, separator: str | None) -> str:
    read = f"vectors = numpy.loadtxt(path, delimiter={separator!r}, ndmin=2, encoding='utf-8-sig')"
    return _command(_TO_NPY.format(read), file)


def from_orc(file: File) -> str:
    code = (
        "from pyarrow import orc, parquet; parquet.write_table(orc.read_table(sys.argv[1]), 'rows.parquet')"
    )
    return _command(f"import sys; {code}", file)


def from_word_vectors(file: File, has_counts: bool) -> str:
    read = (
        f"{_LINES}; {'next(lines); ' if has_counts else ''}parts = (line.rstrip().split(' ') for line in "
        "lines); "
        "rows = ({'word': word, 'vector': [*map(float, numbers)]} for word, *numbers in parts)"
    )
    return f"{_command(_TO_ROWS.format(read), file)} > rows.jsonl"


def from_bulk_actions(file: File) -> str:
    read = (
        f"{_LINES}; values = map(json.loads, lines); "
        "rows = ({'_id': [*action.values()][0].get('_id')} | row for action, row in zip(values, values))"
    )
    return f"{_command(_TO_ROWS.format(read), file)} > rows.jsonl"


def from_columns(file: File, keys: list[str]) -> str:
    read = (
        "columns = json.load(open(path, 'rb')); "
        "rows = (dict(zip(keys, row)) for row in zip(*map(columns.get, keys)))"
    )
    return f"{_command(_TO_ROWS.format(read), file, *keys)} > rows.jsonl"


def _command(code: str, file: File, *arguments: str) -> str:
    """The file's name and the arguments are the user's own text, so they stay outside the code."""
    lead = "Decompress it, and convert" if file.compression else "Convert"
    return f'{lead} it with: python -c "{code}" {shlex.join([file.name, *arguments])}'
