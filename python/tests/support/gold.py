"""Reads the JSON beside one of Arrow's integration streams, and says what each row must be stored as."""

import bisect
import gzip
import json
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa

from support.reference import span, stored_scalar

UNITS = {"SECOND": "s", "MILLISECOND": "ms", "MICROSECOND": "us", "NANOSECOND": "ns"}


def expected_payloads(path):
    document = json.loads(gzip.decompress(path.read_bytes()))
    dictionaries = {each["id"]: each["data"]["columns"][0] for each in document.get("dictionaries", [])}

    def values(field, column):
        if "dictionary" in field:
            plain = {key: value for key, value in field.items() if key != "dictionary"}
            entries = values(plain, dictionaries[field["dictionary"]["id"]])
            return _where_valid(column, lambda row: entries[int(column["DATA"][row])])
        children = [values(*pair) for pair in zip(field["children"], column.get("children", []), strict=True)]
        return _where_valid(column, lambda row: _value(field, column, children, row))

    fields = document["schema"]["fields"]
    names = [field["name"] for field in fields]
    return [
        dict(zip(names, row, strict=True))
        for batch in document["batches"]
        for row in zip(*map(values, fields, batch["columns"]), strict=True)
    ]


def _where_valid(column, value_at):
    validity = column.get("VALIDITY", [1] * column["count"])
    return [value_at(row) if is_valid else None for row, is_valid in enumerate(validity)]


def _value(field, column, children, row):
    kind = field["type"]
    offsets = column.get("OFFSET")
    match kind["name"]:
        case "null":
            return None
        case "list" | "largelist":
            return children[0][int(offsets[row]) : int(offsets[row + 1])]
        case "listview" | "largelistview":
            return children[0][int(offsets[row]) :][: int(column["SIZE"][row])]
        case "fixedsizelist":
            return children[0][row * kind["listSize"] :][: kind["listSize"]]
        case "map":
            return dict(entry.values() for entry in children[0][offsets[row] : offsets[row + 1]])
        case "struct":
            return {
                child["name"]: values[row] for child, values in zip(field["children"], children, strict=True)
            }
        case "union":
            return children[kind["typeIds"].index(column["TYPE_ID"][row])][offsets[row] if offsets else row]
        case "runendencoded":
            return children[1][bisect.bisect_right(children[0], row)]
        case "utf8view" | "binaryview":
            return _view(kind["name"] == "utf8view", column["VIEWS"][row], column["VARIADIC_DATA_BUFFERS"])
        case _:
            return _scalar(field, column["DATA"][row])


def _view(is_text, view, buffers):
    if "INLINED" in view:
        content = view["INLINED"].encode() if is_text else bytes.fromhex(view["INLINED"])
    else:
        content = bytes.fromhex(buffers[view["BUFFER_INDEX"]])[view["OFFSET"] :][: view["SIZE"]]
    return content.decode() if is_text else stored_scalar(pa.binary(), content)


def _scalar(field, raw):
    kind = field["type"]
    unit = UNITS.get(kind.get("unit"))
    if {"key": "ARROW:extension:name", "value": "arrow.uuid"} in field.get("metadata", []):
        return str(UUID(raw))
    match kind["name"]:
        case "utf8" | "largeutf8":
            return raw
        case "bool":
            return bool(raw)
        case "int":
            return int(raw)
        case "floatingpoint":
            return float(np.float32(raw) if kind["precision"] == "SINGLE" else raw)
        case "binary" | "largebinary" | "fixedsizebinary":
            return stored_scalar(pa.binary(), bytes.fromhex(raw))
        case "decimal":
            return stored_scalar(pa.decimal256(kind["precision"], kind["scale"]), int(raw))
        case "date":
            return stored_scalar(pa.date64() if unit else pa.date32(), int(raw))
        case "time":
            return stored_scalar((pa.time32 if kind["bitWidth"] == 32 else pa.time64)(unit), int(raw))
        case "timestamp":
            return stored_scalar(pa.timestamp(unit, kind.get("timezone")), int(raw))
        case "duration":
            return stored_scalar(pa.duration(unit), int(raw))
        case "interval":
            parts = raw if isinstance(raw, dict) else {"months": raw}
            nanoseconds = int(parts.get("nanoseconds", 0)) + parts.get("milliseconds", 0) * 10**6
            return span(parts.get("months", 0), parts.get("days", 0), Decimal(nanoseconds).scaleb(-9))
    raise AssertionError(f"no rule for {kind}")
