import json
import re

import pytest

from support import ROOT

SUFFIXES = {"python": "*.py", "yaml": "*.yml"}


def unindented(text):
    return "\n".join(line.strip() for line in text.splitlines())


@pytest.mark.parametrize("name", ["films", "passages", "kedro", "delta"])
def test_a_page_shows_only_its_command_and_excerpts_of_its_program(name):
    folder = ROOT / "examples" / name
    command, *excerpts = re.findall(r"^```(\w*)\n(.*?)\n```", (folder / "README.md").read_text(), re.M | re.S)

    assert command == ("sh", f"npm run example:{name}")
    scripts = json.loads((ROOT / "package.json").read_text())["scripts"]
    assert scripts[f"example:{name}"].endswith(f"examples/run.py {name}")
    for language, excerpt in excerpts:
        files = [unindented(path.read_text()) for path in folder.rglob(SUFFIXES[language])]
        assert any(unindented(excerpt) in file for file in files), excerpt
