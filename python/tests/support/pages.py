"""The code blocks of the README and the docs."""

import re
import shlex

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_in(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if not languages or language in languages]


def commands_in(page):
    return [
        shlex.split(line, comments=True) for _, code in blocks_in(page, "sh") for line in code.splitlines()
    ]
