"""A customer's shelf for a mail, as a table with inline styles or as plain text."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit
from weakref import WeakKeyDictionary

from django.http import HttpRequest
from django.template import Context, Engine, TemplateDoesNotExist
from django.template.loader import get_template
from django.utils.encoding import iri_to_uri
from django.utils.safestring import SafeString, mark_safe

from recency.catalogue import Products
from recency.catalogue.descriptions import describe
from recency.catalogue.prices import format_price
from recency.catalogue.sites import RecipientRequest
from recency.core.errors import InvalidValue
from recency.models.recommender import DEFAULT
from recency.serving.pages import Page
from recency.serving.recommending import USUAL_COUNT, shelf_request
from recency.serving.shelves import ON_A_CARD, Shelf, Slot
from recency.shoppers.history import shopper_of
from recency.shoppers.privacy import in_cached_fragment, keep_private
from recency.tracking.mail import MailLink, recipient_id

_TEMPLATES = {"html": "recency/email.html", "text": "recency/email.txt"}
_WIDTHS = range(200, 1201)
_CELL_PADDING = 16

_mails: WeakKeyDictionary[Page, dict[tuple[str, ...], Page]] = WeakKeyDictionary()
"""One template may hold both forms of a mail, or the mails of several customers or sites."""


class MailCard(NamedTuple):
    product: Any
    name: str
    link: str
    picture: str
    price: str
    was_price: str


def mail_shelf(
    page: Page,
    customer: object = None,
    *,
    site: object = "",
    placement: str = "for-you",
    count: int = USUAL_COUNT,
    title: str = "",
    products: object = None,
    within: Products | None = None,
    exclude: object = None,
    recommender: str = DEFAULT,
    format: str = "html",
    width: int = 600,
) -> SafeString:
    """Takes the arguments of the ``email_recommendations`` tag."""
    if format not in _TEMPLATES:
        raise InvalidValue(f'The format must be "html" or "text", not {format!r}.')
    if (width := int(width)) not in _WIDTHS:
        raise InvalidValue(f"The width must be {_WIDTHS[0]} to {_WIDTHS[-1]} pixels, not {width}.")
    origin = _origin(site)
    if in_cached_fragment():  # Other customers would be given the same fragment.
        customer = None
    shopper = shopper_of(None, customer=customer)
    if shopper.customer and page.request is not None:  # The mail is being shown as a page.
        keep_private(page.request)
    mails, key = _mails.setdefault(page, {}), (origin, shopper.customer, format)
    if key not in mails:
        mails[key] = Page(RecipientRequest(origin, site, customer))
    mail = mails[key]
    wanted = shelf_request(products, placement, count, recommender, within, exclude)
    if not mail.placement(wanted).enabled:
        return mark_safe("")
    # With no exploration, both forms of a mail hold the same products.
    if not (shelf := mail.shelf(wanted, shopper, for_shoppers=False)):
        return mark_safe("")
    link = MailLink(mail.snapshot(recommender).recommender_id, shelf.placement, 0, "", "")
    link = link._replace(recipient=recipient_id(shopper))
    cards = [_card(shelf, slot, link, origin, mail.request) for slot in shelf.slots]
    columns = 2 if len(cards) in (2, 4) else 3
    values = {
        "title": shelf.title if shelf._overrides_title or not title else str(title),
        "cards": cards,
        "rows": [
            (cards + [None] * columns)[n : n + columns] for n in range(0, len(cards), columns)
        ],
        "cell_width": f"{100 // columns}%",
        # As text, or USE_THOUSAND_SEPARATOR would put a comma into them.
        "width": str(width),
        "picture_width": str(width // columns - _CELL_PADDING),
    }
    return mark_safe(_render(_TEMPLATES[format], values))


def _origin(site: object) -> str:
    """From an address, a bare domain, or a ``Site``."""
    given = str(getattr(site, "domain", site) or "").strip()
    parts = urlsplit(given if "://" in given else f"https://{given}")
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InvalidValue(f'A mail needs site="https://your.shop" for its links, not {given!r}.')
    return f"{parts.scheme}://{parts.netloc}/"


def _card(
    shelf: Shelf, slot: Slot, link: MailLink, origin: str, request: HttpRequest | None
) -> MailCard:
    product: Any = slot.product
    about = describe(product, ON_A_CARD, request)
    link = link._replace(position=slot.position, item=slot.key)
    return MailCard(
        product=product,
        name=" ".join(about.name.split()),
        link=link.added_to(iri_to_uri(urljoin(origin, product.get_absolute_url()))),
        picture=about.picture and iri_to_uri(urljoin(origin, about.picture)),
        price=format_price(about.price, about.currency or shelf.currency),
        was_price=format_price(about.was_price, about.currency or shelf.currency),
    )


def _render(name: str, values: dict[str, Any]) -> str:
    try:
        template = get_template(name)
    except TemplateDoesNotExist:  # The project has no backend but Jinja2.
        return _own_engine().get_template(name).render(Context(values))
    return template.render(values)


@cache
def _own_engine() -> Engine:
    return Engine(dirs=[str(Path(__file__).parents[1] / "templates")])
