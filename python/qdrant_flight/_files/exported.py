"""Reads the mapping and the collection settings that `export` stores in a file's metadata."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from qdrant_flight._data.as_read import with_role
from qdrant_flight._data.source import Export, LoadContext, Source
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.effect import effect_of
from qdrant_flight._options.values import Options

_KEY = b"qdrant_flight:export"
_FORMAT_VERSION = 1
_COLUMN_OPTIONS = {
    *("id_field", "shard_key_field", "payload_fields", "payload_json_field"),
    *("sparse_vector_index_fields", "sparse_vector_value_fields"),
}
# A file may come from anyone, so it must not choose where to connect or what to overwrite.
_ALLOWED_OPTIONS = {
    *_COLUMN_OPTIONS,
    *("wrap_negative_ids", "auto_map", "vectors", "sparse_vector_names", "ignore_null_fields"),
    *("collection_config", "payload_indexes"),
}


def with_export(source: Source, metadata: Sequence[Mapping[bytes, bytes]], context: LoadContext) -> Source:
    """Returns the source unchanged unless it is an export. `metadata` has one entry per file."""
    schema, given = source.schema, context.options
    records = {each.get(_KEY) for each in metadata}
    if len(records) > 1:
        raise QdrantFlightError(
            "The files are exports with different columns or settings. Load them one by one."
        )
    (text,) = records
    if text is None:
        return source
    if "payload_fields" in given:
        raise QdrantFlightError("An export is loaded whole. To leave keys out, export it with --columns.")
    try:
        record = json.loads(text)
        if record["version"] != _FORMAT_VERSION:
            raise QdrantFlightError("The file was exported by a later version. Upgrade qdrant-flight.")
        mapping, settings = _only_allowed(record["mapping"]), _only_allowed(record["collection"])
        if "distance" in given:
            _drop_distances(settings["collection_config"].get("vectors") or {})
        _adapt_to_edited_columns(mapping, schema, given)
        if "shard_key_selector" in given:
            mapping.pop("shard_key_field", None)
        for warning in unknown_settings_warnings(record):
            context.warn(warning)
        if record.get("some_points_only") and effect_of(given).drops_other_points and "scope" not in given:
            load = effect_of(given).name
            context.warn(
                f"The export has only some of its collection's points, and the {load} drops all others."
            )
        left_out = _vectors_left_out(mapping, settings.get("collection_config", {}))
        return replace(
            source,
            schema=_with_roles(schema, mapping),
            options=mapping | {"create_collection": True},
            export=Export(settings, list(record["shard_keys"]), left_out),
        )
    except (ValueError, TypeError, LookupError, AttributeError):
        raise QdrantFlightError(f"The file's metadata {_KEY.decode()} is damaged. Export it again.") from None


def export_record(schema: pa.Schema) -> dict[str, Any]:
    record: dict[str, Any] = json.loads(schema.metadata[_KEY])
    return record


def unknown_settings_warnings(record: Mapping[str, Any]) -> list[str]:
    unknown = ", ".join(record.get("unknown_settings") or [])
    return (
        [f"The export lacks settings of the collection that qdrant-flight does not know: {unknown}."]
        if unknown
        else []
    )


def _adapt_to_edited_columns(mapping: dict[str, Any], schema: pa.Schema, given: Options) -> None:
    """Maps columns added since the export to payload. Raises if one was removed or renamed."""
    keys = [key for key in mapping if key in _COLUMN_OPTIONS or key.startswith("vectors:")]
    exported = {name for key in keys for name in _as_list(mapping[key])}
    needed = {name for key in keys if key not in given for name in _as_list(mapping[key])}
    if missing := sorted(needed - set(schema.names)):
        raise QdrantFlightError(
            f"The file was exported with the column {json.dumps(missing[0])}, and no longer has it. To leave "
            "columns out, export with --columns."
        )
    named = {value for value in given.values() if isinstance(value, str)}
    if "payload_fields" in mapping:
        mapping["payload_fields"] += [name for name in schema.names if name not in exported | named]


def _with_roles(schema: pa.Schema, mapping: dict[str, Any]) -> pa.Schema:
    """Earlier exports lack these roles, without which ids could be hashed again and edits lost."""
    roles = {mapping.get("id_field"): "id", mapping.get("payload_json_field"): "rest"}
    return pa.schema(
        [with_role(field, roles[field.name]) if field.name in roles else field for field in schema]
    )


def _vectors_left_out(mapping: dict[str, Any], config: dict[str, Any]) -> list[str]:
    dense = config.get("vectors") or {}
    names = [*([""] if isinstance(dense.get("size"), int) else dense), *(config.get("sparse_vectors") or {})]
    mapped_sparse = mapping.get("sparse_vector_names", [])
    return [name for name in names if f"vectors:{name}" not in mapping and name not in mapped_sparse]


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def _only_allowed(options: Options) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key.partition(":")[0] in _ALLOWED_OPTIONS}


def _drop_distances(vectors: dict[str, Any]) -> None:
    for vector in [vectors] if isinstance(vectors.get("size"), int) else vectors.values():
        vector.pop("distance", None)
