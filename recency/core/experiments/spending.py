"""What an arm's visitors spent, kept so that the largest amounts can be capped afterwards."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import ceil, log2

_BANDS_PER_DOUBLING = 4
_CAPPED_SHARE = 0.01
_LEAST_CAPPED = 5
_GREATEST_AMOUNT = 10**16
"""A million million, in ten-thousandths. A purchase that is worth more is a mistake."""


def amount_of(quantity: int | None, price: int | None) -> int | None:
    """What a purchase came to. None without a price that can be believed."""
    if price is None or price < 0:
        return None
    amount = price * (1 if quantity is None else quantity)
    return amount if 0 <= amount < _GREATEST_AMOUNT else None


class Spending:
    """The number of paying visitors, and their exact total, in narrow bands of the amount."""

    def __init__(self, rows: Iterable[Sequence[int]] = ()) -> None:
        self._payers: Counter[int] = Counter()
        self._totals: Counter[int] = Counter()
        for band, payers, total in rows:
            self._payers[band] += payers
            self._totals[band] += total

    def add(self, amount: int, visitors: int = 1) -> None:
        """A negative number of visitors takes them out again."""
        if amount > 0:
            band = ceil(log2(amount) * _BANDS_PER_DOUBLING)
            self._payers[band] += visitors
            self._totals[band] += visitors * amount

    def rows(self) -> list[tuple[int, int, int]]:
        return [(band, n, self._totals[band]) for band, n in sorted(self._payers.items()) if n]

    @property
    def payers(self) -> int:
        return self._payers.total()

    @property
    def total(self) -> int:
        return self._totals.total()

    def capped(self, cap: float) -> tuple[float, float]:
        """The sum of the capped amounts, and of their squares. A band's mean stands for its own."""
        bands = [(payers, min(total / payers, cap)) for _, payers, total in self.rows()]
        return sum(n * mean for n, mean in bands), sum(n * mean**2 for n, mean in bands)


def cap_of(*arms: Spending) -> float:
    """About what the top hundredth of payers spent, or the top five if that is more of them.

    It comes from all arms together, so it favours none.
    """
    pooled = Spending(row for arm in arms for row in arm.rows())
    to_pass = min(max(_LEAST_CAPPED, _CAPPED_SHARE * pooled.payers), pooled.payers)
    for band, payers, _ in reversed(pooled.rows()):
        to_pass -= payers
        if to_pass <= 0:
            return float(2 ** (band / _BANDS_PER_DOUBLING))
    return 0.0
