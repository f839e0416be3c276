"""The code blocks of the README and the docs."""

import re
import shlex
from dataclasses import dataclass

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@dataclass
class Block:
    language: str
    code: str
    #: The `text` block that follows it, which shows what it prints.
    output: str | None = None


def blocks_in(page, *languages):
    blocks = []
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL):
        if language == "text":
            blocks[-1].output = code
        else:
            blocks.append(Block(language, code))
    return [block for block in blocks if not languages or block.language in languages]


def installs_in(page):
    lines = (line for block in blocks_in(page, "sh") for line in block.code.splitlines())
    return [shlex.split(line) for line in lines if line.startswith("pip install")]
