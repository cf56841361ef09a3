import re
from importlib.metadata import version
from pathlib import Path

from epitheory.results.describing import bibtex


def test_the_citation_file_names_this_release_as_the_bibliography_does():
    text = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    title = re.search(r'^title: "(.*)"$', text, re.MULTILINE)[1]

    assert f"\nversion: {version('epitheory')}\n" in text
    assert title in re.sub("[{}]", "", bibtex(["epitheory"]))
