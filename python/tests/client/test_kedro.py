import logging

import pandas as pd
import pyarrow as pa
import pytest
from kedro.io import DataCatalog, DatasetError
from kedro.pipeline import Node, Pipeline
from kedro.runner import ThreadRunner

from qdrant_flight.kedro import QdrantDataset
from support.servers import free_port, start_qdrant

TYPE = "qdrant_flight.kedro.QdrantDataset"
FILMS = pa.table({"id": [1, 2], "title": ["Alien", "Brazil"], "plot": [[0.5] * 50] * 2})


@pytest.fixture
def entry(gateway):
    def entry(collection, **more):
        save_args = {"create_collection": True, "distance": "dot"}
        return {
            "collection_name": collection.name,
            "credentials": {"flight_url": gateway.url},
            "save_args": save_args,
        } | more

    return entry


@pytest.mark.parametrize("data", [FILMS, FILMS.to_pandas()], ids=["arrow", "pandas"])
def test_save_exists_and_load(data, entry, missing):
    collection = missing()
    dataset = QdrantDataset(**entry(collection, load_as="arrow"))
    assert not dataset.exists()
    dataset.save(data)
    assert dataset.exists()
    assert collection.payloads() == {1: {"title": "Alien"}, 2: {"title": "Brazil"}}
    assert dataset.load().equals(FILMS)

    narrowed = QdrantDataset(
        **entry(collection, load_as="pandas", load_args={"columns": ["title"], "where": "id = 2"})
    )
    pd.testing.assert_frame_equal(narrowed.load(), pd.DataFrame({"title": ["Brazil"]}))


def test_a_preview_is_a_small_table_of_plain_values(entry, missing):
    dataset = QdrantDataset(**entry(missing()))
    dataset.save(FILMS)
    assert dataset.preview(1) == {
        "index": [0],
        "columns": ["id", "title", "plot"],
        "data": [[1, "Alien", "[" + "0.5, " * 15 + "0.5,…"]],
    }
    assert QdrantDataset.preview.__annotations__["return"] == "TablePreview"


def test_it_connects_only_when_used_and_an_outage_is_not_taken_for_absence():
    dataset = QdrantDataset(collection_name="films", credentials={"flight_url": f"127.0.0.1:{free_port()}"})
    with pytest.raises(DatasetError, match="No connection to the gateway"):
        dataset.exists()


def test_secrets_reach_qdrant_and_no_description_log_or_error(tmp_path, own_gateway, caplog):
    caplog.set_level(logging.DEBUG)
    with start_qdrant(tmp_path, api_key="s3cret-key") as qdrant:
        credentials = {
            "q": {"flight_url": own_gateway(f"--qdrant-url={qdrant.url}").url, "api_key": "s3cret-key"}
        }
        common = {"type": TYPE, "collection_name": "films", "credentials": "q"}
        config = {
            "right": common | {"save_args": {"create_collection": True, "header:x-key": "s3cret-too"}},
            "wrong": common
            | {
                "save_args": {"API_KEY": "s3cret-but-wrong"},
                "load_args": {"query": {"options": {"x-api-key": "s3cret"}}},
            },
        }
        catalog = DataCatalog.from_config(config, credentials)
        catalog.save("right", FILMS)
        with pytest.raises(DatasetError, match="UNAUTHENTICATED") as caught:
            catalog.save("wrong", FILMS)
        assert qdrant.client.count("films").count == 2
    shown = [str(caught.value), caplog.text, repr(catalog), *(repr(catalog[name]) for name in config)]
    assert "create_collection" in shown[3]
    assert "s3cret" not in "".join(shown)


def test_threads_save_and_load_at_once(entry, missing):
    collection, count = missing(), 6
    catalog = DataCatalog(
        {f"part{n}": QdrantDataset(**entry(collection, load_as="arrow")) for n in range(count)}
    )
    nodes = [
        Node(lambda n=n: FILMS.set_column(0, "id", [[2 * n, 2 * n + 1]]), None, f"part{n}", name=f"make{n}")
        for n in range(count)
    ]
    sizes = []
    nodes.append(
        Node(lambda *tables: sizes.extend(map(len, tables)), [f"part{n}" for n in range(count)], None)
    )
    ThreadRunner(max_workers=count).run(Pipeline(nodes), catalog)
    assert (list(collection.points()), sizes) == (list(range(12)), [12] * count)
