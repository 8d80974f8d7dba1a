"""The exports that are known by their headings, and the headings that any file may use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from recency.core.values import Kind
from recency.files.columns import heading
from recency.files.keys import ANCHOR_HEADINGS, ITEM_HEADINGS

IGNORE = "ignore"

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
    "visitor": (
        "visitor_id", "user_pseudo_id", "user_id", "user", "client_id", "customer_id", "customer",
        "session_id", "session", "user_session", "order_id", "customer_user_id", "customer_user",
        "customer_no", "customer_number", "member_id", "buyer_id",
    ),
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
    ),
    "quantity": (
        "qty", "Quantity (- Refund)", "qty_ordered", "quantity_ordered", "item_quantity",
        "items.quantity", "product_qty", "product_quantity", "units",
    ),
    "price": ("unit_price", "item_price", "items.price", "item_cost", "product_price"),
    "line_total": ("row_total", "item_total", "item_revenue", "product_net_revenue"),
    "currency": ("currency_code", "order_currency", "order_currency_code"),
    "status": ("order_status", "post_status"),
    "payment_status": ("financial_status",),
    "cancelled_at": ("canceled_at", "date_cancelled", "cancelled", "canceled", "is_cancelled"),
    "qty_refunded": ("quantity_refunded", "refunded_quantity", "qty_returned"),
    "qty_canceled": ("qty_cancelled", "quantity_cancelled"),
}
KIND_NAMES = {
    Kind.VIEW: ("view", "view_item", "viewed", "product_view", "product_viewed", "page_view",
                "detail", "detail_view", "pv", "views", "view_product", "viewed_product"),
    Kind.CLICK: ("click", "recommendation_click", "shelf_click", "clicks"),
    Kind.CART: ("cart", "add_to_cart", "added_to_cart", "product_added", "basket", "add_to_basket",
                "carts", "add_cart", "product_added_to_cart"),
    Kind.PURCHASE: ("purchase", "purchased", "transaction", "order", "ordered", "order_completed",
                    "buy", "checkout", "orders", "purchases", "sale"),
}
RETURNS = frozenset((
    "return", "returned", "refund", "refunded", "fullyrefunded", "orderrefunded", "cancel",
    "cancelled", "canceled", "cancellation", "ordercancelled", "void", "voided", "failed", "trash",
    "checkoutdraft",
))
"""Statuses and kinds, simplified, of a sale that did not stand."""
PLACEHOLDERS = frozenset((
    "", "0", "0.0", "-1", "-1.0", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "n.a.", "nan", "nat",
    "null", "(null)", "\\n", "none", "(none)", "nil", "undefined", "unknown", "(not set)", "false",
    "guest", "guest user", "guest customer", "anonymous", "anonymoususer", "anon", "not logged in",
    "0000-00-00 00:00:00", "00000000-0000-0000-0000-000000000000",
))
"""What exports write, in lower case, where they have no value."""
# fmt: on


@dataclass(frozen=True)
class Shape:
    name: str
    marks: Sequence[str] = ()
    """Sets of headings, each with spaces between them. A file has all of one set."""
    headings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Tried before the usual ones. A column that only some exports have is named here."""
    unread: Sequence[str] = ()
    """Usual headings that mean something else in this export."""
    numbers_lines: bool = False
    """Whether ``item_id`` is the line's own number."""
    kind: str = ""
    """Of every line that names none."""
    kinds: Mapping[str, str] = field(default_factory=dict)
    ignores_other_kinds: bool = False
    has_other_lines: bool = False
    """Whether lines with no product are normal: a tip, postage, a page that is no product's."""
    returns: frozenset[str] = RETURNS
    written: str = ""
    """For an export with the usual headings, the spelling that tells it from other files."""

    def fits(self, header: Sequence[str]) -> bool:
        if self.written:
            return set(self.written.split()).issubset(header)
        headings = set(map(heading, header))
        return any(set(map(heading, marks.split())) <= headings for marks in self.marks)


OURS = Shape(
    "django-recency events",
    ["timestamp visitor item kind anchor position placement shown"],
    dict.fromkeys(("position", "placement", "shown", "experiment", "arm"), ()),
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
        },
        unread=("type",),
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
        returns=RETURNS | {"closed", "rejected", "paypalreversed"},
    ),
    Shape(
        "WooCommerce orders",
        [
            *("line_item_n", "order_number item_cost", "order_id item_cost"),
            *("order_id item_product_id", "order_number item_sku", "order_item_id product_qty"),
        ],
        unread=("type",),
        numbers_lines=True,
        kind="purchase",
        has_other_lines=True,
    ),
    Shape(
        "Google Analytics 4 events",
        ["event_name user_pseudo_id", "event_name event_timestamp event_date"],
        {"item": ("items.item_id",), "visit": ("user_id",)},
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
