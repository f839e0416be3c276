"""Runs each page's code blocks in order, on a Qdrant that holds two films."""

import json
import re
import shlex
import subprocess
import sys
from urllib.parse import urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from kedro.io import DataCatalog
from omegaconf import OmegaConf
from qdrant_client import models

import qdrant_flight
from support import ROOT
from support.collection import dense
from support.pages import PAGES, blocks_in, commands_in
from support.servers import eventually, free_port, running, start_gateway, start_qdrant

RUNNABLE = ("python", "sh", "sql", "diff")
NEW = pa.table({"id": [3], "title": ["Casablanca"], "year": [1942], "embedding": [[0.6, 0.8]]})
#: By page: the films that are there afterwards, and something that it prints.
OUTCOMES = {
    "README": ([1, 2, 3], ""),
    "bad-rows": ([1, 2, 3], "1 0 []"),
    "collections": ([1, 2, 3], ""),
    "files": ([1, 2, 3], "Wrote 3 points to copy.parquet"),
    "from-qdrant-spark": ([1, 2, 3], ""),
    "gateway": ([1, 2], "2\n"),
    "local-qdrant": ([1, 2], ""),
    "overwrite": ([3], ""),
    "reading": ([1, 2], ""),
    "spark": ([1, 2, 3], ""),
    "sql": ([3], "Casablanca"),
    "updates": ([1], ""),
    "write-back": ([1, 2], ""),
}


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    with start_qdrant(folder) as qdrant, start_gateway(folder, f"--qdrant-url={qdrant.url}") as gateway:
        yield qdrant, gateway


@pytest.fixture
def films(servers):
    client = servers[0].client
    for each in client.get_collections().collections:
        client.delete_collection(each.name)
    client.create_collection("films", dense(2), {"words": models.SparseVectorParams()})
    payloads = {1: {"title": "Alien", "year": 1979}, 2: {"title": "Brazil", "year": 1985}}
    client.upsert(
        "films",
        [models.PointStruct(id=id_, vector={"": [id_, 1]}, payload=each) for id_, each in payloads.items()],
    )
    return client


def test_no_block_is_passed_over():
    assert {page.stem for page in PAGES if blocks_in(page, *RUNNABLE)} == OUTCOMES.keys()
    assert {language for page in PAGES for language, _ in blocks_in(page)} <= {*RUNNABLE, "json", "yaml"}
    # test_packages.py runs the installs, and npm's scripts are the tests and what they test.
    scripts = json.loads((ROOT / "package.json").read_text())["scripts"]
    for command in (command for page in PAGES for command in commands_in(page)):
        assert command[:2] in (["python", "-m"], ["pip", "install"]) or (
            command[0] == "npm" and command[-1] in scripts
        )


def test_every_link_leads_somewhere():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md", *ROOT.glob("examples/**/README.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                f"{page.name}: {anchor}"
            )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.stem in OUTCOMES], ids=lambda page: page.stem
)
def test_a_pages_code_runs(page, servers, films, spark, cleanup, tmp_path, monkeypatch, capfd):
    qdrant, gateway = servers
    monkeypatch.chdir(tmp_path)
    pq.write_table(NEW, "films.parquet")
    df = spark.createDataFrame(NEW)
    names = {
        **{"pa": pa, "qdrant_flight": qdrant_flight, "spark": spark, "table": NEW, "df": df},
        "options": {"qdrant_url": qdrant.url, "collection_name": "films", "id_field": "id"},
        "stream": spark.readStream.schema(df.schema)
        .option("pathGlobFilter", "*.parquet")
        .parquet(str(tmp_path)),
        "path": str(tmp_path / "_checkpoint"),
    }
    port = str(free_port() if page.stem == "local-qdrant" else urlsplit(qdrant.url).port)

    for language, code in blocks_in(page, *RUNNABLE):
        here = (
            code.replace("6334", port)
            .replace("8815", str(urlsplit(gateway.url).port))
            .replace("localhost", "127.0.0.1")
        )
        if language == "sh":
            for line in here.splitlines():
                run_command(shlex.split(line, comments=True), cleanup, tmp_path / "local.log")
        elif language == "sql":
            for statement in here.split(";")[:-1]:
                spark.sql(statement)
        elif "spark.range(0)" in here:
            with pytest.raises(Exception, match="No options arrived"):
                exec(here, names)
        else:
            exec(
                "\n".join(re.findall(r"^\+ (.*)", here, re.MULTILINE)) if language == "diff" else here, names
            )

    for query in spark.streams.active:
        query.processAllAvailable()
        query.stop()
    if page.stem == "local-qdrant":
        assert names["client"].get_collections().collections == []
    ids, printed = OUTCOMES[page.stem]
    assert [point.id for point in films.scroll("films")[0]] == ids
    assert printed in capfd.readouterr().out


def run_command(words, cleanup, log):
    if words[0] != "python":
        return
    command = [sys.executable, *words[1:]]
    if "local" not in words:
        subprocess.run(command, check=True, timeout=120)
        return
    cleanup.enter_context(running(command, log))
    eventually(lambda: words[-1] in log.read_text())


def test_the_kedro_pages_catalog_saves_and_loads(servers, films):
    ((_, text),) = blocks_in(ROOT / "docs/kedro.md", "yaml")
    config = OmegaConf.to_container(OmegaConf.create(text))
    catalog = DataCatalog.from_config(config, {"qdrant": {"flight_url": servers[1].url}})
    catalog.save("films", NEW)
    assert catalog.load("films").to_dict("records") == [{"id": 3, "title": "Casablanca"}]
