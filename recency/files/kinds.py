"""What the words in a file's column of kinds mean."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache

from recency.core.values import Kind
from recency.files.columns import simplify
from recency.files.findings import EXAMPLES, LeftOut
from recency.files.formats import Header
from recency.files.shapes import IGNORE, KIND_NAMES, OURS, RETURNS, Shape
from recency.files.source import FileError
from recency.files.tabular import Block, Table

KINDS = {simplify(name): kind for kind, names in KIND_NAMES.items() for name in names}


class Kinds:
    """Turns the ``kind`` of one file's blocks into numbers, and leaves out rows that have none."""

    def __init__(
        self,
        table: Table,
        shape: Shape,
        left_out: Counter[LeftOut],
        for_all: str | None,
        given: Mapping[str, str],
    ) -> None:
        self.table, self.shape, self.left_out, self.for_all = table, shape, left_out, for_all
        self._meanings: dict[str, int | None] = {name: int(kind) for name, kind in KINDS.items()}
        if shape is OURS:
            self._meanings["impression"] = int(Kind.IMPRESSION)
        for name, meaning in {**shape.kinds, **given}.items():
            kind = None if meaning == IGNORE else int(KINDS[simplify(meaning)])
            self._meanings[simplify(name)] = kind
        self._others: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}
        self._clicks_became_views = False
        self._meaning = lru_cache(maxsize=1000)(self._meaning_of)

    def read(self, block: Block) -> None:
        words = block["kind"]
        meanings = {word: self._meaning(word) for word in set(words)}
        kinds = block.columns["kind"] = list(map(meanings.__getitem__, words))
        if None not in meanings.values():
            return
        for line, word, kind in zip(block.numbers, words, kinds, strict=True):
            if kind is None and simplify(word) in RETURNS:
                self.left_out[LeftOut.RETURN] += 1
            elif kind is None:
                self.left_out[LeftOut.OTHER_KIND] += 1
                self._others[word] += 1
                self._first_lines.setdefault(word, line)
        block.keep(kinds)

    def refuse_unknown(self) -> None:
        unknown = [word for word in self._by_count() if simplify(word) not in self._meanings]
        if unknown and not self.shape.ignores_other_kinds:
            raise FileError(
                f"line {min(map(self._first_lines.__getitem__, unknown))}: unknown kind of event: "
                f"{self._listed(unknown)}. Say what each means with --map-kind NAME=view (or "
                f"click, cart, purchase, {IGNORE}), or give --skip-invalid."
            )

    def notes(self) -> Iterator[str]:
        if self._others:
            yield f"Skipped events of other kinds: {self._listed(self._by_count())}."
        if self._clicks_became_views:
            yield "The file has no anchor column, so its clicks are read as views."

    def _meaning_of(self, word: str) -> int | None:
        kind = self._meanings.get(simplify(self.for_all or word or self.shape.kind))
        if kind == Kind.CLICK and not self._has_anchors:
            self._clicks_became_views = True
            return int(Kind.VIEW)
        return kind

    @cached_property
    def _has_anchors(self) -> bool:
        if "anchor" in self.table.sources:
            return True
        if type(self.table.header) is not Header:
            return False
        with self.table.column("anchor") as anchors:  # A later record may have one.
            return any(anchor for _, anchor in anchors)

    def _by_count(self) -> list[str]:
        return [word for word, _ in self._others.most_common()]

    def _listed(self, words: list[str]) -> str:
        text = ", ".join(f"{word[:40]!r} ({self._others[word]:,})" for word in words[:EXAMPLES])
        return text + (f" and {len(words) - EXAMPLES:,} more" if words[EXAMPLES:] else "")
