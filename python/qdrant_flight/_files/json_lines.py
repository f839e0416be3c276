"""JSON Lines. A first pass finds the keys, their types and the broken lines before anything is written."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import pyarrow as pa

from qdrant_flight._data.as_read import AS_JSON
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._files.find import File, partition_values
from qdrant_flight._files.json_types import as_floats, kind_of, non_vector_kinds, type_for
from qdrant_flight._files.lines import BrokenLine, Line, parse_line, read_lines
from qdrant_flight._files.source import BATCH_BYTES, Source
from qdrant_flight._options.values import Options, text_of

Row = dict[str, Any]

_VECTOR_OPTION = re.compile(r"vectors:|(embedding|vector.*)_fields?$")
_MAX_KEYS = 5000
_MAX_BROKEN_LINES = 100_000
_MAX_BATCH_ROWS = 4096
# Lists of whole numbers are tags and the like, unless their name says otherwise.
_NAMED_LIKE_A_VECTOR = re.compile(r"vector|embedding|(^|[\W_])(vec|emb)($|[\W_])", re.IGNORECASE)


def open_json_lines(files: Sequence[File], options: Options) -> Source:
    reader = _Reader(files, options)
    kinds, rows = reader.survey()
    named = _named_vectors(options)
    candidates = {key: each for key, each in kinds.items() if named is None or key in named}
    reader.mismatches = {key: found for key, each in candidates.items() if (found := non_vector_kinds(each))}
    if reader.mismatches:
        kinds, rows = reader.survey()
    if reader.broken and not rows:
        raise QdrantFlightError(f"No line can be read. {reader.broken[0]}")
    # With no keys there is no schema, and an empty file is most often a failed export.
    if not rows and (text_of(options, "mode").lower() == "overwrite" or options.get("create_collection")):
        raise QdrantFlightError(f"{files[0].path} is empty, so no collection is made or replaced from it.")

    id_key = text_of(options, "id_field") or "id"
    fields = [_field(key, each, key == id_key, named is None) for key, each in kinds.items()]
    # A column cannot tell a null from a missing key, so explicit nulls go in an extra JSON column.
    keeps_nulls = options.get("ignore_null_fields") is not True and "payload_json_field" not in options
    nullable = _payload_among(reader.keys_with_nulls - {id_key}, fields, options) if keeps_nulls else set()
    nulls_key = "_" * max((len(key) - len(key.lstrip("_")) for key in kinds), default=0) + "_nulls"
    schema = pa.schema([*fields, *([pa.field(nulls_key, pa.string())] if nullable else [])])

    def batches() -> Iterator[pa.RecordBatch]:
        for chunk in _in_batches(reader.rows()):
            arrays = [_array([row.get(field.name) for row in chunk], field) for field in fields]
            if nullable:
                nulls = [{key: None for key in nullable if row.get(key, 0) is None} for row in chunk]
                arrays.append(pa.array([json.dumps(each) if each else None for each in nulls], pa.string()))
            if arrays:
                yield pa.record_batch(arrays, schema=schema)
            else:
                yield pa.RecordBatch.from_struct_array(pa.array(chunk))

    def locate_rows(wanted: set[int]) -> dict[int, str]:
        numbered = enumerate(islice(reader.rows(), max(wanted, default=-1) + 1))
        return {row: line.place for row, (line, _) in numbered if row in wanted}

    needed = {"ignore_null_fields": True} | ({"payload_json_field": nulls_key} if nullable else {})
    return Source(len(files), schema, rows, batches, locate_rows, needed, reader.broken)


class _Reader:
    def __init__(self, files: Sequence[File], options: Options) -> None:
        self.files, self.partitions = files, partition_values(files)
        self.broken: list[str] = []
        self.keys_with_nulls: set[str] = set()
        #: For each vector key, the kinds of value that are not vectors and so make a line broken.
        self.mismatches: dict[str, set[str]] = {}
        limit = text_of(options, "max_rejected")
        skips = text_of(options, "on_error").lower() == "skip"
        allowed = min(int(limit), _MAX_BROKEN_LINES) if limit.isdecimal() else _MAX_BROKEN_LINES
        self.max_broken = allowed if skips else 0

    def survey(self) -> tuple[dict[str, Counter[str]], int]:
        """Returns how often each key has each kind of value, and the number of rows."""
        kinds: dict[str, Counter[str]] = defaultdict(Counter)
        count, self.broken = 0, []
        for line, row in self.rows(is_survey=True):
            count += 1
            for key, value in row.items():
                tally = kinds[key]
                if value is None:
                    self.keys_with_nulls.add(key)
                else:
                    tally[kind_of(value)] += 1
            if len(kinds) > _MAX_KEYS:
                raise QdrantFlightError(
                    f"{line.place}: there are over {_MAX_KEYS} keys, the limit. Nest them."
                )
        return kinds, count

    def rows(self, is_survey: bool = False) -> Iterator[tuple[Line, Row]]:
        broken = 0
        for file in self.files:
            for line in read_lines(file):
                try:
                    yield line, self.partitions[file.path] | self._parse(line.text)
                except BrokenLine as error:
                    broken += 1
                    if broken > (self.max_broken if is_survey else len(self.broken)):
                        raise QdrantFlightError(f"{line.place}: {error}{self._outcome(is_survey)}") from None
                    if is_survey:
                        self.broken.append(f"{line.place}: {error}")

    def _parse(self, text: str) -> Row:
        row = parse_line(text)
        if any(kind_of(key) != "text" for key in row):
            raise BrokenLine("found half of a surrogate pair in a key, expected Unicode text.")
        for key, mismatches in self.mismatches.items():
            if row.get(key) is not None and kind_of(row[key]) in mismatches:
                raise BrokenLine(f"the key {json.dumps(key)} is no vector, as it is on most lines.")
        return row

    def _outcome(self, is_survey: bool) -> str:
        if not is_survey:
            return " The file has changed during the load."
        more = f" That is more than {self.max_broken:,} broken lines." if self.max_broken else ""
        return f"{more} Nothing was written."


def _field(key: str, kinds: Counter[str], is_id: bool, is_auto_mapped: bool) -> pa.Field:
    kind = type_for(kinds)
    if is_id and kinds and kind not in (pa.int64(), pa.string()):
        return pa.field(key, pa.string())
    if kind is None:
        return pa.field(key, pa.string(), metadata=AS_JSON)
    return pa.field(key, as_floats(kind) if is_auto_mapped and _NAMED_LIKE_A_VECTOR.search(key) else kind)


def _payload_among(keys: set[str], fields: list[pa.Field], options: Options) -> set[str]:
    """The keys that become payload. A null vector only omits the vector, and adds no payload key."""
    if "payload_fields" in options:
        return keys & {name.strip() for name in text_of(options, "payload_fields").split(",")}
    named = _named_vectors(options)
    guessed = {field.name for field in fields if field.type.num_fields and "double" in str(field.type)}
    return keys - (guessed if named is None else named)


def _named_vectors(options: Options) -> set[str] | None:
    """The keys that the options map to vectors, or None if `auto_map` is to find them."""
    lists = [str(value) for key, value in options.items() if _VECTOR_OPTION.search(key)]
    if not lists and options.get("auto_map") is not False:
        return None
    return {name.strip() for each in lists for name in each.split(",")}


def _array(values: list[Any], field: pa.Field) -> pa.Array:
    if field.type == pa.string():
        write = json.dumps if field.metadata else _as_string
        values = [None if each is None else write(each) for each in values]
    return pa.array(values, field.type)


def _as_string(value: Any) -> str:
    """Only the id column can hold non-strings here. pandas writes the id 1 as 1.0 if any id is missing."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return value if isinstance(value, str) else json.dumps(int(value) if is_whole else value)


def _in_batches(rows: Iterator[tuple[Line, Row]]) -> Iterator[list[Row]]:
    pending, size = [], 0
    for line, row in rows:
        pending.append(row)
        size += len(line.text)
        if size >= BATCH_BYTES or len(pending) >= _MAX_BATCH_ROWS:
            yield pending
            pending, size = [], 0
    if pending:
        yield pending
