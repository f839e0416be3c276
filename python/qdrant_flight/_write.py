import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow import flight

from qdrant_flight._batches import as_reader, sliced, wire_schema
from qdrant_flight._connection import connect
from qdrant_flight._errors import QdrantFlightError, readable_errors
from qdrant_flight._log import log_rejects, log_warnings
from qdrant_flight._options import Options, text_of
from qdrant_flight._result import WriteResult, parse_result


def write(data: Any, /, **options: Any) -> WriteResult:
    """Load a table or a stream into Qdrant, and return once every row is stored.

    `data` is a pyarrow table, batch or reader, a pandas or Polars DataFrame, a DuckDB relation, or any
    other Arrow stream. `collection_name` and `qdrant_url` say where it goes; `flight_url` names a gateway
    to use instead of a private one.

    Raises `QdrantFlightError` if the load is refused or fails.
    """
    reader = as_reader(data)
    result = write_batches(reader.schema, reader, options)
    if job_id := text_of(options, "job_id"):
        result.warnings.append(f"The job {job_id!r} goes on until a Flight action commits or aborts it.")
    log_warnings(result.warnings)
    log_rejects(result)
    return result


def write_batches(schema: pa.Schema, batches: Iterable[pa.RecordBatch], options: Options) -> WriteResult:
    schema = wire_schema(schema)
    with connect(options) as gateway:
        location, descriptor = gateway.location, flight.FlightDescriptor.for_command(gateway.command)
        with readable_errors(location):
            writer, replies = gateway.client.do_put(descriptor, schema, gateway.call_options)
        try:
            rows = 0
            # Errors of the user's own source pass as they are, so only the writes are wrapped.
            for piece in (piece for batch in batches for piece in sliced(batch, schema)):
                with readable_errors(location):
                    writer.write_batch(piece)
                rows += piece.num_rows
            with readable_errors(location):
                return _finish(writer, replies, rows)
        except BaseException:
            # pyarrow cannot cancel a call, and merely closing it would look like success.
            with suppress(pa.ArrowException), writer:
                writer.write_metadata(b'{"abort": true}')
            raise


def _finish(
    writer: flight.FlightStreamWriter, replies: flight.FlightMetadataReader, rows: int
) -> WriteResult:
    writer.write_metadata(json.dumps({"rows": rows}).encode())
    writer.done_writing()
    reply = replies.read()
    # A failure also reads as no reply. Only closing tells the status.
    writer.close()
    if reply is None:
        raise QdrantFlightError("The server reported no counts. Check that flight_url names a gateway.")
    return parse_result(reply.to_pybytes())
