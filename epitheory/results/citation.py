"""BibTeX for the library and the papers that a result rests on."""

from collections.abc import Iterable
from importlib import resources


def bibtex(keys: Iterable[str]) -> str:
    """Return the entries of references.bib with these keys, once each."""
    text = resources.files("epitheory").joinpath("references.bib").read_text(encoding="utf-8")
    entries = {
        entry[entry.index("{") + 1 : entry.index(",")]: entry
        for entry in text.strip().split("\n\n")
    }
    return "\n\n".join(entries[key] for key in dict.fromkeys(keys)) + "\n"
