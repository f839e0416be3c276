from dataclasses import dataclass

import pytest

from qdrant_flight.__main__ import main
from qdrant_flight._log import log
from support.s3 import start_s3


@dataclass
class Ended:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(gateway, capsys, tmp_path, monkeypatch):
    """Runs a command in a folder of its own, and in this process, which saves a second each time."""
    monkeypatch.chdir(tmp_path)

    def cli(command, collection, *words):
        monkeypatch.setattr(log, "handlers", [])
        try:
            main(
                [
                    command,
                    f"--flight-url={gateway.url}",
                    f"--collection-name={collection.name}",
                    *map(str, words),
                ]
            )
            status = 0
        except SystemExit as ending:
            status = ending.code
        return Ended(status, *capsys.readouterr())

    return cli


@pytest.fixture(scope="module")
def s3_server(tmp_path_factory):
    with start_s3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def s3(s3_server, monkeypatch):
    filesystem, variables = s3_server
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    return filesystem
