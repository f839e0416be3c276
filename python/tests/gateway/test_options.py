"""Options and destinations, end to end. How each value is parsed is tested beside the parser."""

from types import SimpleNamespace

import grpc
import pyarrow as pa
import pytest
from pyarrow import flight
from qdrant_client import models

import qdrant_flight
from support.collection import Collection
from support.plain_flight import command, put, put_table
from support.servers import start_qdrant

TABLE = pa.table({"key": [1, 2], "n": [10, 20]})
KEY = "s3cret-key"


def test_keys_match_in_any_case_and_values_are_trimmed(write, create):
    collection = create()
    write(TABLE, collection, ID_FIELD=" key ", batch_size=" 64", schema="{}", checkpointLocation="/x")
    assert collection.payloads() == {1: {"n": 10}, 2: {"n": 20}}


def test_slips_are_refused_with_a_hint(refusal, create):
    collection = create()
    assert refusal(TABLE, collection, id_feild="key") == 'Unknown option "id_feild". Did you mean "id_field"?'
    assert refusal(TABLE, collection, wait="yes") == 'Option wait: found "yes", expected true or false.'


def test_a_missing_collection_is_named(refusal):
    assert (
        refusal(TABLE, SimpleNamespace(name="nope"))
        == 'The collection "nope" does not exist. Create it first, or set create_collection=true.'
    )


def test_an_alias_can_be_written_to(write, create, qdrant):
    collection = create()
    alias = models.CreateAlias(collection_name=collection.name, alias_name=f"{collection.name}-live")
    qdrant.client.update_collection_aliases([models.CreateAliasOperation(create_alias=alias)])
    write(TABLE, SimpleNamespace(name=alias.alias_name))
    assert collection.count() == 2


@pytest.mark.parametrize(
    "descriptor",
    [
        flight.FlightDescriptor.for_path("a", "b"),
        flight.FlightDescriptor.for_command("[]"),
        flight.FlightDescriptor.for_command(f'{{"api_key": {KEY}}}'),
    ],
)
def test_a_bad_descriptor_is_refused_and_not_repeated(descriptor, gateway):
    with pytest.raises(pa.ArrowInvalid, match="JSON object of options") as caught:
        put(gateway.url, descriptor, TABLE.schema, TABLE.to_batches())
    assert KEY not in str(caught.value) + gateway.log.read_text()


def test_qdrant_url_must_be_the_gateways_own(write, refusal, create, qdrant):
    collection = create()
    write(TABLE, collection, qdrant_url=qdrant.url.replace("http://127.0.0.1", "localhost"))
    assert collection.count() == 2
    message = refusal(TABLE, collection, qdrant_url="http://127.0.0.1:1")
    assert message.startswith(
        f"Option qdrant_url: this gateway writes to {qdrant.url}, not to http://127.0.0.1:1."
    )


@pytest.mark.parametrize(
    ("selector", "keys"), [("a", ["a"]), ("7", [7]), (7, [7]), (["7"], ["7"]), (" a, 007", ["a", 7])]
)
@pytest.mark.parametrize("wait", [True, False])
def test_every_point_goes_to_each_selected_shard_key(selector, keys, wait, write, create):
    collection = create(shard_keys=["a", 7, "7"])
    result = write(TABLE, collection, id_field="key", shard_key_selector=selector, wait=wait)
    assert result.rows_written == 2
    counts = {key: collection.count(shard_key_selector=key) for key in ["a", 7, "7"]}
    assert counts == {key: 2 * (key in keys) for key in counts}


def test_shard_keys_are_checked_before_any_row(refusal, create):
    keyed = create(shard_keys=["a", 7])
    assert refusal(TABLE, keyed).endswith(
        'is sharded by key. Set shard_key_selector or shard_key_field. Its keys: "a", 7.'
    )
    assert refusal(TABLE, keyed, shard_key_selector="a,b").endswith('lacks the key "b". Its keys: "a", 7.')
    assert keyed.count() == 0
    assert refusal(TABLE, create(), shard_key_selector="a").endswith("has no shard keys. Remove the option.")


def test_requests_keep_within_strict_mode(write, create):
    collection = create(strict_mode_config=models.StrictModeConfig(enabled=True, upsert_max_batchsize=3))
    write(pa.table({"id": range(50)}), collection, wait=False)
    assert collection.count() == 50


def test_a_callers_key_is_passed_on_and_never_replaced(tmp_path, own_gateway):
    with start_qdrant(tmp_path, api_key=KEY) as qdrant:
        collection = Collection(qdrant.client).create()
        bare = own_gateway(f"--qdrant-url={qdrant.url}")
        keyed = own_gateway(f"--qdrant-url={qdrant.url}", env={"QDRANT_FLIGHT_QDRANT_API_KEY": KEY})

        def write(gateway, **options):
            return qdrant_flight.write(
                TABLE, flight_url=gateway.url, collection_name=collection.name, **options
            )

        write(bare, api_key=KEY)
        put_table(bare.url, TABLE, collection_name=collection.name, api_key=KEY)
        write(keyed)
        assert collection.count() == 6

        for gateway, options in [(bare, {}), (keyed, {"api_key": "wrong-key"})]:
            with pytest.raises(
                qdrant_flight.QdrantFlightError, match=r"UNAUTHENTICATED.*Set api_key"
            ) as caught:
                write(gateway, **options)
            assert "wrong-key" not in str(caught.value)
        with pytest.raises(flight.FlightUnauthenticatedError):
            put(bare.url, command(collection_name=collection.name), TABLE.schema, [])
        assert collection.count() == 6
        assert not any(key in each.log.read_text() for key in (KEY, "wrong-key") for each in (bare, keyed))


def test_other_flight_calls_are_unimplemented(gateway):
    with (
        grpc.insecure_channel(gateway.url.removeprefix("grpc://")) as channel,
        pytest.raises(grpc.RpcError) as caught,
    ):
        channel.unary_unary("/arrow.flight.protocol.FlightService/PollFlightInfo")(b"")
    assert caught.value.code() == grpc.StatusCode.UNIMPLEMENTED
