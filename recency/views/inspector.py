"""The inspector's routes, for staff who may see the Lists page. They write nothing."""

from collections.abc import Sequence
from copy import copy
from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.templatetags.static import static
from django.urls import NoReverseMatch, reverse

from recency.rendering.deferred import DeferredShelf
from recency.reports.inspection import Card, inspect_shelf, listed_category, may_inspect
from recency.reports.names import described
from recency.serving.drafts import Draft
from recency.serving.pages import Page
from recency.serving.remarks import Remarks
from recency.serving.tokens import ShownShelf
from recency.shoppers.history import Shopper
from recency.shoppers.visitors import consents
from recency.tracking.clients import Outsider, outsider_signs
from recency.views.base import Refusal, endpoint, read_body, read_list
from recency.views.browser import MAX_PAGE_BYTES, MAX_PAGE_SHELVES
from recency.views.shelf_json import read_keys

_MOST_PASSED_OVER = 12

_DROPPED = {
    Outsider.STAFF: "You are staff, so nothing that you do here is stored.",
    Outsider.IMPERSONATION: "You are acting as another user, so nothing is stored.",
    Outsider.CRAWLER: "This browser calls itself a crawler, whose reports are dropped.",
}
_NO_CONSENT = (
    "This browser has given no consent. A shopper's views would be dropped, and their shelves be "
    "a stranger's. Impressions and clicks would count anonymously."
)


@endpoint("GET")
def files(request: HttpRequest) -> HttpResponse:
    """Tells our script where the inspector's own are, so that no shopper ever loads them."""
    _require_permission(request)
    script, style = static("recency/inspector.js"), static("recency/inspector.css")
    facts = reverse("recency:inspector-facts")
    return JsonResponse({"script": script, "style": style, "facts": facts})


@endpoint("POST")
def facts(request: HttpRequest) -> HttpResponse:
    """Makes a page's shelves again for a shopper with the given ``history``, and explains them.

    Each shelf comes as its ``note``. One in the shop's own markup also has its ``token``.
    The answer also has the names of the products in ``named``.
    """
    _require_permission(request)
    body = read_body(request, MAX_PAGE_BYTES)
    asked = read_list(body, "shelves", MAX_PAGE_SHELVES)
    notes = [DeferredShelf.of(str(one.get("note"))) for one in asked]
    own_markup = {
        place: ShownShelf.of(str(one["token"])) for place, one in enumerate(asked) if "token" in one
    }
    history = read_keys("history", body.get("history"))
    named = described(read_keys("product", body.get("named")))
    shelves = _inspected(request, notes, own_markup, [])
    if history:  # The shop's own markup stays as a stranger gets it.
        shelves |= _inspected(request, notes, own_markup, history)
    dropped = [_DROPPED[sign] for sign in outsider_signs(request) if sign in _DROPPED]
    return JsonResponse(
        {
            "shelves": [shelves[place] for place in range(len(notes))],
            "names": {key: one.name for key, one in named.items()},
            "dropped": dropped if consents(request) else [*dropped, _NO_CONSENT],
        }
    )


def _require_permission(request: HttpRequest) -> None:
    if not may_inspect(request):
        raise Refusal(403, "the inspector is for staff who may see the lists")


def _inspected(
    request: HttpRequest,
    notes: Sequence[DeferredShelf],
    own_markup: dict[int, ShownShelf],
    history: list[str],
) -> dict[int, dict[str, Any]]:
    """Returns the JSON of each shelf by its place. With a history, own markup is left as it is."""
    page, drafts, answers = Page(_as_a_shopper(request)), {}, {}
    for place, note in enumerate(notes):
        if not (history and place in own_markup):
            remarks = Remarks()
            with remarks.errors_logged("make a shelf"):
                shopper = Shopper(history=history if note.history is None else note.history)
                drafts[place] = note.draft(page, shopper)
                drafts[place].explores = False
            said = remarks.said or ["Could not make this shelf. The log has the cause."]
            answers[place] = {"placement": note.placement, "remarks": said}
    for shown in own_markup.values() if history else ():
        page.keep(shown)
    filled = page.share_out_safely(list(drafts.values()))
    for place, draft in drafts.items():
        if draft in filled:
            with notes[place].in_its_language():
                answers[place] = _shelf_json(
                    request, page, draft, notes[place], own_markup.get(place)
                )
    return answers


def _as_a_shopper(request: HttpRequest) -> HttpRequest:
    """The shop's hooks may show staff more than others."""
    from django.contrib.auth.models import AnonymousUser  # A project may lack that app.

    shopper = copy(request)
    shopper.user = AnonymousUser()
    return shopper


def _shelf_json(
    request: HttpRequest, page: Page, draft: Draft, note: DeferredShelf, own: ShownShelf | None
) -> dict[str, Any]:
    shelf = draft.shelf()
    remarks, cards, passed_over = inspect_shelf(page, draft, shelf)
    keys = [card.key for card in cards]
    if own:
        remarks.append("It is in the shop's own markup, so the inspector cannot change its cards.")
    came_with = own.items if own else None if note.deferred or page.is_personal else note.shown
    if came_with is not None and list(came_with) != keys:
        remarks.append(
            "The page came with other products. It may be from a cache, or have had one on trial."
        )
    links = _AdminLinks(request, draft)
    return {
        "placement": draft.placement.name,
        "title": shelf.title if shelf._overrides_title else note.title or shelf.title,
        "count": draft.count,
        "html": None if own else note.html(shelf, draft.request),
        "is_on_page": not own or list(own.items) == keys,
        "remarks": remarks,
        "links": links.of_shelf(),
        "cards": [_card_json(card, links.of_card(card, n)) for n, card in enumerate(cards, 1)],
        "passed_over": [
            _card_json(card, links.of_passed_over(card)) for card in passed_over[:_MOST_PASSED_OVER]
        ],
        "more": max(len(passed_over) - _MOST_PASSED_OVER, 0),
    }


def _card_json(card: Card, links: dict[str, str]) -> dict[str, Any]:
    said = {"name": card.name, "state": card.state, "label": card.label, "reasons": card.reasons}
    return {**said, "key": card.key, "links": links}


class _AdminLinks:
    """The admin's pages about one shelf, by their labels, as far as this user may open them."""

    def __init__(self, request: HttpRequest, draft: Draft) -> None:
        self._user: Any = request.user
        self._shelf = {"recommender": draft.wanted.recommender, "placement": draft.placement.name}
        anchors = draft.context.anchors
        self._anchor = {"anchor": anchors[0]} if len(anchors) == 1 else {}
        category = "" if anchors else listed_category(draft)
        self._page = {"page_category": category} if category else self._anchor

    def of_shelf(self) -> dict[str, str]:
        links = self._link("Placement", "view_placement", "placement_detail", self._shelf)
        if self._anchor:
            query = {"recommender": self._shelf["recommender"], **self._anchor}
            links |= self._link("List", "view_anchorlist", "list", query)
        return links

    def of_card(self, card: Card, slot: int) -> dict[str, str]:
        pin = {} if card.state == "pinned" else self._new_rule("Pin", card, slot=slot)
        return self._rule(card) | pin | self._new_rule("Block", card)

    def of_passed_over(self, card: Card) -> dict[str, str]:
        return self._rule(card) or (
            self._new_rule("Pin", card, slot=1) if card.state == "elsewhere" else {}
        )

    def _rule(self, card: Card) -> dict[str, str]:
        return self._link("Rule", "view_rule", "rule_change", {}, card.rule.pk) if card.rule else {}

    def _new_rule(self, action: str, card: Card, **more: int) -> dict[str, str]:
        query = {**self._shelf, **self._page, "action": action.lower(), "item": card.key, **more}
        if action == "Block" and self._page:  # Or the product would move to the next shelf.
            del query["placement"]
        return self._link(action, "add_rule", "rule_add", query)

    def _link(
        self, label: str, permission: str, name: str, query: dict[str, Any], *args: int
    ) -> dict[str, str]:
        # As in the admin, whoever may change a thing may view it.
        permissions = {permission, permission.replace("view_", "change_")}
        if not any(self._user.has_perm(f"recency.{one}") for one in permissions):
            return {}
        try:
            return {label: f"{reverse(f'admin:recency_{name}', args=args)}?{urlencode(query)}"}
        except NoReverseMatch:  # The project has no admin.
            return {}
