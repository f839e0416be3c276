import pytest
from adbc_driver_flightsql import dbapi


@pytest.fixture
def connect(gateway, cleanup):
    def connect(url=None, **options):
        headers = {
            f"adbc.flight.sql.rpc.call_header.qdrant-option-{key}": value for key, value in options.items()
        }
        return cleanup.enter_context(dbapi.connect(url or gateway.url, db_kwargs=headers, autocommit=True))

    return connect


@pytest.fixture
def cursor(connect, cleanup):
    return cleanup.enter_context(connect().cursor())
