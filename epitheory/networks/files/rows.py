"""Splitting text into rows of cells, and guessing what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from epitheory.networks.files.context import Reading
from epitheory.networks.files.text import lines

SPACES = " "
"""As a delimiter: any run of spaces and tabs."""
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}

_QUOTED = r'"(?:[^"\\]|\\"(?!\s|$)|\\|"")*+"'
# networkx writes tuples as labels, and a dictionary of attributes last, without quoting either.
_TOKEN = re.compile(rf"{_QUOTED}(?!\S)|\([^()]*+\)(?!\S)|\{{(?:\}}|'.*)|\S+")
_TUPLES = re.compile(r"(\([^()]*+\)), ?(\([^()]*+\))(?=,|$)")
_ENCLOSED = re.compile(r'"[^"]*+"|\([^()]*+\)|\{\'.*')
_SPECIAL = re.compile(r'["({#%]')
_ONLY_NUMBERS = re.compile(r"[-+.0-9eE\s]*")
_DECIMAL_COMMA = re.compile(r"[^\s,]++\s++[^\s,]++(?:\s++(?:-?\d++,\d++|[^\s,]++))++\s*")


class Row(NamedTuple):
    """The cells of one row, and the line on which it starts."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Splitter:
    """How one text is cut into rows."""

    text: str
    delimiter: str
    comments: str
    reading: Reading

    def rows(self, first: int = 1, skipped: list[int] | None = None) -> Iterator[Row]:
        """Yield the rows that hold something; `skipped` collects the lines of comments."""
        numbered = lines(self.text, first)
        blank = f'{self.delimiter} \t"\xa0'
        for number, line in numbered:
            if not (bare := line.strip()) or not bare.strip(blank):
                continue
            if bare[0] in self.comments:
                if skipped is not None:
                    skipped.append(number)
            elif self.delimiter == SPACES:
                if _SPECIAL.search(bare):
                    yield Row(number, self._tokens(bare, number))
                else:
                    yield Row(number, bare.split())
            elif '"' in line:
                yield Row(number, self._quoted(chain([line], (n[1] for n in numbered)), number))
            elif bare[0] == "(" and self.delimiter == "," and (ends := _TUPLES.match(bare)):
                yield Row(number, [*ends.groups(), *self._split(bare[ends.end() :])[1:]])
            else:
                yield Row(number, self._split(line))

    def _split(self, line: str) -> list[str]:
        if "{'" not in line:
            return line.split(self.delimiter)
        ends, brace, attributes = line.partition("{'")
        return [*ends.split(self.delimiter)[:-1], brace + attributes]

    def _tokens(self, line: str, number: int) -> list[str]:
        cells: list[str] = []
        for token in _TOKEN.findall(line):
            # A comment sign may start a node's name, but no later cell.
            if token[0] in self.comments and (len(cells) >= 2 or len(token) == 1):
                break
            if token[0] == '"':
                if len(token) < 2 or token[-1] != '"':
                    raise self.reading.error("a quote is opened and never closed.", number)
                token = token[1:-1].replace('\\"', '"').replace('""', '"')
            cells.append(token)
        return cells

    def _quoted(self, rest: Iterator[str], number: int) -> list[str]:
        """Read one row, which takes further lines from `rest` while a quote is open."""
        ended = (line.rstrip(" ") + "\n" for line in rest)
        try:
            return next(
                csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error as error:
            cause = "a quote is misplaced or never closed, or the file is cut off."
            if "field limit" in str(error):
                cause = "a quote is never closed, or holds over 131,072 characters."
            raise self.reading.error(cause, number) from None


def splitter_for(text: str, reading: Reading, delimiter: str | None = None) -> Splitter:
    """Return the splitter that the options ask for, or that the text suggests."""
    comments = "#%" if reading.options.comments is None else reading.options.comments
    delimiter = delimiter or reading.options.delimiter
    if delimiter is None:
        filled = (line.strip(" ") for _, line in lines(text) if line.strip())
        sample = islice((line for line in filled if line.lstrip()[0] not in comments), 200)
        delimiter = _guess_delimiter([_ENCLOSED.sub(_masked, line) for line in sample], reading)
    return Splitter(text, delimiter, comments, reading)


def _masked(match: re.Match[str]) -> str:
    return re.sub(r"[\s,;|]", "_", match[0])


def _guess_delimiter(sample: Sequence[str], reading: Reading) -> str:
    # The first lines may be titles, with commas of their own.
    titles = min(len(sample) // 3, 30) if len(sample) > 3 else 0
    sample = [line.partition(" # ")[0] for line in sample[titles:]]
    tables = {
        mark: [line.split(None if mark == SPACES else mark, 50) for line in sample]
        for mark in DELIMITERS
    }
    share = {mark: sum(len(row) > 1 for row in rows) for mark, rows in tables.items()}
    marks = [mark for mark in DELIMITERS if mark != SPACES and 0 < 2 * share[mark] >= len(sample)]
    if not marks:
        # Under a long title, or in an adjacency list, few lines may have the delimiter.
        rare = max(DELIMITERS, key=share.__getitem__)
        return rare if share[rare] else SPACES
    usual = max(marks, key=share.__getitem__)
    spaced = len({len(row) for row in tables[SPACES]}) == 1 and share[SPACES] > 0
    if spaced and usual == "\t":
        # Published files of numbers mix tabs with spaces, sometimes only far below the sample.
        is_numeric = all(_ONLY_NUMBERS.fullmatch(line) for line in sample[1:] or sample)
        if is_numeric or len({len(row) for row in tables[usual]}) > 1:
            return SPACES
    if spaced and usual == "," and all(_DECIMAL_COMMA.fullmatch(line) for line in sample):
        rivals = [SPACES]
    elif not _nodes_recur(tables[usual]):
        rivals = [
            mark
            for mark in (*marks, SPACES)
            if _is_regular(tables[mark]) and _nodes_recur(tables[mark])
        ]
    else:
        rivals = []
    chosen = rivals[0] if rivals else usual
    if rivals or (len(marks) > 1 and sum(share[mark] == share[usual] for mark in marks) > 1):
        other = usual if rivals else next(mark for mark in marks if mark != usual)
        reading.note(
            f"The cells are taken to be separated by {DELIMITERS[chosen]}. If they are not, say "
            f"so, as in delimiter={other!r}."
        )
    return chosen


def _is_regular(rows: Sequence[list[str]]) -> bool:
    width, count = Counter(map(len, rows)).most_common(1)[0]
    return width > 1 and count >= 0.9 * len(rows)


def _nodes_recur(rows: Sequence[list[str]]) -> bool:
    """Tell whether neighbouring columns share names, as the two ends of edges nearly always do."""
    first, second, third = (
        {row[position].strip() for row in rows if len(row) > position} - {""}
        for position in range(3)
    )
    return bool(first & second or second & third)
