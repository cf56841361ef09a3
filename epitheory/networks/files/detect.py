"""Telling the format of a text from its content."""

import re

from epitheory.networks.files.context import Reading
from epitheory.networks.files.text import lines

_HEAD = 2**16
_FLAGS = re.IGNORECASE | re.MULTILINE
_XML_PROLOG = r"(?:\s|<\?.*?\?>|<!--.*?-->)*+"
_FORMATS = {
    "mtx": re.compile(r"\s*%+ ?MatrixMarket", _FLAGS),
    "pajek": re.compile(r"(?:[^\n]*\n){0,5}?[ \t]*\* ?(?:vertices[ \t]+\d|network\b)", _FLAGS),
    "gml": re.compile(r'(?:\s*+\w++\s++(?:"[^"]*+"|[\d.]++))*+\s*graph\s*\[', _FLAGS),
}
_WEB_PAGE = "a web page, not a network. Download the file itself (on GitHub, the raw file)"
_OTHERS = {
    r"<(?:!doctype html|html|head|body|meta|title|script|div|table|h1|p>|br\b)": _WEB_PAGE,
    r"(?:error )?[45]\d\d:? (?:not found|forbidden|unauthori|bad |too many|internal)": (
        "a server's error message, not a network. Download the file again"
    ),
    r"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with 'git lfs pull'",
    r'\{\s*["}]|\[\s*[\[{]': "JSON. Load it, and pass a networkx graph or a data frame",
    r'(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"]*")?\s*\{': "Graphviz DOT. Save it as GraphML",
    r"dl[\s,]+n[rc]?\s*=": "UCINET DL. Save it as Pajek or CSV",
    r"nodedef>": "GUESS GDF. Save it as GraphML or GEXF",
    r"(?:c\b[^\n]*\n)*p (?:edge|col|sp|max|min) \d+ \d": "DIMACS. Save it as an edge list",
    r"\{\\rtf": "rich text. Save it as plain text",
}


def text_format(text: str, reading: Reading) -> str | None:
    """Return the format that the text announces, or None for a table."""
    if re.match(r"\s*<[?!]|\s*<(?:\w+:)?(?:graphml|gexf)\b", text):
        return _xml_format(text, reading)
    if _FORMATS["mtx"].match(text):
        return "mtx"
    head = _without_comments(text)
    for pattern, kind in _OTHERS.items():
        if re.match(pattern, head, re.IGNORECASE):
            raise reading.error(f"this is {kind}.", 1)
    return next((name for name, pattern in _FORMATS.items() if pattern.match(head)), None)


def _xml_format(text: str, reading: Reading) -> str:
    root = re.match(_XML_PROLOG + r"<(?:!DOCTYPE\s+|\w+:)?(\w+)", text, re.DOTALL | re.IGNORECASE)
    name = root[1].lower() if root else ""
    if name == "html":
        raise reading.error(f"this is {_WEB_PAGE}.", 1)
    # Any other XML goes to the GraphML parser, which says what is wrong with it and where.
    return "gexf" if name == "gexf" else "graphml"


def _without_comments(text: str) -> str:
    kept, size = [], 0
    for _, line in lines(text):
        if (line := line.strip()) and line[0] not in "#%":
            kept.append(line[:_HEAD])
            size += len(line)
            if size > _HEAD or len(kept) > 200:
                break
    return "\n".join(kept)
