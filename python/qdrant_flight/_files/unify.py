"""One schema for files that differ in their columns or types."""

import json
from collections.abc import Iterator

import pyarrow as pa

from qdrant_flight._data.as_read import children, is_json
from qdrant_flight._data.source import LoadContext
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.effect import effect_of
from qdrant_flight._options.values import is_on, text_of


def unify(schemas: dict[str, pa.Schema], context: LoadContext) -> pa.Schema:
    """A column that a file lacks is null in its rows. Raises if an update would erase values that way."""
    options, unified = context.options, next(iter(schemas.values()))
    for path, own in schemas.items():
        unified = _widen(unified, own, path)
    if not effect_of(options).stores_rows:
        return unified

    is_update = text_of(options, "on_conflict").lower() == "update"
    by_name = {field.name: field for field in unified}
    has_warned = False
    for path, own in schemas.items():
        columns = [json.dumps(name) for name in unified.names if name not in own.names]
        if is_update and columns and not is_on(options, "ignore_null_fields"):
            raise QdrantFlightError(
                f"{path} has other columns than the other files: it lacks {', '.join(columns)}, and "
                "an update would null what a file lacks. Load them one by one, or set "
                "ignore_null_fields=true."
            )
        members = [name for field in own for name in _missing_members(field, by_name[field.name])]
        if is_update and members:
            raise QdrantFlightError(
                f"{path} lacks {json.dumps(members[0])}, which another file has, and an update would "
                "null it. Load them one by one."
            )
        if columns and not is_update and not has_warned:
            context.warn(f"{path} lacks {', '.join(columns)}, which its points will have no value for.")
            has_warned = True
    return unified


def _missing_members(own: pa.Field, unified: pa.Field) -> Iterator[str]:
    """Looks only inside structs, since an update merges objects and replaces all other values."""
    if not (pa.types.is_struct(own.type) and pa.types.is_struct(unified.type)):
        return
    members = {member.name: member for member in own.type}
    for member in unified.type:
        missing = _missing_members(members[member.name], member) if member.name in members else [member.name]
        yield from (f"{own.name}.{name}" for name in missing)


def _widen(schema: pa.Schema, own: pa.Schema, path: str) -> pa.Schema:
    if own.equals(schema, check_metadata=True):
        return schema
    try:
        unified = schema if own == schema else pa.unify_schemas([schema, own], promote_options="permissive")
        for field in (*schema, *own) if len(set(own.names)) == len(own) else ():
            # Refuses two promotions that Arrow allows: string to binary, and decimal to double.
            wider = unified.field(field.name)
            if any(
                str(field.type).count(kind) > str(wider.type).count(kind) for kind in ("string", "decimal")
            ):
                raise pa.ArrowTypeError(f"{field.name} would go from {field.type} to {wider.type}")
            if field.type == wider.type and _json_flags(field) != _json_flags(wider):
                raise pa.ArrowTypeError(f"{field.name} is JSON in one file and plain text in another")
    except pa.ArrowException as error:
        raise QdrantFlightError(
            f"{path} does not go with the files before it ({error}). Load it alone."
        ) from None
    return unified


def _json_flags(field: pa.Field) -> list[bool]:
    return [is_json(field), *(flag for child in children(field.type) for flag in _json_flags(child))]
