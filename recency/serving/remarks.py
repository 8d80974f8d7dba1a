"""Why a shelf is empty, short or retitled, in sentences for its developer and its merchandiser."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.utils.html import escape
from django.utils.safestring import SafeString, mark_safe

from recency import conf
from recency.core.errors import InvalidValue
from recency.models import Placement
from recency.serving.drafts import Draft, title_of
from recency.serving.filling import Obstacle
from recency.serving.kinds import NEUTRAL_TITLE
from recency.storage.failures import errors_logged

logger = logging.getLogger("recency")

OBSTACLES = {
    Obstacle.ANCHOR: "given to the shelf itself",
    Obstacle.EXCLUDED: "left out by exclude=",
    Obstacle.IN_CART: "in the shopper's cart",
    Obstacle.BOUGHT: "bought by the shopper",
    Obstacle.SEEN: "seen in this visit",
    Obstacle.BLOCKED: "blocked by a rule",
    Obstacle.UNAVAILABLE: "hidden, deleted or outside what it may choose from",
    Obstacle.CATEGORY: "left out by the placement's categories",
    Obstacle.OTHER_SHELF: "on another shelf",
}

ITS_OWN: dict[str, str] = {
    Placement.Kind.BOUGHT_TOGETHER: "often bought with this page's products",
    Placement.Kind.TRENDING: "opened by several shoppers lately",
    Placement.Kind.BEST_SELLERS: "bought by several shoppers lately",
    Placement.Kind.RECENTLY_VIEWED: "viewed by this shopper",
    Placement.Kind.BUY_AGAIN: "bought by this shopper",
}


class Remarks:
    """What is amiss with one use of a tag or a call. Production stays silent."""

    def __init__(self) -> None:
        self.said: list[str] = []

    @staticmethod
    def are_heard() -> bool:
        return bool(settings.DEBUG or conf.get("RECENCY_STRICT"))

    @contextmanager
    def errors_logged(self, what: str) -> Iterator[None]:
        """As ``failures.errors_logged``, and the error becomes a remark."""
        with errors_logged(what):
            try:
                yield
            except Exception as error:
                self.said.append(f"Could not {what}: {error}")
                raise

    def mistake(self, sentence: str) -> None:
        """Says what is most likely not meant, although a shelf can still be made."""
        if conf.get("RECENCY_STRICT"):
            raise InvalidValue(sentence)
        self._say(sentence, logging.WARNING)

    def examine(self, draft: Draft) -> None:
        """Remarks on a shelf that has been filled."""
        if not self.are_heard():
            return
        if mistaken := mistaken_anchors(draft):
            self.mistake(mistaken)
        if settings.DEBUG and not draft.keys:
            # A visitor's own shelf is empty on every page that is the same for everybody.
            level = logging.INFO if draft.kind.visitors_own else logging.WARNING
            self._say(f"The shelf {draft.placement.name!r} is empty. {why_short(draft)}", level)

    def comments(self) -> SafeString:
        """Returns the remarks as HTML comments, with ``DEBUG`` only."""
        said = self.said if settings.DEBUG else ()
        # Without angle brackets, no text can end the comment.
        texts = (escape(one).replace("&#x27;", "'").replace("&quot;", '"') for one in said)
        return mark_safe("".join(f"<!-- recency: {text} -->" for text in texts))

    def _say(self, sentence: str, level: int) -> None:
        if settings.DEBUG:
            self.said.append(sentence)
            logger.log(level, "%s", sentence)


def mistaken_anchors(draft: Draft) -> str:
    """Returns a sentence if none of the given keys is a product's, and else the empty string."""
    if not draft.wanted.anchors or draft.context.anchors:
        return ""
    key, field = draft.wanted.last_anchors[-1], conf.get("RECENCY_PRODUCT_KEY")
    return f"No product has the key {key!r}. Give the product itself, or its {field}."


def why_short(draft: Draft) -> str:
    """Returns why a shelf has fewer products than slots, or the empty string if it is full."""
    if draft.lacks_anchors:
        return "It needs a product, and was given none."
    if not draft.placement.enabled:
        return "Its placement is switched off."
    if draft.filling is None:
        return "This shopper's arm of the A/B test shows no shelf."
    if not draft.filling.is_short:
        return ""
    obstacles = Counter(draft.filling.passed_over.values())
    lost = ", ".join(f"{number} {OBSTACLES[one]}" for one, number in obstacles.most_common())
    return _shortage(draft) + (f" Passed over: {lost}." if lost else "")


def why_retitled(draft: Draft) -> str:
    """Returns why a shelf has the neutral title, or the empty string if it has its own."""
    if draft.is_title_true:
        return ""
    cause = "the product model does not say which products are new"
    if draft.placement.kind in ITS_OWN:
        some = "not all of its products were" if draft.has_own else "no product that may show was"
        cause = f"{some} {ITS_OWN[draft.placement.kind]}"
    return f"It says “{NEUTRAL_TITLE}” and not “{title_of(draft.placement)}”, because {cause}."


def _shortage(draft: Draft) -> str:
    if draft.kind.visitors_own and not (draft.shopper.ids or draft.shopper.history):
        return "It shows a shopper's own products, and nothing is known of this one."
    if draft.kind.visitors_own or (draft.has_own and not draft.placement.fill_up):
        return f"It holds only what was {ITS_OWN[draft.placement.kind]}."
    more = "more " if draft.keys or (draft.filling and draft.filling.passed_over) else ""
    if draft.pool.context.narrowed:
        return f"There are no {more}visible products among those that it may choose from."
    hook = " RECENCY_VISIBLE_PRODUCTS says which are." * bool(conf.get("RECENCY_VISIBLE_PRODUCTS"))
    return f"The shop has no {more}visible products.{hook}"
