"""Choosing a shelf's products: pins, the lists, then fallbacks until it is full."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from random import Random

from django.db.models import Model

from recency.core import clock
from recency.core.lists.packing import PackedList
from recency.core.ranking.exploration import pick_candidate
from recency.serving import catalogue
from recency.serving.catalogue import Products
from recency.serving.sources import AnchorSources, Snapshot

_SPARE = 2
"""Candidates fetched beyond the need, so that a product out of stock costs no second query."""

_NEW_PRODUCTS = 5

random = Random()


@dataclass(frozen=True, kw_only=True, slots=True)
class Slot:
    product: Model
    key: str
    position: int
    """From 1."""
    source: str
    """One of: pinned, learned, baseline, popular, similar, catalogue, explored."""


class Filling:
    def __init__(
        self,
        snapshot: Snapshot,
        sources: Sequence[AnchorSources],
        anchor: Model | str,
        excluded: Collection[str],
        visible: Products,
        count: int,
    ) -> None:
        self.snapshot, self.sources, self.anchor = snapshot, sources, anchor
        self.visible, self.count = visible, count
        now = clock.now()
        # A rule for the anchor comes before one for every shelf.
        rules = [rule for source in sources for rule in source.rules] + snapshot.rules
        rules = [rule for rule in rules if rule.starts <= now < rule.ends]
        self.barred = {"", *excluded, *(rule.item for rule in rules if rule.slot is None)}
        self.pins = [(r.slot, r.item) for r in rules if r.slot and r.slot <= count]
        self.pinned: dict[int, str] = {}
        self.chosen: dict[str, tuple[Model, str]] = {}

    def slots(self, *, learned: bool, exploration: float) -> list[Slot]:
        served = self._merged(source.served for source in self.sources) if learned else []
        baseline = self._merged(source.baseline for source in self.sources)
        clicked = {*"\0".join(one.clicked for one in self.sources if learned).split("\0")} - {""}
        based = set(baseline)

        def source_of(key: str) -> str:
            return "learned" if key in clicked else "baseline" if key in based else "popular"

        # With no list of its own an anchor serves the trend, which must wait for the host's hook.
        keys = dict.fromkeys(served + baseline if clicked or based else [])
        ranked = (key for key in keys if key not in self.barred)
        head = list(islice(ranked, self.count + _SPARE))
        wanted = [item for _, item in self.pins] + head
        # Picked ahead, so that it comes with the same query.
        tried = self._candidate(wanted, baseline) if random.random() < exploration else None
        found = catalogue.by_key(self.visible, [*wanted, tried] if tried else wanted)
        self._pin(found)
        self._take((key, found.get(key), source_of(key)) for key in head)
        if self._short:
            found |= catalogue.by_key(self.visible, tail := list(ranked))
            self._take((key, found.get(key), source_of(key)) for key in tail)
        self._fall_back()
        if tried and not self._short:
            if tried in found and tried not in self.chosen:
                self._explore(tried, found[tried])
            else:  # It is hidden, or has moved up in the place of one that is.
                self._explore_among_visible(baseline)
        return self._arranged()

    @staticmethod
    def _merged(lists: Iterable[PackedList]) -> list[str]:
        first, *others = lists
        if not others:
            return first.keys
        sums: Counter[str] = Counter()
        for packed in (first, *others):
            sums.update(dict(packed.entries))
        return [item for item, _ in sums.most_common(500)]

    @property
    def _short(self) -> bool:
        return len(self.chosen) < self.count

    def _pin(self, found: dict[str, Model]) -> None:
        for slot, key in self.pins:
            if key in found and slot not in self.pinned and key not in self.barred:
                self.pinned[slot] = key
                self._take([(key, found[key], "pinned")])

    def _take(self, candidates: Iterable[tuple[str, Model | None, str]]) -> None:
        for key, product, source in candidates:
            if not self._short:
                return
            if product is not None and key not in self.barred:
                self.chosen[key] = product, source
                self.barred.add(key)

    def _fall_back(self) -> None:
        if (
            self._short
            and (similar := catalogue.similar_products(self.anchor, self.visible)) is not None
        ):
            self._take_keys(self._keys_of(similar, 5 * self.count, self.barred), "similar")
        if self._short:
            self._take_keys([item for item, _ in self.snapshot.trend], "popular")
        if self._short:
            self._take_keys(self._keys_of(self.visible, self.count, self.barred), "catalogue")

    @staticmethod
    def _keys_of(products: Products, count: int, barred: set[str]) -> list[str]:
        name = catalogue.key_field().name
        values = products.prefetch_related(None).values_list(name, flat=True)
        keys = (str(value) for value in values[: count + len(barred)] if value is not None)
        return [key for key in keys if key not in barred][:count]

    def _take_keys(self, keys: list[str], source: str) -> None:
        """Always through the visible products, whichever queryset the keys came from."""
        found = catalogue.by_key(self.visible, keys)
        self._take((key, found.get(key), source) for key in keys)

    def _candidate(self, wanted: list[str], baseline: list[str]) -> str | None:
        likely = self.barred.union(list(dict.fromkeys(wanted))[: self.count])
        return pick_candidate(likely, [lambda: baseline, lambda: self._new_keys(likely)], random)

    def _new_keys(self, barred: set[str]) -> list[str]:
        similar = catalogue.similar_products(self.anchor, self.visible)
        newest = catalogue.newest_first(self.visible if similar is None else similar)
        return [] if newest is None else self._keys_of(newest, _NEW_PRODUCTS, barred)

    def _explore_among_visible(self, baseline: list[str]) -> None:
        new = self._new_keys(self.barred)
        found = catalogue.by_key(self.visible, {*baseline, *new} - self.barred)
        unfit = {*baseline, *new} - found.keys()
        if key := pick_candidate(unfit, [lambda: baseline, lambda: new], random):
            self._explore(key, found[key])

    def _explore(self, key: str, product: Model) -> None:
        unpinned = [key for key, (_, source) in self.chosen.items() if source != "pinned"]
        if len(unpinned) > 1:
            del self.chosen[unpinned[-1]]
            self.chosen[key] = product, "explored"

    def _arranged(self) -> list[Slot]:
        keys = [key for key, (_, source) in self.chosen.items() if source != "pinned"]
        for slot, key in sorted(self.pinned.items()):
            keys.insert(slot - 1, key)
        return [
            Slot(
                product=self.chosen[key][0], key=key, position=position, source=self.chosen[key][1]
            )
            for position, key in enumerate(keys, 1)
        ]
