"""Sends record batches to a gateway by `DoPut`."""

import json
import time
from collections.abc import Callable, Iterable
from uuid import uuid4

import pyarrow as pa
from pyarrow import flight

from qdrant_flight._data.batches import sliced, wire_schema
from qdrant_flight._data.replay import Replay
from qdrant_flight._errors import QdrantFlightError, readable_errors
from qdrant_flight._gateway.connection import Connection, call_gateway, has_several_gateways
from qdrant_flight._options.values import Options, text_of, with_options
from qdrant_flight._result import WriteResult, parse_result

# Lets a failed gateway's last requests reach Qdrant, so that they cannot overwrite the replay's later rows.
_SETTLE_SECONDS = 1
_GAVE_UP = "The client gave up."

ReadReply = Callable[[], "pa.Buffer | None"]
#: Called when an attempt begins. The function that it returns waits for the gateway's final reply.
Listen = Callable[[flight.FlightMetadataReader], ReadReply]


def write_batches(schema: pa.Schema, batches: Iterable[pa.RecordBatch], options: Options) -> WriteResult:
    return upload(schema, lambda: batches, isinstance(batches, list), options)


def upload(
    schema: pa.Schema,
    batches: Callable[[], Iterable[pa.RecordBatch]],
    is_repeatable: bool,
    options: Options,
    listen: Listen = lambda replies: replies.read,
) -> WriteResult:
    can_fail_over = has_several_gateways(options)
    if can_fail_over and not text_of(options, "id_seed"):
        options = with_options(options, id_seed=uuid4().hex)
    if can_fail_over and not text_of(options, "job_id") and not text_of(options, "pause_if_empty"):
        # A gateway that fails during its pause would leave indexing paused after the load has succeeded.
        options = with_options(options, pause_if_empty=False)
    attempt = _Upload(wire_schema(schema), Replay(batches, is_repeatable, buffers=can_fail_over), listen)
    return call_gateway(options, attempt.send, lambda: attempt.batches.is_complete)


class _Upload:
    def __init__(self, schema: pa.Schema, batches: Replay, listen: Listen) -> None:
        self.schema = schema
        self.batches = batches
        self.listen = listen
        self.rows_sent = 0
        self.has_sent_all = False

    def send(self, gateway: Connection) -> WriteResult:
        if self.rows_sent:
            time.sleep(_SETTLE_SECONDS)
        self.rows_sent, self.has_sent_all = 0, False
        descriptor = flight.FlightDescriptor.for_command(gateway.command)
        with readable_errors(gateway.location):
            writer, replies = gateway.client.do_put(descriptor, self.schema, gateway.call_options)
        read_reply = self.listen(replies)
        try:
            # Only the writes are wrapped, so that errors from the user's source propagate unchanged.
            for part in (part for batch in self.batches for part in sliced(batch, self.schema)):
                with readable_errors(gateway.location):
                    writer.write_batch(part)
                self.rows_sent += part.num_rows
            with readable_errors(gateway.location):
                return self._finish(writer, read_reply)
        except BaseException as error:
            outcome = self._abort(writer, gateway.location)
            if isinstance(error, KeyboardInterrupt):
                error.args = (outcome,)
            raise

    def _abort(self, writer: flight.FlightStreamWriter, location: str) -> str:
        """Returns what the gateway says has become of the rows."""
        try:
            with readable_errors(location), writer:
                # pyarrow cannot cancel a call, and merely closing it would look like success.
                if not self.has_sent_all:
                    writer.write_metadata(b'{"abort": true}')
        except QdrantFlightError as error:
            return str(error).removeprefix(_GAVE_UP).strip() or "Nothing was written."
        return f"The load had already finished, with all {self.rows_sent:,} rows."

    def _finish(self, writer: flight.FlightStreamWriter, read_reply: ReadReply) -> WriteResult:
        writer.write_metadata(json.dumps({"rows": self.rows_sent}).encode())
        writer.done_writing()
        self.has_sent_all = True
        reply = read_reply()
        # A failure also reads as no reply. Only `close` raises its status.
        writer.close()
        if reply is None:
            raise QdrantFlightError("The server reported no counts. Check that flight_url names a gateway.")
        return parse_result(reply.to_pybytes())
