import os
import re
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from uuid import uuid4

import grpc
import pytest
from google.protobuf import descriptor_pool, json_format, message_factory
from qdrant_client import QdrantClient

READY_LINE = re.compile(r"Local Qdrant listening on http://127\.0\.0\.1:([1-9]\d*)\n")


@dataclass
class LocalQdrant:
    process: subprocess.Popen
    port: int
    client: QdrantClient
    channel: grpc.Channel

    def call(self, method, request, headers=()):
        """Makes a call in protobuf's JSON form. Gives the code's name, and the response or the message."""
        descriptor = descriptor_pool.Default().FindMethodByName(method.replace("/", "."))
        message = json_format.ParseDict(request, message_factory.GetMessageClass(descriptor.input_type)())
        try:
            reply = self.channel.unary_unary(f"/{method}")(message.SerializeToString(), 60, headers)
        except grpc.RpcError as error:
            return error.code().name, error.details()
        response = message_factory.GetMessageClass(descriptor.output_type).FromString(reply)
        return "OK", json_format.MessageToDict(response, preserving_proto_field_name=True)


def local_command(folder, *flags, listen="127.0.0.1:0"):
    return [sys.executable, "-m", "qdrant_flight", "local", "--dir", str(folder), "--listen", listen, *flags]


@contextmanager
def running(folder, api_key=""):
    with subprocess.Popen(
        local_command(folder, "--stop-with-stdin"),
        env={**os.environ, "QDRANT__SERVICE__API_KEY": api_key},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            line = process.stdout.readline()
            ready = READY_LINE.fullmatch(line)
            assert ready, f"expected the ready line, got {line!r}"
            port = int(ready[1])
            client = QdrantClient(
                host="127.0.0.1", grpc_port=port, prefer_grpc=True, check_compatibility=False, timeout=60
            )
            with grpc.insecure_channel(f"127.0.0.1:{port}") as channel:
                yield LocalQdrant(process, port, client, channel)
            client.close()
        finally:
            process.kill()


@pytest.fixture
def local_start():
    """Starts servers of the test's own."""
    with ExitStack() as stack:
        yield lambda folder, **options: stack.enter_context(running(folder, **options))


@pytest.fixture
def local_refusal():
    """Runs a server that must refuse to start, and gives its one line of error."""

    def run(folder, **options):
        command = local_command(folder, "--stop-with-stdin", **options)
        result = subprocess.run(command, input="", capture_output=True, text=True, timeout=60)
        assert (result.returncode, result.stdout) == (1, "")
        (line,) = result.stderr.splitlines()
        return line

    return run


@pytest.fixture(scope="session")
def local_server(tmp_path_factory):
    with running(tmp_path_factory.mktemp("local-qdrant")) as server:
        yield server


@pytest.fixture(scope="session")
def local_client(local_server):
    return local_server.client


@pytest.fixture
def local_name():
    return f"collection-{uuid4().hex}"
