"""Which of a file's columns hold what: the usual headings, and those of known exports."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from recency.files.columns import Chosen, Column, choose, heading
from recency.files.keys import ANCHOR_HEADINGS, ITEM_HEADINGS

# The likeliest come first. Add new ones last, so that a file is still read as it was before.
# fmt: off
HEADINGS: Mapping[str, Sequence[str]] = {
    "timestamp": (
        "event_time", "event_timestamp", "datetime", "time", "ts", "created_at", "occurred_at",
        "date", "event_date", "order_date", "invoice_date", "date_created", "order_created_at",
        "ordered_at", "purchase_date", "purchased_at", "transaction_date", "sale_date",
        "date_placed", "sent_at", "paid_at", "day",
    ),
    "time": (
        "time_of_day", "event_time", "order_time", "invoice_time", "purchase_time",
        "transaction_time", "sale_time", "hour",
    ),
    "zone": ("time_zone", "tz"),
    "visitor": (
        "visitor_id", "user_pseudo_id", "user_id", "user", "client_id", "customer_id", "customer",
        "session_id", "session", "user_session", "customer_user_id", "customer_user",
        "customer_no", "customer_number", "member_id", "buyer_id", "order_id",
    ),
    "customer": (),
    "visit": (
        "session_id", "session", "user_session", "visit_id", "ga_session_id", "anonymous_id",
        "cookie_id",
    ),
    "email": ("customer_email", "billing_email", "email_billing", "user_email", "email_address"),
    "item": ITEM_HEADINGS,
    "kind": (
        "event_type", "event_name", "event", "action", "type", "action_type", "behavior_type",
        "behaviour_type", "behavior", "interaction_type",
    ),
    "anchor": ANCHOR_HEADINGS,
    "order": (
        "order_id", "order_number", "order_no", "increment_id", "order_reference", "invoice_no",
        "invoice", "invoice_id", "invoice_number", "transaction_id", "ecommerce.transaction_id",
        "receipt_number", "receipt_id", "order_ref", "order_name", "bestellnummer",
    ),
    "original_order": (
        "original_order_id", "original_order_number", "original_invoice", "original_invoice_no",
        "original_transaction_id", "refunded_order_id", "refund_of", "return_of",
    ),
    "quantity": (
        "qty", "Quantity (- Refund)", "qty_ordered", "quantity_ordered", "item_quantity",
        "items.quantity", "product_qty", "product_quantity", "units", "quantity_purchased",
        "quantity_sold", "qty_sold", "units_sold", "order_quantity", "order_qty", "line_quantity",
        "menge", "anzahl", "quantité", "cantidad", "quantità", "quantidade", "aantal", "antal",
    ),
    "price": (
        "unit_price", "item_price", "items.price", "item_cost", "product_price", "price_each",
        "price_per_unit", "price_paid", "sale_price", "selling_price", "preis", "einzelpreis",
        "prix", "prix_unitaire", "precio", "precio_unitario", "prezzo", "preço", "prijs", "pris",
    ),
    "paid_price": (
        "price_paid", "final_price", "discounted_price", "discount_price", "price_after_discount",
        "sale_price", "selling_price",
    ),
    "line_subtotal": ("row_total", "item_subtotal", "gross_sales"),
    "line_total": (
        "item_total", "item_revenue", "product_net_revenue", "net_sales", "line_amount",
        "line_item_total", "order_line_total", "extended_price",
    ),
    "discount": (
        "line_discount", "item_discount", "discount_amount", "discounts", "rabatt", "remise",
        "descuento", "desconto", "sconto", "korting", "rabat",
    ),
    "discount_rate": ("discount_percent", "discount_percentage", "discount_pct"),
    "order_total": (),
    "order_discount": ("order_discount_amount", "cart_discount", "coupon_amount"),
    "total_discount": ("total_discounts", "discount_total"),
    "refunded": ("refunded_amount", "refund_amount", "order_refund_amount", "refunded_total"),
    "currency": (
        "currency_code", "order_currency", "order_currency_code", "currency_iso_code", "ccy",
        "curr", "währung", "devise", "moneda", "valuta",
    ),
    "status": (
        "order_status", "post_status", "order_state", "bestellstatus", "statut", "статус",
        "ステータス", "状态", "상태",
    ),
    "payment_status": ("financial_status", "payment_state", "zahlungsstatus"),
    "line_status": ("item_status", "line_item_status"),
    "paid": ("is_paid",),
    "returned": ("is_returned", "is_refunded", "refunded"),
    "cancelled_at": ("canceled_at", "date_cancelled", "cancelled", "canceled", "is_cancelled"),
    "qty_refunded": ("quantity_refunded", "refunded_quantity", "qty_returned"),
    "qty_canceled": ("qty_cancelled", "quantity_cancelled"),
}
_BUYERS = [name for name in HEADINGS["visitor"] if name != "order_id"]
PRICES = ("price", "paid_price", "line_subtotal", "line_total")
ORDER_MONEY = ("order_total", "order_discount", "total_discount", "refunded")
MONEY = (*PRICES, "discount", *ORDER_MONEY)
PLACEHOLDERS = frozenset((
    "", "0", "0.0", "-1", "-1.0", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "n.a.", "nan", "nat",
    "null", "(null)", "\\n", "none", "(none)", "nil", "undefined", "unknown", "(not set)", "false",
    "guest", "guest user", "guest customer", "anonymous", "anonymoususer", "anon", "not logged in",
    "0000-00-00 00:00:00", "00000000-0000-0000-0000-000000000000",
))
"""What exports write, in lower case, where they have no value."""
# fmt: on

_ONLY_BY_NAME = ("order_total", "customer")
"""A total mostly includes postage and tax, and a file's customer 7 need not be this shop's."""

LIKE_A_PRICE = re.compile("price|prei[sz]|pri[jx]|pre[cçz]|cost")
_LIKE_A_TOTAL = re.compile("sales|revenue|total|amount|value|paid|betrag|summe|umsatz|montant")
_NUMBER = "(id|n|no|nr|num|number|numero|numéro|nummer|code?|ref)?"
_LIKE_A_BUYER = re.compile(
    f"{_NUMBER}(cust(omer)?|[ck]lient[ea]?|kund(en?)?|klant|käufer|buyer|acheteur|member){_NUMBER}"
)
_NO_PRICE = re.compile("tax|vat|ship|fee|discount|refund|cents|qty|quantity|weight|(id|at|date)$")


@dataclass(frozen=True)
class Shape:
    name: str
    marks: Sequence[str] = ()
    """Sets of headings, each with spaces between them. A file has all of one set."""
    headings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Tried before the usual ones. A column that only some exports have is named here."""
    unread: Sequence[str] = ()
    """Usual headings and columns that mean something else in this export."""
    numbers_lines: bool = False
    """Whether ``item_id`` is the line's own number."""
    kind: str = ""
    """Of every line that names none."""
    kinds: Mapping[str, str] = field(default_factory=dict)
    ignores_other_kinds: bool = False
    has_other_lines: bool = False
    """Whether lines with no product are normal: a tip, postage, a page that is no product's."""
    stand_in: str = ""
    """The heading that names a product which has no SKU."""
    unpaid: Sequence[str] = ()
    """Its own statuses of a sale that does not stand, simplified."""
    date_order: str = ""
    written: str = ""
    """For an export with the usual headings, the spelling that tells it from other files."""

    @property
    def has_whole_orders(self) -> bool:
        """Whether it is a shop system's own export, where a number stands for a whole order."""
        return self.kind == "purchase"

    def fits(self, header: Sequence[str]) -> bool:
        if self.written:
            return set(self.written.split()).issubset(header)
        headings = set(map(heading, header))
        return any(set(map(heading, marks.split())) <= headings for marks in self.marks)


OURS = Shape(
    "django-recency events",
    ["timestamp visitor item kind anchor position placement shown"],
    dict.fromkeys(("position", "placement", "shown", "experiment", "arm", "teaches"), ()),
)
OTHER = Shape("events")

SHAPES = (
    OURS,
    Shape(
        "Shopify orders",
        ["lineitem_sku", "lineitem_quantity"],
        {
            "order": ("name",),
            "item": ("lineitem_sku", "lineitem_product_id"),
            "quantity": ("lineitem_quantity",),
            "price": ("lineitem_price",),
            "discount": ("lineitem_discount",),
            "order_total": ("subtotal",),
            "total_discount": ("discount_amount",),
        },
        unread=("type", "discount_amount"),
        kind="purchase",
        has_other_lines=True,
    ),
    Shape(
        "Magento order lines",
        ["qty_ordered", "parent_item_id order_id"],
        {"parent_item_id": (), "price": (*HEADINGS["price"], "base_price")},
        unread=("type",),
        numbers_lines=True,
        kind="purchase",
        unpaid=("closed", "paymentreview"),
    ),
    Shape(
        "WooCommerce orders",
        [
            *("line_item_n", "order_number item_cost", "order_id item_cost"),
            *("order_id item_product_id", "order_number item_sku", "order_item_id product_qty"),
        ],
        # Its lines have their discounts taken off already.
        unread=("type", "discount", "order_discount", "total_discount"),
        numbers_lines=True,
        kind="purchase",
        has_other_lines=True,
    ),
    Shape(
        "Amazon orders",
        ["amazon-order-id", "order-item-id quantity-purchased"],
        {
            "order": ("amazon-order-id",),
            "item": ("sku", "seller-sku", "merchant-sku", "asin"),
            "email": ("buyer-email",),
            "quantity": ("quantity-purchased", "quantity-shipped"),
            "line_subtotal": ("item-price",),
            "discount": ("item-promotion-discount",),
        },
        unread=("item_price",),
        kind="purchase",
        has_other_lines=True,
        unpaid=("unfulfillable",),
    ),
    Shape(
        "Etsy order items",
        ["listing_id sale_date"],
        {
            "visitor": ("buyer",),
            "item": ("sku", "listing_id"),
            "line_subtotal": ("item_total",),
            "order_discount": ("discount_amount",),
        },
        unread=("item_total", "discount_amount"),
        kind="purchase",
        stand_in="listing_id",
        date_order="month-first",
    ),
    Shape(
        "Square item sales",
        ["time_zone net_sales transaction_id", "price_point_name gross_sales"],
        {"item": ("sku", "item")},
        kind="purchase",
        has_other_lines=True,
        stand_in="item",
    ),
    Shape(
        "Google Analytics 4 events",
        ["event_name user_pseudo_id", "event_name event_timestamp event_date"],
        {"item": ("items.item_id",), "visit": ("user_id",)},
        unread=("discount", "refunded"),  # Its prices are after discounts.
        ignores_other_kinds=True,
        has_other_lines=True,
    ),
    Shape(
        "OTTO sessions",
        ["session aid ts"],
        {"item": ("aid",)},
        kinds={"clicks": "view", "0": "view", "1": "cart", "2": "purchase"},
    ),
    Shape("Amazon Personalize interactions", written="USER_ID ITEM_ID TIMESTAMP"),
    Shape("RecBole interactions", written="item_id:token timestamp:float"),
)


def shape_of(header: Sequence[str]) -> Shape:
    return next((shape for shape in SHAPES if shape.fits(header)), OTHER)


def wanted_columns(headings: Sequence[str], chosen: Chosen, has_kind: bool) -> list[Column]:
    shape = shape_of(headings)
    columns = {}
    for name in {**HEADINGS, **shape.headings}:
        if name not in (*shape.unread, *_ONLY_BY_NAME) or name in (*shape.headings, *chosen):
            usual = [alias for alias in HEADINGS.get(name, ()) if alias not in shape.unread]
            aliases = *shape.headings.get(name, ()), *usual
            required = name in ("timestamp", "item")
            columns[name] = Column(name, aliases, required, verbatim=shape is OURS)
    columns = {column.name: column for column in choose(list(columns.values()), chosen)}
    if "kind" in columns and not (has_kind or shape.kind or lists_orders(columns, headings)):
        columns["kind"] = replace(columns["kind"], required=True)
    if "visitor" in columns and (others := columns["visitor"].chosen[1:]):
        # They stand in for a placeholder as well as for an empty cell.
        columns["visit"] = Column("visit", chosen=others)
        columns["visitor"] = replace(columns["visitor"], chosen=columns["visitor"].chosen[:1])
    if "customer" in columns and "visitor" in columns and not columns["visitor"].chosen:
        named = replace(columns["visitor"], aliases=_BUYERS)
        if not named.places(headings):
            columns["visitor"] = replace(columns["customer"], name="visitor")
    return list(columns.values())


def lists_orders(columns: Mapping[str, Column], headings: Sequence[str]) -> bool:
    """Whether a file has orders and their money, and so holds purchases unless it says not."""
    found = {name for name, column in columns.items() if column.places(headings)}
    return "order" in found and bool(found & {*PRICES, "order_total"} or like_money(headings))


def is_buyers(name: str) -> bool:
    """Whether a simplified heading is that of a buyer or a buyer's number, in some language."""
    return bool(_LIKE_A_BUYER.fullmatch(name))


def like_money(headings: Sequence[str]) -> list[str]:
    names = [name for name in headings if not _NO_PRICE.search(name.replace("paid", "paid "))]
    return [*filter(LIKE_A_PRICE.search, names), *filter(_LIKE_A_TOTAL.search, names)]
