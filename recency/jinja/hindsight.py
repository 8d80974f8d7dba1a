"""A Jinja2 function cannot see the shelves further down, so the whole page is corrected after."""

from collections.abc import Callable
from typing import NamedTuple

from recency.rendering.placing import PlacedShelf
from recency.serving.drafts import Draft, Taken
from recency.serving.pages import Page
from recency.serving.shelves import Shelf
from recency.storage.failures import errors_logged


class _WrittenShelf(NamedTuple):
    draft: Draft
    keys: list[str]
    html: str
    render: Callable[[], str]


class WrittenPage:
    """The shelves that a template has rendered so far.

    Each is real markup from the start, so one that is cached or filtered on the way stays right.
    """

    def __init__(self, page: Page) -> None:
        self.page = page
        self._written: list[_WrittenShelf] = []
        self._handed_over: list[Shelf] = []

    def write(self, placed: PlacedShelf, render: Callable[[], str]) -> str:
        html = render()
        if placed.page is self.page and not placed.draft.is_blank:
            self._written.append(_WrittenShelf(placed.draft, [*placed.draft.keys], html, render))
        return html

    def hand_over(self, placed: PlacedShelf) -> Shelf:
        """Returns a shelf for the shop's own markup, which we cannot correct."""
        self._handed_over.append(shelf := placed.draft.shelf())
        return shelf

    def corrected(self, html: str) -> str:
        """Returns the page, with the shelves made again if a later one has repeated a product."""
        keys = [key for written in self._written for key in written.keys]
        keys += [slot.key for shelf in self._handed_over for slot in shelf.slots]
        if len(keys) == len(set(keys)):
            return html
        with errors_logged("correct a page's shelves"):
            self.page.taken = Taken()
            for shelf in self._handed_over:
                if shelf._shown:
                    self.page.keep(shelf._shown)
            self.page.share_out([written.draft for written in self._written])
            return self._with_changes(html)
        return html

    def _with_changes(self, html: str) -> str:
        for draft, keys, old, render in self._written:
            if [*draft.keys] != keys:
                html = html.replace(old, render(), 1)
        return html
