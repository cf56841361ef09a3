"""The names that people and programs give to columns."""

import re
import unicodedata
from collections.abc import Sequence

_SOURCES = {"source", "src", "from", "tail", "start", "origin", "sender", "ego", "citing", "parent"}
_SOURCES |= {"von", "quelle", "origen", "origem", "de", "follower", "caller", "infector", "orig"}
_TARGETS = {"target", "tgt", "trg", "dst", "to", "head", "end", "destination", "dest", "receiver"}
_TARGETS |= {"recipient", "alter", "cited", "child", "nach", "ziel", "destino", "cible", "para"}
_TARGETS |= {"followee", "followed", "callee", "infectee", "sink"}
_THINGS = {"node", "vertex", "id", "name", "label", "person", "user", "author", "actor", "agent"}
_THINGS |= {"gene", "protein", "individual", "friend", "contact", "neighbour", "neighbor", "city"}
_THINGS |= {"airport", "station", "country", "participant", "partner", "member", "student", "item"}
_THINGS |= {"character", "interactor", "respondent", "patient", "animal", "species", "employee"}
_FAMILIAR = _SOURCES | _TARGETS | _THINGS | {"weight", "time", "layer"}
_WIDEST = 200
"""Names beyond this many are those of a matrix, not roles."""
_PLACEHOLDERS = {"v", "x", "var", "col", "column", "field"}
"""As in R's V1 and V2. Other numbered pairs, such as BRCA1 and BRCA2, are names of nodes."""
_LETTER_PAIRS = (("i", "j"), ("u", "v"))
_NUMBERED = re.compile(r"(.+?) ?([12ab]|i|j|x|y)((?: id| name)?)")
_NEXT = {"1": "2", "a": "b", "i": "j", "x": "y"}

TOTALS = {"total", "totals", "sum", "grand total"}
_ROLES = {
    "weight": ("weight", "weights", "w", "wt", "gewicht", "peso", "poids"),
    "amount": ("value", "count", "strength", "frequency", "freq", "duration", "score", "n"),
    "time": ("time", "t", "timestamp", "date", "datetime", "day", "timestep", "step"),
    "layer": ("layer", "layers"),
    "index": ("unnamed 0", "index", "idx", "row", "no", "nr"),
}


def words(name: str) -> list[str]:
    """Split "FromNodeId", "from_node id" or "Weight (kg)" into lower-case words."""
    name = unicodedata.normalize("NFKC", name[:100]).partition("(")[0]
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def with_role(names: Sequence[str], role: str) -> list[int]:
    """Return the positions of the names that mean `role`."""
    found = []
    for position, name in enumerate(names[:_WIDEST]):
        parts = words(name)
        core = [word for word in parts if word not in ("edge", "link", "id", "name", "contact")]
        if (
            " ".join(parts if role == "index" or not core else core) in _ROLES[role]
            or (role == "index" and not name)
            or (role == "layer" and "layer" in parts)
            or (role == "time" and parts[:1] in (["time"], ["timestamp"]))
        ):
            found.append(position)
    return found


def weight_columns(names: Sequence[str]) -> list[int]:
    """Return the positions of the names that suggest a weight, the plainest only."""
    return with_role(names, "weight") or with_role(names, "amount")


def end_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the columns whose names say that they hold the source and the target."""
    split = [words(name) for name in names[:_WIDEST]]

    def best(marks: set[str]) -> int | None:
        ranked = [
            (len(parts) - 0.5 * ("id" in parts), position)
            for position, parts in enumerate(_unglued(parts, marks) for parts in split)
            if marks.intersection(parts) and all(word in marks or word in _THINGS for word in parts)
        ]
        return min(ranked)[1] if ranked else None

    # "start" and "end" may be times, so plainer names go first.
    for sources, targets in (({"source", "from"}, {"target", "to"}), (_SOURCES, _TARGETS)):
        source, target = best(sources - {"start"}), best(targets - {"end"})
        if source is not None and target is not None and source != target:
            return source, target
    plain = [" ".join(parts) for parts in split]
    for first, second in _LETTER_PAIRS:
        if first in plain and second in plain:
            return plain.index(first), plain.index(second)
    return _numbered_pair(plain, _THINGS)


def _unglued(parts: list[str], marks: set[str]) -> list[str]:
    """Split a name in one case, such as "fromnodeid", after its mark."""
    if len(parts) == 1 and (match := re.fullmatch(r"(.+?)(node)?(id)?", parts[0])):
        return [part for part in match.groups() if part] if match[1] in marks else parts
    return parts


def _numbered_pair(plain: list[str], stems: set[str]) -> tuple[int, int] | None:
    """Find names such as "node 1" and "node 2", or "gene a" and "gene b"."""
    for position, name in enumerate(plain[:50]):
        match = _NUMBERED.fullmatch(name)
        if match and match[2] in _NEXT and stems.issuperset(match[1].split()):
            partner = name[: match.start(2)] + _NEXT[match[2]] + match[3]
            if partner in plain:
                return position, plain.index(partner)
    return None


def is_plain_header(cells: Sequence[str]) -> bool:
    """Tell whether the cells are column names whatever stands below them."""
    names = {" ".join(words(cell)) for cell in cells[:_WIDEST]}
    return {"source", "target"} <= names or {"from", "to"} <= names


def has_familiar_word(cell: str) -> bool:
    """Tell whether the cell has a word that is common in the names of columns."""
    return any(word.removesuffix("s") in _FAMILIAR - {"de", "von"} for word in words(cell))


def heads_a_node_table(names: Sequence[str]) -> bool:
    """Tell whether the names start like "Id, Label", as in Gephi's table of nodes."""
    first, second = (set(words(name)) - {"node"} for name in names[:2])
    return first in ({"id"}, {"index"}) and second in ({"label"}, {"name"})


def suggests_header(cells: Sequence[str]) -> bool:
    """Tell whether the cells read like column names; they may still be the names of nodes."""
    split = [words(cell) for cell in cells[:_WIDEST]]
    return (
        end_columns(cells) is not None
        or sum(bool(parts) and _FAMILIAR.issuperset(parts) for parts in split) >= min(2, len(cells))
        or _numbered_pair([" ".join(parts) for parts in split], _PLACEHOLDERS) is not None
    )
