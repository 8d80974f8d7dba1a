"""Turning a file's keys into the products' own."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, filterfalse, islice
from operator import itemgetter

from recency import catalogue, conf
from recency.core.errors import RecencyError
from recency.files.events import Batch
from recency.files.keys import whole_number
from recency.files.scores import Scores, under_own_keys
from recency.reports.key_causes import SAMPLE, by_field, likely_cause, other_key_fields
from recency.storage.database import chunks

_KEYS_AT_ONCE = 5000
_MANY = 1000
_READ_ALL = 30
"""Up to this many products for each key of the file."""
_FEW = 0.5


class Matcher:
    """Asks the catalogue about each key once, and keeps count. An unknown key stays as it is."""

    def __init__(self, key_field: str | None = None, numeric_keys: bool = False) -> None:
        self.key_field, self.numeric_keys = key_field, numeric_keys
        configured = catalogue.is_configured()
        if key_field and not configured:
            raise RecencyError("--key-field needs the setting RECENCY_PRODUCT_MODEL.")
        if key_field and key_field not in (fields := other_key_fields()):
            choices = f"Use {' or '.join(fields)}" if fields else "They have none"
            raise RecencyError(
                f"{key_field!r} is no other unique field of the products. {choices}; "
                "RECENCY_PRODUCT_KEY itself needs no --key-field."
            )
        self.has_products = configured and catalogue.all_products().exists()
        self._seen = {""}
        self._unknown: list[str] = []
        self._changes: dict[str, str] = {}
        self._matched = 0
        self._all_keys: set[str] = set()

    @property
    def seen(self) -> int:
        return len(self._seen) - 1

    @property
    def matched(self) -> int | None:
        """None where there is no catalogue to match."""
        return self._matched if self.has_products else None

    def count_products(self, keys: Collection[str]) -> int:
        """With no effect on the counts."""
        return len(self._look_up(keys))

    def learn(self, keys: Iterable[str]) -> dict[str, str]:
        """Returns the changes for these keys, and for all before them."""
        for some in chunks(set(filterfalse(self._seen.__contains__, keys)), _KEYS_AT_ONCE):
            self._seen.update(some)
            found = self._look_up(some)
            self._matched += len(found)
            unknown = [key for key in some if key not in found]
            self._unknown += islice(unknown, SAMPLE - len(self._unknown))
            if self.numeric_keys:
                found |= {key: whole_number(key) for key in unknown}
            if self.key_field and unknown:
                # An unknown SKU such as 12 must not pass for the product whose own key is 12.
                taken = catalogue.own_keys(unknown)
                found |= {key: f"{self.key_field}:{key}" for key in taken}
            self._changes |= {key: own for key, own in found.items() if own != key}
        return self._changes

    def translate(self, batch: Batch) -> Batch:
        """The batch under the products' own keys."""
        events, lines = batch
        keys = map(itemgetter(2), chain(events, lines)), map(itemgetter(4), events)
        if changes := self.learn(chain(*keys)):
            for place, (at, visitor, item, kind, anchor, details, customer) in enumerate(events):
                if item in changes or anchor in changes:
                    item, anchor = changes.get(item, item), changes.get(anchor, anchor)
                    events[place] = at, visitor, item, kind, anchor, details, customer
            for place, line in enumerate(lines):
                if line.item in changes:
                    lines[place] = line._replace(item=changes[line.item])
        if self.numeric_keys:
            lines = [line._replace(order=whole_number(line.order)) for line in lines]
        return Batch(events, lines)

    def translate_scores(self, lists: Scores, best: Callable[[float, float], float]) -> Scores:
        changes = self.learn(chain(lists, *lists.values()))
        return under_own_keys(lists, lambda key: changes.get(key, key), best) if changes else lists

    def notes(self) -> Iterator[str]:
        if not self.seen:
            return
        if not self.has_products:
            yield f"0 of {self.seen:,} items match a product, because there is no catalogue yet."
            return
        yield f"{self._matched:,} of {self.seen:,} items match a product."
        few = self._matched < _FEW * self.seen
        cause = likely_cause(self._unknown) if self._unknown else None
        if cause and (few or cause.is_certain):
            yield f"{cause.message} {cause.remedy}"

    def _look_up(self, keys: Collection[str]) -> dict[str, str]:
        if not self.has_products:
            return {}
        plain = {key: whole_number(key) if self.numeric_keys else key for key in keys}
        values = set(plain.values())
        found = by_field(self.key_field, values) if self.key_field else self._own_keys(values)
        return {key: found[value] for key, value in plain.items() if value in found}

    def _own_keys(self, keys: set[str]) -> dict[str, str]:
        """For a file with many of the products, reading all keys beats fetching each product."""
        if not (self._all_keys or conf.get("RECENCY_PARENT_PRODUCT")):
            products = catalogue.all_products().order_by()
            if self.seen >= _MANY and not products[_READ_ALL * self.seen :].exists():
                self._all_keys = set(
                    map(str, products.values_list(catalogue.key_field().name, flat=True))
                )
        own = keys & self._all_keys
        return dict(zip(own, own, strict=True)) | catalogue.own_keys(keys - own)
