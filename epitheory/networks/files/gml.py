"""GML files.

networkx's reader refuses repeated edges, nodes without labels and accents, all of which are common
in published files.
"""

import html
import re
from collections.abc import Iterator

from epitheory.networks.files.builder import Builder
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.edges import Edges

_ITEM = re.compile(
    r"""(?:\s++|\#[^\n]*+)*+
    (?: (?P<key>[^\W\d][\w.:-]*+) (?:\s++|\#[^\n]*+)*+
        (?: (?P<open>\[) | "(?P<text>(?:[^"\\]++|\\"(?![ \t]*+[\n\]])(?=[^"\n]*+")|\\)*+)"
          | (?P<word>[^\s\[\]"]++) )
      | (?P<close>\]) | (?P<other>\S[^\n]{0,40}) | \Z )""",
    re.VERBOSE,
)
_REFERENCE = re.compile(r"&(?:#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|\w{2,8});")


def read_gml(text: str, reading: Reading) -> Edges:
    """Return the edges. A node's label is its ``label``, else its ``name``, else its ``id``."""
    builder = Builder(reading)
    graphs: list[dict[str, str]] = []
    for path, values, line in _lists(text, reading):
        if path == ["graph", "node"]:
            name = values.get("label", values.get("name"))
            builder.add_node(values.get("id", name), name, line)
        elif path == ["graph", "edge"]:
            builder.add_edge(values.pop("source", None), values.pop("target", None), line=line)
            builder.describe_edge(values)
        elif path == ["graph"]:
            if graphs:
                raise reading.error("a second graph starts here. Give each its own file.", line)
            graphs.append(values)
    if not graphs:
        raise reading.error("there is no 'graph [', so this is not GML.")
    return builder.finish(graphs[0].get("directed", "0").lower() not in ("0", "false"))


def _lists(text: str, reading: Reading) -> Iterator[tuple[list[str], dict[str, str], int]]:
    """Yield each list as it closes: the keys that lead to it, its plain values and its line."""
    path: list[str] = []
    opened: list[tuple[dict[str, str], int]] = [({}, 1)]
    line, counted_to = 1, 0
    for item in _ITEM.finditer(text):
        kind = item.lastgroup
        if kind in ("text", "word"):
            key, values = item["key"].lower(), opened[-1][0]
            if key in values and key in ("id", "source", "target") and len(path) == 2:
                raise reading.error(f"this {path[1]} has {key!r} twice.", opened[-1][1])
            values[key] = _REFERENCE.sub(lambda match: html.unescape(match[0]), item[kind])
        elif kind is not None:
            start = item.start("key" if kind == "open" else kind)
            line, counted_to = line + text.count("\n", counted_to, start), start
            if kind == "open":
                path.append(item["key"].lower())
                opened.append(({}, line))
                reading.check_depth(len(path), line)
            elif kind == "close" and path:
                yield (path, *opened.pop())
                path.pop()
            else:
                raise reading.error(
                    f"expected a key and its value; got {shown(item[kind])}. The file is damaged "
                    "or cut off.",
                    line,
                )
    if path:
        raise reading.error(
            f"the {shown(path[-1])} that starts here never ends. The file is cut off.",
            opened[-1][1],
        )
