import json
import os
import shutil
import subprocess

import pyarrow as pa
import pytest

from support import ROOT
from support.collection import Collection
from support.proxy import refuse
from support.servers import SERVE, free_port

BROWSER = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.mark.skipif(not BROWSER, reason="the page needs Chromium on the PATH, or named by CHROMIUM")
def test_the_page_follows_loads_live_and_shows_their_text_as_text(proxy, own_gateway, write, refusal, create):
    dead = f"http://127.0.0.1:{free_port()}"
    flags = [f"--qdrant-url={proxy.url},{dead}", "--status-listen=127.0.0.1:0"]
    gateway = own_gateway(*flags, serve=SERVE, env={"QDRANT_FLIGHT_AUTH_USERS": "viewer:hunter2"})
    where = {"flight_url": gateway.url, "flight_user": "viewer", "flight_password": "hunter2"}
    command = ["node", ROOT / "python/tests/support/browse.js", BROWSER, gateway.status_url, "does not exist"]

    with subprocess.Popen(
        command, env=os.environ | {"PAGE_LOGIN": "viewer:hunter2"}, stdout=subprocess.PIPE
    ) as browser:
        assert browser.stdout.readline() == b"open\n"
        proxy.faults = [refuse("UNAVAILABLE")]
        films, odd = create(), Collection(None)
        write(pa.table({"id": ["1"] * 1234 + [MARKUP]}), films, on_error="skip", **where)
        odd.name = "<b>bold"
        refusal(pa.table({"id": [1]}), odd, **where)
        page = json.load(browser.stdout)

    for text in (
        films.name,
        "user viewer",
        "1,234",
        f'Row 1234, column "id": found "{MARKUP}"',
        "<b>bold",
        "failed",
        "1 of 2",
        f"{dead}\tdown",
    ):
        assert text in page["text"]
    assert ({"img", "b"} & set(page["tags"]), page["faults"]) == (set(), [])
    assert "polygon" in page["tags"]
    assert all(url.startswith(gateway.status_url) for url in page["requests"])
    assert "hunter2" not in page["text"]
    assert (page["phone"]["labelHeight"] >= 12, page["phone"]["pageWidth"]) == (True, 375)
