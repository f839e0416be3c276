"""Apache Arrow's integration streams, stored as the JSON beside each says."""

import json

import grpc
import pyarrow as pa
import pytest

from support import ROOT
from support.collection import assert_same
from support.gold import expected_payloads
from support.plain_flight import ipc_messages, put_ipc

GOLD = ROOT.parent / "shared/arrow-gold"
STREAMS = sorted(GOLD.glob("*/*.stream"))
REFUSED = {"generated_duplicate_fieldnames": 'two columns named "ints", which no JSON object can hold'}
STORED = [path for path in STREAMS if path.stem not in REFUSED]

pytestmark = pytest.mark.skipif(
    not GOLD.is_dir(), reason="Arrow's integration streams are not beside this clone"
)


def in_order(payloads):
    """These rows have no ids. Doubles are rounded for the sort only, since Qdrant may move them a little."""

    def key(payload):
        return json.dumps(
            json.loads(json.dumps(payload), parse_float=lambda x: f"{float(x):.6e}"), sort_keys=True
        )

    return sorted(payloads, key=key)


def assert_stored(collection, path):
    assert_same(
        in_order(collection.payloads().values()), in_order(expected_payloads(path.with_suffix(".json.gz")))
    )


def test_all_streams_are_found():
    assert (len(STREAMS), len(STORED)) == (37, 36)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stream_is_stored_from_its_own_bytes(path, gateway, create):
    collection = create()
    put_ipc(gateway.url, ipc_messages(path.read_bytes()), collection_name=collection.name)
    assert_stored(collection, path)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stream_is_stored_through_our_client(path, write, create):
    collection = create()
    write(pa.ipc.open_stream(path.read_bytes()), collection)
    assert_stored(collection, path)


@pytest.mark.parametrize("name", REFUSED)
def test_stream_is_refused(name, gateway, create):
    (path,) = [path for path in STREAMS if path.stem == name]
    collection = create()
    with pytest.raises(grpc.RpcError, match=REFUSED[name]):
        put_ipc(gateway.url, ipc_messages(path.read_bytes()), collection_name=collection.name)
    assert collection.count() == 0
