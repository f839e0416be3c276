import pytest

from support.private_gateways import isolated_private_gateways
from support.spark import start_spark


@pytest.fixture(scope="module")
def spark():
    with isolated_private_gateways(), start_spark() as session:
        yield session


@pytest.fixture
def save(qdrant):
    """Writes through the data source, with no gateway named."""

    def save(df, collection, format_name="qdrant", mode="append", **options):
        writer = df.write.format(format_name).mode(mode)
        writer.options(**{"qdrant_url": qdrant.url, "collection_name": collection.name, **options}).save()

    return save
