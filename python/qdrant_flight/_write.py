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
from qdrant_flight._gateway.connection import Connection, call_gateway, has_several_gateways
from qdrant_flight._log import log_rejects, log_warnings
from qdrant_flight._options.values import Options, text_of, with_options
from qdrant_flight._result import WriteResult, parse_result

# Lets a failed gateway's last requests reach Qdrant, so that they cannot overwrite the replay's later rows.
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
        result.warnings.append(f"The job {job_id!r} stays open until a Flight action commits or aborts it.")
    log_warnings(result.warnings)
    log_rejects(result)
    return result


def write_batches(schema: pa.Schema, batches: Iterable[pa.RecordBatch], options: Options) -> WriteResult:
    can_fail_over = has_several_gateways(options)
    if can_fail_over and not text_of(options, "id_seed"):
        options = with_options(options, id_seed=uuid4().hex)
    upload = _Upload(wire_schema(schema), Replay(batches, buffers=can_fail_over))
    return call_gateway(options, upload.send, lambda: upload.batches.is_complete)


class _Upload:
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
            # Only the writes are wrapped, so that errors from the user's source propagate unchanged.
            for part in (part for batch in self.batches for part in sliced(batch, self.schema)):
                with readable_errors(gateway.location):
                    writer.write_batch(part)
                self.rows_sent += part.num_rows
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
        # A failure also reads as no reply. Only `close` raises its status.
        writer.close()
        if reply is None:
            raise QdrantFlightError("The server reported no counts. Check that flight_url names a gateway.")
        return parse_result(reply.to_pybytes())
