"""Reading a study from TOML."""

import re
import tomllib
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from epitheory._checks import one_of
from epitheory._output import PathLike
from epitheory.methods import METHODS
from epitheory.networks.files.unpack import decode
from epitheory.networks.parsing.context import Options, Reading
from epitheory.studies.recipes import TableKey
from epitheory.studies.study import Study

_MOST_BYTES = 2**26
_KEYS = {item.name: item for item in fields(Study) if item.init and item.name != "folder"}
_HINTS = {
    "^```": "Remove the lines of backticks.",
    "[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotes (") in place of curly ones.',
    "[\u00a0\u200b\u202f\u2212]": "It holds a special space or dash. Type the line again.",
    r'"[^"]*\\[^"]*"': "In a path, write / in place of each backslash.",
    r"=\s*\d+,\d": "Write decimals with a point, and lists in brackets.",
    r"=\s*\[?\s*(?!true|false)[^\W\d]": "Put text in quotes; true and false are lower case.",
}


def read_study(path: PathLike) -> Study:
    """Read and check a study file. The paths in it start from the file's own folder.

    Examples
    --------
    >>> import tempfile
    >>> text = '''
    ... question = "threshold"
    ... methods = ["qmf", "pqmf"]
    ... process = "sis"
    ... network = {model = "star", leaves = [4, 16, 64]}
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "stars.toml").write_text(text)
    ...     read_study(f"{folder}/stars.toml")
    <Study: threshold, 6 tasks; leaves: 3, sample: 1, method: 2>
    """
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"There is no study file {path}.")
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the study file, such as study.toml.")
    text = _text(path)
    try:
        keys = _parsed(text)
        _check_keys(keys)
        keys["question"] = str(keys["question"]).strip().lower()
        return Study(**keys, folder=path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except RecursionError:
        raise ValueError(f"{path}: its tables or lists are nested too deeply.") from None


def _text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    try:
        if len(data) <= _MOST_BYTES:
            return decode(data, Reading(str(path), Options()))
    except ValueError:
        pass
    raise ValueError(
        f"{path} is not a study file: it is empty, huge or not text. Save it as TOML, in UTF-8."
    )


def _parsed(text: str) -> dict[str, Any]:
    try:
        return {key: _marked(value) for key, value in tomllib.loads(text).items()}
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        raise ValueError(f"this is not TOML. {error}: {line[:80]!r}. {hint}".strip()) from None


def _marked(value: Any) -> Any:
    if isinstance(value, dict):
        return {TableKey(key): _marked(item) for key, item in value.items()}
    return [_marked(item) for item in value] if isinstance(value, list) else value


def _check_keys(keys: dict[str, Any]) -> None:
    for key, value in keys.items():
        if key in METHODS:
            raise ValueError(
                f"Unknown key {key!r}. A method's options go into 'methods', as in "
                f'methods = [{{name = "{key}", ...}}].'
            )
        one_of("key", key, _KEYS)
        if key in ("process", "network") and isinstance(value, dict):
            own = {"network", "seed"} if "networkx." in str(value.get("model")) else {"network"}
            if misplaced := [inner for inner in value if inner in _KEYS and inner not in own]:
                raise ValueError(
                    f"{misplaced[0]!r} stands under [{key}], and so belongs to that table. Move "
                    "it to the top of the file, above the first [heading]."
                )
    for key, item in _KEYS.items():
        if item.default is MISSING and key not in keys:
            raise ValueError(f"The key {key!r} is missing.")
