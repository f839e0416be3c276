from dataclasses import dataclass

import pytest

from qdrant_flight.__main__ import main
from qdrant_flight._log import log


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
