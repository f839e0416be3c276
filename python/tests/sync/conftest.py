from functools import partial

import pytest


@pytest.fixture
def sync(write):
    return partial(write, operation="sync")
