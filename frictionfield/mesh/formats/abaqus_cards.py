"""The syntax of an Abaqus input file: comments, included files, and keyword lines with their data.

It follows "Input Syntax Rules" in the Abaqus manual. Case and blanks do not matter on a keyword line, a comma at its
end continues it, and a keyword or a parameter may be cut short as long as it remains distinct.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from frictionfield.capacity import INCLUDES, TEXT_FILE
from frictionfield.case.text import read_text
from frictionfield.errors import InputError

GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
"""Keywords that make or move nodes and elements without listing them."""
SECTIONS = ("solidsection", "shellsection", "shellgeneralsection", "membranesection")
"""Keywords that give elements a material, and so show them to be a real structure."""

_SET = ("elset", "generate", "instance", "internal", "unsorted")
_PARAMETERS: dict[str, tuple[str, ...]] = {
    "include": ("input",),
    "node": ("input", "nset", "system"),
    "element": ("elset", "input", "type"),
    "nset": ("nset", *_SET),
    "elset": _SET,
    "surface": ("name", "type", "combine", "internal"),
    "tie": ("name", "tiednset"),
    "part": ("name",),
    "instance": ("name", "part"),
    **dict.fromkeys(SECTIONS, ("elset",)),
    **dict.fromkeys(("endpart", "endinstance", *GENERATORS), ()),
}
"""The keywords that bear on the mesh, each with those of its parameters that do."""
_FLAGS = ("generate", "internal", "unsorted")
"""The parameters that take no value."""
_DEEPEST = 10

_STAR = re.compile(r"\n[ \t]*\*(?!\*)")
_NEXT_LINE = re.compile(r"(?:\n[ \t]*(?:\*\*.*)?(?=\n))*\n(?![ \t]*\*)(.*)")
_ITEM = re.compile(r'(?:"[^"]*"|[^,])+')


class Card(NamedTuple):
    """A keyword line and its data. The keyword and the keys of `options` are whole, in lower case, with no blanks."""

    keyword: str
    options: dict[str, str]
    data: str
    line: int

    @property
    def rows(self) -> list[list[str]]:
        lines = (line.strip().rstrip(", \t") for line in self.data.split("\n"))
        return [[item.strip().strip('"') for item in line.split(",")] for line in lines if line]


def spelt_out(word: str, known: Iterable[str]) -> str:
    """The one known word that starts with `word`. If there is none, or several, the word itself in lower case."""
    word = "".join(word.lower().split())
    found = [each for each in known if each.startswith(word)]
    return found[0] if word and len(found) == 1 else word


def _continues(head: str, line: str) -> bool:
    """Whether a line holds more parameters. People also leave a stray comma before the first line of data."""
    first = line.partition(",")[0].strip()
    return head.rstrip().endswith(",") and ("=" in line or len(first) > 2 and spelt_out(first, _FLAGS) in _FLAGS)


def _heads(text: str) -> Iterator[tuple[int, int, str]]:
    """Where each keyword line starts and ends, and its text with any continuation. `text` starts with a newline."""
    for star in _STAR.finditer(text):
        end = text.find("\n", star.end())
        end = len(text) if end < 0 else end
        head = text[star.start() + 1 : end]
        while (more := _NEXT_LINE.match(text, end)) and _continues(head, more[1]):
            head, end = head + more[1], more.end()
        yield star.start() + 1, end, head


def _parsed(head: str) -> tuple[str, dict[str, tuple[str, str]]]:
    """The keyword, and for each parameter its value and its text as written."""
    word, _, rest = head.strip()[1:].partition(",")
    keyword, options = spelt_out(word, _PARAMETERS), {}
    for item in _ITEM.findall(rest):
        key, _, value = item.partition("=")
        if key.strip():
            options[spelt_out(key, _PARAMETERS.get(keyword, ()))] = value.strip().strip('"'), item
    return keyword, options


class _Includer:
    """Writes included files into the text, and keeps count of them and of their size."""

    def __init__(self, job: Path) -> None:
        self.job, self.files, self.size = job, 0, 0

    def _find(self, name: str, includer: Path) -> Path:
        """Abaqus seeks a file from the job's folder, however deep the include. Other programs seek it nearby."""
        places = [path.parent / name.replace("\\", "/") for path in (self.job, includer)]
        if not (found := [place for place in places if place.is_file()]):
            raise InputError(f"includes {places[0]}, and there is no such file")
        return found[0]

    def text(self, path: Path, depth: int) -> str:
        text, parts, done = "\n" + read_text(path, legacy="cp1252", escape=True), [], 1
        self.size += len(text)
        TEXT_FILE.check(self.size, "with the files that it includes,")
        for start, end, head in _heads(text):
            keyword, options = _parsed(head)
            if keyword in ("include", "node", "element") and "input" in options:
                if depth == _DEEPEST:
                    raise InputError(f"includes files more than {_DEEPEST} deep; does one include itself?")
                self.files += 1
                INCLUDES.check(self.files)
                name, item = options["input"]
                card = "" if keyword == "include" else head.replace(f",{item}", "") + "\n"
                parts += [text[done:start], card, self.text(self._find(name, path), depth + 1)]
                done = end
        return "".join([*parts, text[done:]])


def whole_text(path: Path) -> str:
    """The text of an input file, with each file that it names as an input written in its place."""
    return _Includer(path).text(path, 0)


def cards(text: str) -> Iterator[Card]:
    """The cards that bear on the mesh, in order. Materials, steps and loads are passed over."""
    text = "\n" + text
    heads = list(_heads(text))
    line = counted = 0
    for (start, end, head), (following, _, _) in zip(heads, [*heads[1:], (len(text), 0, "")], strict=False):
        line, counted = line + text.count("\n", counted, start), start
        keyword, options = _parsed(head)
        where = f"is damaged at line {line}: *{keyword.upper()}"
        if keyword not in _PARAMETERS:
            if keyword not in ("", "end") and any(known.startswith(keyword) for known in _PARAMETERS):
                raise InputError(f"{where} is short for several keywords; spell it out")
            if ";" in keyword or "=" in keyword and keyword.startswith(tuple(_PARAMETERS)):
                raise InputError(f"{where} needs a comma between the keyword and each parameter")
            continue
        if keyword in ("nset", "elset") and (unknown := options.keys() - _PARAMETERS[keyword]):
            raise InputError(f"{where} has the parameter {min(unknown).upper()}, which is not known")
        data = re.sub(r"\n[ \t]*\*\*.*", "", text[end:following])
        yield Card(keyword, {key: value for key, (value, _) in options.items()}, data, line)
