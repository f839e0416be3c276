import json
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from uuid import uuid4

import pyarrow as pa
from pyarrow import flight

from qdrant_flight._data.batches import as_batches, from_pandas, sliced, wire_schema
from qdrant_flight._data.replay import Replay
from qdrant_flight._errors import QdrantFlightError, readable_errors
from qdrant_flight._gateway.connection import Connection, call_gateway, has_spare_gateways
from qdrant_flight._log import log_rejects, log_warnings
from qdrant_flight._options.values import Options, text_of, with_options
from qdrant_flight._result import WriteResult, parse_result

# For what a lost gateway had sent to land, so that it cannot land on the replay's later rows.
_SETTLE_SECONDS = 1


def write(data: Any, /, **options: Any) -> WriteResult:
    """Load a table or a stream into Qdrant, and return once every row is stored.

    `data` is a pyarrow table, batch or reader, a pandas or Polars DataFrame, a DuckDB relation, or any
    other Arrow stream. `collection_name` and `qdrant_url` say where it goes; `flight_url` names a gateway
    to use instead of a private one.

    Raises `QdrantFlightError` if the load is refused or fails.
    """
    data, warnings = from_pandas(data)
    result = write_batches(*as_batches(data), options)
    result.warnings.extend(warnings)
    if job_id := text_of(options, "job_id"):
        result.warnings.append(f"The job {job_id!r} goes on until a Flight action commits or aborts it.")
    log_warnings(result.warnings)
    log_rejects(result)
    return result


def write_batches(schema: pa.Schema, batches: Iterable[pa.RecordBatch], options: Options) -> WriteResult:
    may_move = has_spare_gateways(options)
    if may_move and not text_of(options, "id_seed"):
        options = with_options(options, id_seed=uuid4().hex)
    stream = _Stream(wire_schema(schema), Replay(batches, keeps=may_move))
    return call_gateway(options, stream.send, lambda: stream.batches.is_whole)


class _Stream:
    def __init__(self, schema: pa.Schema, batches: Replay) -> None:
        self.schema = schema
        self.batches = batches
        self.rows_sent = 0

    def send(self, gateway: Connection) -> WriteResult:
        if self.rows_sent:
            time.sleep(_SETTLE_SECONDS)
        self.rows_sent = 0
        descriptor = flight.FlightDescriptor.for_command(gateway.command)
        with readable_errors(gateway.location):
            writer, replies = gateway.client.do_put(descriptor, self.schema, gateway.call_options)
        try:
            # Errors of the user's own source pass as they are, so only the writes are wrapped.
            for piece in (piece for batch in self.batches for piece in sliced(batch, self.schema)):
                with readable_errors(gateway.location):
                    writer.write_batch(piece)
                self.rows_sent += piece.num_rows
            with readable_errors(gateway.location):
                return self._finish(writer, replies)
        except BaseException:
            # pyarrow cannot cancel a call, and merely closing it would look like success.
            with suppress(pa.ArrowException), writer:
                writer.write_metadata(b'{"abort": true}')
            raise

    def _finish(self, writer: flight.FlightStreamWriter, replies: flight.FlightMetadataReader) -> WriteResult:
        writer.write_metadata(json.dumps({"rows": self.rows_sent}).encode())
        writer.done_writing()
        reply = replies.read()
        # A failure also reads as no reply. Only closing tells the status.
        writer.close()
        if reply is None:
            raise QdrantFlightError("The server reported no counts. Check that flight_url names a gateway.")
        return parse_result(reply.to_pybytes())
