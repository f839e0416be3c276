"""The backslash escapes of Spark's CSV and of PostgreSQL's COPY text. Standard CSV has none."""

import re
from collections.abc import Iterable, Iterator

from qdrant_flight._errors import QdrantFlightError
from qdrant_flight._options.values import Options, text_of

SPARK_ADVICE = 'If Spark wrote the file, with \\" for a quote in a cell, set csv_escapes=spark.'
_POSTGRES_ADVICE = "If PostgreSQL's COPY wrote the file, as with \\N for null, set csv_escapes=postgres."

_WITHIN_QUOTES = re.compile(r'([^"\\]*(?:\\["\\]?[^"\\]*)*)("?)')
_POSTGRES_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_POSTGRES_CHARACTERS = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
_ONLY_POSTGRES_ESCAPES = re.compile(r"[^\\]*(\\[\\Nnrt][^\\]*)+")
_ONLY_DOUBLED_BACKSLASHES = re.compile(r"[^\\]*(\\\\[^\\]*)+")


def escapes_in(options: Options) -> str:
    """Returns "" if the option is unset."""
    escapes = text_of(options, "csv_escapes").lower()
    if escapes not in ("", "none", "spark", "postgres"):
        raise QdrantFlightError(f"Option csv_escapes: found {escapes!r}, expected none, spark or postgres.")
    return escapes


def standard_lines(lines: Iterable[str], escapes: str, separator: str) -> Iterable[str]:
    """Rewrites each line as one line of standard CSV."""
    if escapes == "spark":
        return _from_spark(lines, separator)
    return (_from_postgres(line, separator) for line in lines) if escapes == "postgres" else lines


def suspected_escapes(text: str, cells: list[str], separator: str) -> str | None:
    """Returns advice if the backslashes of a row that was read as standard CSV may be escapes."""
    if "\\N" in cells or (separator == "\t" and _ONLY_POSTGRES_ESCAPES.fullmatch(text) and '""' not in text):
        return _POSTGRES_ADVICE
    # Spark puts a cell in quotes if it has the separator, a quote or a line break, and only then escapes it.
    quoted = [cell for cell in cells if "\\" in cell and '"' not in cell and f'"{cell}"' in text]
    if quoted and all(map(_ONLY_DOUBLED_BACKSLASHES.fullmatch, quoted)):
        return "If Spark wrote the file, which doubles them in a quoted cell, set csv_escapes=spark."
    return SPARK_ADVICE if any('\\"' in cell and _quoted(cell) not in text for cell in cells) else None


def _from_spark(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Spark escapes quotes and backslashes only in a cell that is in quotes, which may span lines."""
    opening = re.compile(f'(?:^|(?<={re.escape(separator)}))"')
    is_in_quotes = False
    for line in lines:
        parts, at = [], 0
        while at < len(line):
            if is_in_quotes:
                match = _WITHIN_QUOTES.match(line, at)
                assert match, "the pattern matches any text"
                parts += [re.sub(r'\\(["\\])', lambda each: each[1].replace('"', '""'), match[1]), match[2]]
                at, is_in_quotes = match.end(), not match[2]
            else:
                quote = opening.search(line, at)
                end = quote.end() if quote else len(line)
                parts.append(line[at:end])
                at, is_in_quotes = end, bool(quote)
        yield "".join(parts)


def _from_postgres(line: str, separator: str) -> str:
    text = line.rstrip("\r\n")
    if text == "\\.":
        return "\n"
    plain = rf"[^\\{re.escape(separator)}]*"
    cells = re.findall(rf"({plain}(?:\\.{plain})*){re.escape(separator)}", text + separator)

    def unescaped(cell: str) -> str:
        return _POSTGRES_ESCAPE.sub(lambda each: _POSTGRES_CHARACTERS.get(each[1], each[1]), cell)

    return separator.join("" if cell == "\\N" else _quoted(unescaped(cell)) for cell in cells) + "\n"


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'
