"""What the inspector says of a shelf, read from the draft that made it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from django.http import HttpRequest
from django.utils.translation import gettext as _

from recency import catalogue
from recency.catalogue.descriptions import describable, describe
from recency.catalogue.labels import Tree
from recency.models import Placement, Recommender
from recency.reports.lists import explain_list
from recency.reports.names import described
from recency.reports.reasons import Explainer, source_in_words
from recency.serving.drafts import Draft
from recency.serving.filling import Obstacle
from recency.serving.pages import Page
from recency.serving.remarks import ITS_OWN, OBSTACLES, mistaken_anchors, why_retitled, why_short
from recency.serving.rules import DatedRule
from recency.serving.shelves import Shelf, Slot
from recency.storage.lists import holds
from recency.tracking.clients import is_staff

_BY_SOURCE = {
    "similar": "Alike by its name or its category, or one of the shop's own picks",
    "popular": "Much opened or bought in the whole shop",
    "catalogue": "Taken from the catalogue, as nothing better was left",
}


class Card(NamedTuple):
    """A product that a shelf shows, or has passed over."""

    key: str
    name: str
    state: str
    """A ``Slot.source``, or ``favoured``, ``blocked``, ``hidden``, ``elsewhere`` or ``passed``."""
    label: str
    reasons: list[str]
    rule: DatedRule | None = None


class ShelfReport(NamedTuple):
    remarks: list[str]
    cards: list[Card]
    passed_over: list[Card]


def may_inspect(request: HttpRequest) -> bool:
    """Whether the user may see the Lists page. For a shopper it makes no query of its own."""
    user: Any = getattr(request, "user", None)
    permissions = "recency.view_anchorlist", "recency.change_anchorlist"
    return is_staff(request) and any(user.has_perm(one) for one in permissions)


def inspect_shelf(page: Page, draft: Draft, shelf: Shelf) -> ShelfReport:
    remarks = [mistaken_anchors(draft), why_short(draft), why_retitled(draft)]
    if page.is_tested(draft.wanted):
        remarks.append("An A/B test runs here, so some shoppers get another shelf than this one.")
    if not draft.kind.needs_products and (anchor := _ranked_from(draft)):
        name = described([anchor])[anchor].name
        remarks.append(f"It goes on from {name}, which its reasons call “this product”.")
    whys = _whys(draft)
    cards = [_card(draft, slot, whys.get(slot.key, [])) for slot in shelf.slots]
    return ShelfReport([one for one in remarks if one], cards, _passed_over(page, draft))


def listed_category(draft: Draft) -> str:
    """Returns how a rule names the narrowest category that holds all of a shelf's ``within``."""
    if draft.wanted.within is None:
        return ""
    assortment, labels = draft.snapshot.rules.assortment, []
    for product in describable(draft.products, ["categories"])[:1]:
        for label in describe(product, ["categories"]).categories:
            above = {} if label.row is None else Tree(label.row._meta.concrete_model).labels
            labels += [label, *(above[key] for key in assortment.lineage(label) if key in above)]
    for label in labels:
        inside = assortment.having("categories", label.reference)
        if inside is not None and not draft.products.exclude(inside).exists():
            return label.reference
    return ""


def _card(draft: Draft, slot: Slot, reasons: list[str]) -> Card:
    rule = draft.filling.steered.get(slot.key) if draft.filling else None
    state, label = slot.source, source_in_words(slot.source)
    if place := draft.own_places.get(slot.key):
        reasons = [f"No. {place} of those {ITS_OWN[draft.placement.kind]}"]
    elif draft.placement.kind == Placement.Kind.NEW and state == "catalogue":
        label = "New" if draft.is_title_true else label
    elif not reasons:
        reasons = _reasons_by_source(draft, slot)
    if rule and state != "pinned":
        reasons = reasons or [label]
        state, label = "favoured", source_in_words("favoured")
    if rule:
        reasons = [
            f"By a rule for {'this placement' if rule.placement else 'all placements'}",
            *reasons,
        ]
    return Card(slot.key, slot.card.name, state, label, reasons, rule)


def _reasons_by_source(draft: Draft, slot: Slot) -> list[str]:
    """For a product that no list explains."""
    orders = (cached.stored.bought_together for cached in draft.context.lists)
    if slot.source == "learned" and any(holds(packed, slot.key) for packed in orders):
        return ["Bought with this page's products, though not yet often"]
    return [_BY_SOURCE[slot.source]] if slot.source in _BY_SOURCE else []


def _ranked_from(draft: Draft) -> str:
    """Returns the key of the one product that the shelf's ranking goes on from, if there is one."""
    if draft.filling is None or draft.kind.visitors_own:
        return ""
    keys = draft.context.anchors if draft.kind.needs_products else draft.context.history.items[:1]
    return keys[0] if len(keys) == 1 else ""


def _whys(draft: Draft) -> Mapping[str, list[str]]:
    """Returns the Lists page's sentences, for a shelf that goes on from one product."""
    if not (draft.filling and (anchor := _ranked_from(draft))):
        return {}
    chosen, history = draft.filling.chosen, list(draft.context.history.items)[::-1]
    recommender = Recommender.objects.get(pk=draft.snapshot.recommender_id)
    report = explain_list(recommender, anchor, Page(draft.request), history)
    explainer = Explainer(report, described(key for key, _ in report.lenders))
    whys = {}
    for line in report.lines:
        # The shop's own picks join the shelf and not the list, whose reasons would mislead.
        if line.key in chosen and chosen[line.key][1] == line.origin:
            helping = [why.text for why in explainer.why(line) if not why.holds_back]
            whys[line.key] = [text for text in helping if text != _("Smaller reasons")]
    return whys


def _passed_over(page: Page, draft: Draft) -> list[Card]:
    """Returns the products that would have had a slot, best first, and what took each away."""
    obstacles = draft.filling.passed_over if draft.filling else {}
    if not obstacles:
        return []
    rules, names = draft.pool.rules, described(obstacles)
    existing = catalogue.by_key(describable(catalogue.all_products(), rules.parts), obstacles)
    visible = catalogue.by_key(page.products(None), obstacles)
    pins = {pin.key: pin.rule for pin in draft.pool.pins}
    cards = []
    for key, obstacle in obstacles.items():
        state, label, rule = "passed", OBSTACLES[obstacle].capitalize(), pins.get(key)
        if obstacle == Obstacle.BLOCKED:
            state, rule = "blocked", rules.block_of(key, existing.get(key))
            label = source_in_words(state)
        elif obstacle == Obstacle.OTHER_SHELF and key in page.taken.by:
            state, label = "elsewhere", f"On the shelf {page.taken.by[key]}"
        elif obstacle == Obstacle.UNAVAILABLE and key not in existing:
            label = "No longer in the shop"
        elif obstacle == Obstacle.UNAVAILABLE:
            if key not in visible or not catalogue.may_show(visible[key], draft.request):
                state, label = "hidden", source_in_words("hidden")
            elif key in pins:
                label = "Not among those that this shelf may choose from"
            else:
                continue  # It was never this shelf's to show.
        elif obstacle == Obstacle.ANCHOR:
            continue
        reasons = ["Its pin does not apply here."] if key in pins else []
        cards.append(Card(key, names[key].name, state, label, reasons, rule))
    return cards
