"""The names under which nodes appear in a written file, where other programs will see them."""

import re
from collections.abc import Hashable, Sequence
from numbers import Integral

from epitheory.networks.files.cells import cleaned

_LONGEST = 1000
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_AWKWARD = {
    "edgelist": re.compile(r"""[\s"'#%(){}\\]"""),
    "pajek": re.compile(r'["\\]'),
    # A spreadsheet that expects the other separator would start a cell there.
    "csv": re.compile(r"""[;,](?=[\s"]*[=+@-])|\{"""),
}
_AWKWARD["tsv"] = _AWKWARD["csv"]
_TAKEN_FOR_A_VALUE = re.compile(
    r"true|false|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ .]?\d.*",
    re.IGNORECASE,
)


def names_for(labels: Sequence[Hashable], format: str) -> list[str]:
    """Return a distinct name for each node: its label, as far as the format allows."""
    names: dict[str, None] = {}
    for position, label in enumerate(labels):
        name = _name(label, format)
        while name in names:
            name += f"~{position}"
        names[name] = None
    return list(names)


def _name(label: Hashable, format: str) -> str:
    # A spreadsheet keeps 15 digits of a number.
    if isinstance(label, Integral) and not isinstance(label, bool) and abs(int(label)) < 10**15:
        return str(int(label))
    text = ":".join(map(str, label)) if isinstance(label, tuple) else str(label)
    name = cleaned(cleaned(_UNPRINTABLE.sub(" ", text[:_LONGEST]))) or "_"
    if format in _AWKWARD:
        name = _AWKWARD[format].sub("_", name)
    if format in ("csv", "tsv") and (not name[0].isalpha() or _TAKEN_FOR_A_VALUE.fullmatch(name)):
        return f"'{name}"
    return name
