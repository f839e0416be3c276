"""What a new user meets first: hints, typed options, progress and interrupts."""

import inspect
import json
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pytest
from qdrant_client import models

import qdrant_flight
from qdrant_flight._cli.hints import with_flags
from support import ROOT
from support.collection import dense
from support.servers import eventually

TABLE = pa.table({"id": [1], "e": [[3.0, 4.0]], "Release Year": [1979], "a.b": [1]})


@pytest.mark.parametrize("convert", [lambda table: table, pa.Table.to_pandas], ids=["arrow", "pandas"])
def test_rows_that_were_read_bring_their_distance(convert, write, read, create, missing):
    original, copy = create(dense(2, "Euclid")).put({1: {}}, [3.0, 4.0]), missing()
    write(convert(read(original)), copy, create_collection=True)
    assert (copy.info().config.params.vectors.distance, copy.vectors()) == ("Euclid", {1: {"": [3, 4]}})


def test_an_index_covers_a_column_of_any_name(write, missing):
    collection = missing()
    for _ in range(2):
        write(TABLE, collection, create_collection=True, payload_indexes="Release Year:integer, a.b:integer")
    assert collection.info().payload_schema.keys() == {'"Release Year"', '"a.b"'}
    for key in collection.info().payload_schema:
        condition = models.FieldCondition(key=key, range=models.Range(gt=0))
        assert collection.count(count_filter=models.Filter(must=[condition])) == 1


def test_hints_lead_to_the_fix(write, read, refusal, create):
    collection = create(dense(3)).put({1: {"year": 1}}, [1, 2, 3])
    assert refusal(TABLE, collection, id_column="id").endswith('Did you mean "id_field"?')
    assert refusal(TABLE, collection, vector_column="e").endswith('Did you mean "embedding_field"?')
    with pytest.raises(qdrant_flight.QdrantFlightError, match="a single ="):
        read(collection, where="year == 1")
    config = re.search("collection_config='(.*)'", refusal(TABLE, collection, mode="overwrite"))[1]
    write(TABLE, collection, mode="overwrite", collection_config=config)
    assert collection.vectors() == {1: {"": [3, 4]}}


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Set create_collection=true.", "Set --create-collection."),
        ("Option where: set auto_map=false or id_field.", "Option --where: set --no-auto-map or --id-field."),
        ("Use mode=append, or vectors:<name>.", "Use --mode append, or --vectors NAME=COLUMN."),
        ("""Set collection_config='{"a": 1}'.""", """Set --collection-config '{"a": 1}'."""),
        ("Set api_key.", "Set QDRANT_FLIGHT_API_KEY."),
        ('a/id_field and id_field.csv, line 1: "id_field" is text: the limit.', None),
    ],
)
def test_the_command_line_names_options_as_flags(message, shown):
    assert with_flags(message) == (shown or message)


def test_dicts_stand_beside_the_colon_keys(write, refusal, create):
    collection = create({"Title": dense(2)})
    write(TABLE, collection, vectors={"Title": "e"}, header={"x-team": "a"})
    assert collection.vectors() == {1: {"Title": [3, 4]}}
    assert "given twice" in refusal(TABLE, collection, vectors={"a": "e"}, **{"vectors:a": "e"})
    assert "s3cret" not in refusal(TABLE, collection, header="s3cret")


def test_an_editor_and_mypy_know_the_options(tmp_path):
    assert {"collection_name", "on_error", "vectors"} <= inspect.signature(
        qdrant_flight.write
    ).parameters.keys()
    (tmp_path / "job.py").write_text(
        "import qdrant_flight as qf\n"
        'qf.write([], collection_name="a", mode="overwrite", vectors={"t": "c"}, payload_fields=["a"])\n'
        'qf.copy({"collection_name": "a", "limit": 5}, collection_name="b")\n'
        'qf.write([], mode="overwite")\n'
        'qf.write([], id_column="id")\n'
        'qf.read(limit="five")\n'
    )
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--no-site-packages",
        tmp_path / "job.py",
    ]
    output = subprocess.run(command, cwd=ROOT / "python", capture_output=True, text=True).stdout
    assert re.findall(r"job.py:(\d+): error", output) == ["4", "5", "6"]


def test_the_version_is_that_of_the_gateway():
    version = json.loads((ROOT / "package.json").read_text())["version"]
    command = [Path(sys.executable).with_name("qdrant-flight"), "--version"]
    assert subprocess.check_output(command, text=True) == f"qdrant-flight {version}\n"
    assert qdrant_flight.__version__ == version


@pytest.mark.parametrize(
    ("progress", "place", "is_shown"),
    [
        (True, "pipe", True),
        (None, "pipe", False),
        (None, "terminal", True),
        (None, "notebook", True),
        (False, "terminal", False),
    ],
)
def test_progress_shows_where_someone_watches(
    progress, place, is_shown, write, read, create, capsys, monkeypatch
):
    monkeypatch.setattr("qdrant_flight._progress._DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(
            sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
        )
    collection = create()
    write(TABLE, collection, progress=progress)
    assert ("0.00/1.00 [" in capsys.readouterr().err) == is_shown
    read(collection, progress=progress)
    assert (" rows/s" in capsys.readouterr().err) == is_shown


def test_an_interrupt_says_how_many_rows_stayed(write, create):
    collection = create()

    def batches():
        yield pa.record_batch({"id": range(50)})
        eventually(lambda: collection.count() == 50)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match=r"^(50 rows had been written|\d+ rows had .* up to 50 more)"):
        write(batches(), collection)
    with pytest.raises(KeyboardInterrupt, match=r"^The collection is as it was\.$"):
        write(batches(), collection, mode="overwrite")


def test_ctrl_c_on_the_command_line_says_so_too(gateway, create, tmp_path):
    collection = create()
    (tmp_path / "a.csv").write_text("id,text\n" + "".join(f"{n},{'x' * 500}\n" for n in range(100_000)))
    flags = [f"--flight-url={gateway.url}", f"--collection-name={collection.name}"]
    command = [sys.executable, "-m", "qdrant_flight", "load", tmp_path / "a.csv", *flags]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        eventually(collection.count)
        process.send_signal(signal.SIGINT)
        message = process.stderr.read()
    written, unconfirmed = re.fullmatch(
        r"Interrupted\. (\d+) rows had been written(?:, and up to (\d+).*)?\.\n", message
    ).groups(0)
    assert process.returncode == 130
    assert int(written) <= collection.count() <= int(written) + int(unconfirmed) < 100_000
