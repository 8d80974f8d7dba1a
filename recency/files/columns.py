"""A wanted column, and the headings under which a file may have it."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from recency.files.source import FileError
from recency.files.vocabulary import LABELS

Chosen = Mapping[str, str | Sequence[str]]
"""For some columns, the heading or headings that the user gave."""

NO_COLUMN = "none"
"""In the place of a heading, it says that a column is not to be read."""


@dataclass(frozen=True)
class Column:
    name: str
    aliases: Sequence[str] = ()
    """Other headings, the likeliest first."""
    required: bool = True
    chosen: Sequence[str] = ()
    """Headings or numbers that the user named. A row takes the first that is not empty."""
    verbatim: bool = False
    """Whether a cell that looks like a list is meant as it stands."""

    @property
    def names(self) -> Sequence[str]:
        """Its own name comes first, unless the aliases give it another place."""
        return self.aliases if self.name in self.aliases else (self.name, *self.aliases)

    def places(self, headings: Sequence[str]) -> list[int]:
        if self.chosen:
            found = [place for name in self.chosen for place in _named(name, headings)]
            return found if len(found) == len(self.chosen) else []
        names = map(heading, self.names)
        return [headings.index(name) for name in names if name in headings][:1]


def _named(name: str, headings: Sequence[str]) -> list[int]:
    if heading(name) in headings:
        return [headings.index(heading(name))]
    return [int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(headings) else []


def simplify(name: str) -> str:
    """``Product ID``, ``product_id`` and ``productId`` are one name."""
    return re.sub(r"[\W_]", "", name.casefold())


@lru_cache(maxsize=1000)
def heading(cell: str) -> str:
    """Simplified, and without the type that RecBole adds, as in ``item_id:token``."""
    return simplify(re.sub(r":(token|float)\s*$", "", cell))


def option(name: str, choice: str) -> str:
    """The option that reads a column under one of our names, as it is typed in a shell."""
    return f"--column {name}={shlex.quote(choice)}"


def by_our_names(chosen: Chosen) -> Chosen:
    """The user's choice of columns, with ``Shopper`` or ``Line total`` as the names they are."""
    names = {simplify(word): name for name, label in LABELS.items() for word in (label, name)}
    return {names.get(simplify(word), word): given for word, given in chosen.items()}


def choose(columns: Sequence[Column], chosen: Chosen) -> list[Column]:
    """The columns, with the headings that the user gave for some of them."""
    known = [column.name for column in columns]
    if unknown := chosen.keys() - known:
        raise FileError(f"--column takes {', '.join(known)}, and not {', '.join(sorted(unknown))}.")
    return [
        replace(column, required=True, chosen=given) if given else column
        for column in columns
        if (given := headings_of(chosen, column.name)) != [NO_COLUMN] or column.required
    ]


def headings_of(chosen: Chosen, name: str) -> Sequence[str]:
    given = chosen.get(name, ())
    return [str(given)] if isinstance(given, str | int) else list(map(str, given))
