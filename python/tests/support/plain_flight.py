"""DoPut without our package: through pyarrow.flight, and as raw bytes for what pyarrow would never send."""

import json

import grpc
import pyarrow as pa
from pyarrow import flight


def command(**options):
    return flight.FlightDescriptor.for_command(json.dumps(options))


def put(url, descriptor, schema, batches, marker=None, **call_options):
    with flight.connect(url) as client:
        writer, replies = client.do_put(descriptor, schema, flight.FlightCallOptions(**call_options))
        with writer:
            for batch in batches:
                writer.write_batch(batch)
            if marker is not None:
                writer.write_metadata(json.dumps(marker).encode())
            writer.done_writing()
            reply = replies.read()
    return json.loads(reply.to_pybytes())


def put_table(url, table, **options):
    return put(url, command(**options), table.schema, table.to_batches())


def put_whole(url, table, **options):
    return put(url, command(**options), table.schema, table.to_batches(), {"rows": table.num_rows})


def act(url, action, **body):
    with flight.connect(url) as client:
        (reply,) = client.do_action(flight.Action(action, json.dumps(body).encode()))
    return json.loads(reply.body.to_pybytes())


def ipc_stream(schema, batches, **options):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        for batch in batches:
            writer.write_batch(batch)
    return sink.getvalue()


def ipc_messages(stream):
    """Each message's header and body, byte for byte."""
    reader = pa.ipc.MessageReader.open_stream(stream)
    return [(each.metadata.to_pybytes(), each.body.to_pybytes() if each.body else b"") for each in reader]


def flight_data(header=b"", body=b"", metadata=b"", options=None):
    descriptor = _field(1, b"\x08\x02" + _field(2, json.dumps(options).encode())) if options else b""
    return descriptor + _field(2, header) + _field(3, metadata) + _field(1000, body)


def put_raw(url, messages, **call_options):
    with grpc.insecure_channel(url.removeprefix("grpc://")) as channel:
        do_put = channel.stream_stream("/arrow.flight.protocol.FlightService/DoPut")
        (reply,) = do_put(iter(messages), timeout=60, **call_options)
    return json.loads(reply[reply.index(b'{"') :])


def put_ipc(url, messages, **options):
    return put_raw(url, [flight_data(options=options), *(flight_data(*message) for message in messages)])


def _field(number, content):
    return _varint(number << 3 | 2) + _varint(len(content)) + content if content else b""


def _varint(value):
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)
