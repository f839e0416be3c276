from __future__ import annotations

import json
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyarrow import flight

from qdrant_flight._data.as_read import encode_schema, role_record
from qdrant_flight._data.interleave import interleave
from qdrant_flight._data.pandas import with_pandas_attrs
from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._gateway.connection import Connection, call_gateway, connect, gateways_for
from qdrant_flight._log import log, log_warnings
from qdrant_flight._options.definitions import connection_options
from qdrant_flight._options.keywords import ReadOptions
from qdrant_flight._options.signature import shows_options
from qdrant_flight._options.values import Options, take, with_options
from qdrant_flight._progress import with_progress

if TYPE_CHECKING:
    from typing_extensions import Unpack

# More would only queue at Qdrant, and each keeps a few batches in memory.
_CONCURRENT_PARTITIONS = 4


@dataclass(frozen=True)
class ReadPlan:
    schema: pa.Schema
    tickets: list[bytes]
    #: The gateway's estimate, if it has one.
    rows: int | None


@shows_options(ReadOptions)
def read(**options: Unpack[ReadOptions]) -> pa.RecordBatchReader:
    """Read a collection as a stream of record batches.

    `collection_name` and `qdrant_url` say which. `columns`, `where`, `filter`, `limit` and `query` narrow it.
    Partitions are read concurrently, so rows come in id order only with `partitions=1`.

    Raises `QdrantFlightError` if the read is refused. The reader raises it if the read fails later.
    """
    plan = plan_read(options)
    batches = with_progress(read_all(plan, options), options, plan.rows)
    return pa.RecordBatchReader.from_batches(with_pandas_attrs(plan.schema), batches)


def read_all(plan: ReadPlan, options: Options) -> Iterator[pa.RecordBatch]:
    logged_warnings: set[str] = set()
    partitions = [partial(read_partition, ticket, options, logged_warnings) for ticket in plan.tickets]
    return partitions[0]() if len(partitions) == 1 else interleave(partitions, _CONCURRENT_PARTITIONS)


def plan_read(options: Options) -> ReadPlan:
    def call(gateway: Connection) -> ReadPlan:
        descriptor = flight.FlightDescriptor.for_command(gateway.command)
        with gateway.readable_errors():
            info = gateway.client.get_flight_info(descriptor, gateway.call_options)
        tickets = [endpoint.ticket.ticket for endpoint in info.endpoints]
        return ReadPlan(info.schema, tickets, info.total_records if info.total_records >= 0 else None)

    return call_gateway(_with_encoded_schema(options), call)


def read_schema(options: Options) -> pa.Schema:
    # Avoids GetSchema, whose errors pyarrow raises as plain OSErrors. One partition needs no planning.
    return plan_read(with_options(options, partitions=1)).schema


def read_own_columns(options: Options) -> pa.Schema:
    """The collection's id and vector columns, and few others. Only its name and address are used."""
    return read_schema(
        connection_options(options) | {"collection_name": options.get("collection_name"), "sample_size": 1}
    )


def exists(options: Options) -> bool:
    """Whether the collection exists. Options that select columns or rows do not matter."""
    try:
        read_schema(_for_first_point(options, columns="_id"))
    except QdrantFlightError as error:
        if error.code == "NOT_FOUND":
            return False
        raise
    return True


def vectors_in_use(options: Options) -> set[str]:
    """The collection's vector names, or an empty set if it has no points. The unnamed vector is `""`."""
    with read(**_for_first_point(options, columns=None)) as reader:
        first = reader.read_all()
    roles = map(role_record, first.schema)
    return {role["vector"] for role in roles if "vector" in role} if first.num_rows else set()


def _for_first_point(options: Options, columns: str | None) -> dict[str, Any]:
    unset = dict.fromkeys(["schema", "where", "query", "shard_key_selector", "corrupt_record_column"])
    return with_options(options, **unset, columns=columns, sample_size=1, limit=1, partitions=1)


def read_partition(
    ticket: bytes, options: Options, logged_warnings: set[str], as_of: str | None = None
) -> Generator[pa.RecordBatch, None, None]:
    """Fails over to another gateway only before the first row, since a retry would repeat rows.

    If the collection was overwritten after planning and before `as_of`, the new collection is read.
    """
    headers = [] if as_of is None else [(b"qdrant-read-as-of", as_of.encode())]
    options = take(options, "schema")[1]
    locations = gateways_for(options)
    for location in locations:
        has_begun = False
        try:
            for batch in _batches(connect(location, options, headers), ticket, logged_warnings):
                has_begun = True
                yield batch
            return
        except QdrantFlightError as error:
            if has_begun or not error.retryable or location is locations[-1]:
                raise
            log.warning("Moving on to another gateway. %s", error)


def _batches(gateway: Connection, ticket: bytes, logged_warnings: set[str]) -> Iterator[pa.RecordBatch]:
    with gateway.client, gateway.readable_errors():
        stream = gateway.client.do_get(flight.Ticket(ticket), gateway.call_options)
        try:
            for batch, metadata in stream:
                warnings = json.loads(metadata.to_pybytes()).get("warnings", []) if metadata else []
                log_warnings([warning for warning in warnings if warning not in logged_warnings])
                logged_warnings.update(warnings)
                if batch.num_rows:
                    yield batch
        finally:
            stream.cancel()


def _with_encoded_schema(options: Options) -> Options:
    schema, others = take(options, "schema")
    if not hasattr(schema, "__arrow_c_schema__"):
        return options
    return {**others, "schema": encode_schema(pa.schema(schema))}
