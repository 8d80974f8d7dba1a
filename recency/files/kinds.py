"""What the words in a file's columns of kinds and statuses mean."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from enum import StrEnum
from functools import cached_property, lru_cache
from unicodedata import normalize

from recency.core.values import Kind
from recency.files.columns import heading, simplify
from recency.files.shapes import OURS, PLACEHOLDERS, PRICES, Shape, lists_orders
from recency.files.source import FileError, Header
from recency.files.tabular import Table

EXAMPLES = 20
RETURN = -1
"""The kind of a line that takes a sale back."""
OTHER_MEANINGS = {"ignore": None, "return": RETURN}
"""What a file's word may be said to mean, apart from our kinds."""

# fmt: off
_NAMES = {
    Kind.VIEW: ("view", "view_item", "viewed", "product_view", "product_viewed", "page_view",
                "detail", "detail_view", "pv", "views", "view_product", "viewed_product"),
    Kind.CLICK: ("click", "recommendation_click", "shelf_click", "clicks"),
    Kind.CART: ("cart", "add_to_cart", "added_to_cart", "product_added", "basket", "add_to_basket",
                "carts", "add_cart", "product_added_to_cart"),
    Kind.PURCHASE: ("purchase", "purchased", "transaction", "order", "ordered", "order_completed",
                    "buy", "checkout", "orders", "purchases", "sale", "payment"),
}
_RETURNS = (
    "return", "returned", "refund", "refunded", "fullyrefunded", "orderrefunded", "cancel",
    "cancelled", "canceled", "cancellation", "ordercancelled", "void", "voided", "failed", "trash",
    "checkoutdraft", "creditnote", "creditmemo",
)
# fmt: on
KINDS = {simplify(name): kind for kind, names in _NAMES.items() for name in names}

# Stems of statuses in the languages of most shops, in lower case and without accents or spaces.
_REFUNDED = re.compile(
    "refund|return|chargeback|chargedback|reversed|erstatt|retour|rembours|reembols|devuel|devol"
    "|rimbors|terugbet|aterbet|refunde|zwro|vracen|iade|возвра|返金|退款|환불|rambursat|hyvitet"
    "|palautet|visszater|επιστρ|поверн|[ck]redit(not|memo|fakt|factu)|notad[ei]credit|gutschrift"
    "|^(facturedavoir|avoir)$"
)
_UNDONE = re.compile(
    "cancel|void|fail|declin|reject|refus|denied|fraud|expir|abandon|trash|delet|error|storn"
    "|abgebroch|fehlgeschl|abgelehnt|abgelauf|an+ul|echou|echec|erreur|fall[io]|falh|rechaz|recus"
    "|mislukt|avbru|misslyck|nieudan|zrusen|iptal|отмен|неудал|キャンセル|失敗|失败|取消|취소"
    "|kansell|mislyk|peru+t|epaonn|visszamond|lemond|torol|sikertelen|esuat|selhal|batal|ακυρ|αποτυχ"
    "|απετυχ|скасов|невдал"
)
_UNPAID = re.compile(
    "pending|unpaid|notpaid|awaiting|waiting|hold|draft|incomplete|quot|^(wc)?(cart|basket)$|ausste"
    "|unbezahlt|nichtbezahlt|warte|entwurf|attente|impay|nonpay|brouillon|pendi?ente|espera|impag"
    "|nopagad|borrador|attesa|sospeso|nonpagat|bozza|aguard|rascunho|wacht|concept|onbetaald|vantar"
    "|obetal|oczek|nieopl|szkic|bekl|ожида|неоплач|черновик|保留|支払い待|未入金|待付|未付"
    "|(^|over|past|payment)due|venter|ubetal|odottaa|maksamaton|varakoz|fizetesrevar|asteptare"
    "|neplatit|ceka|nezaplac|εκκρεμ|αναμον|очікув|неоплат"
)
_STANDS = re.compile(
    "partial|partly|teil|partiel|parcial|parzial|gedeelt|delvis|czesc|частич|一部|部分"
    "|(^no[tn]?|request(ed)?(for|to)?|pending|awaiting)(cancel(?!l?ed)|refund|return)|^no[tn]?cancel"
    "|(refund|return|cancel|cancell?ation)(request|pending|declin|reject|denied|fail)"
)
_PAID = re.compile("compl|paid|pag[aoe]|pay|proces|confirm|done")
_ON_ITS_WAY = re.compile(
    "ship|fulfil|deliver|dispatch|pickup|collect|stock|versand|liefer|livr|exped|envio|entreg|sped"
)


FLAGS = {"paid": {True: "paid", False: "unpaid"}, "returned": {True: "returned"}}
"""The columns that say yes or no, and the statuses that those stand for."""
_YES = "1 true t yes y x ja j wahr oui vrai si sí sì sim tak ano da igen kyllä evet да 是"
_NO = "0 false f no n nein falsch nee nej nei non faux não nie ne nu nem ei hayır нет 否"  # noqa: RUF001
_TRUTHS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


class LeftOut(StrEnum):
    """Why a line gives no event."""

    INVALID = "invalid"
    OTHER_KIND = "other kind"
    RETURN = "return"
    CANCELLED = "cancelled"
    UNPAID = "unpaid"
    SKIPPED = "skipped status"
    NO_PRODUCT = "no product"
    PART = "part"
    SUMMARY = "summary"


def truth_of(text: str) -> bool | None:
    return _TRUTHS.get(text.lower())


def flagged(row: Mapping[str, str]) -> Iterator[str]:
    """The statuses that a line's flags give it."""
    for name, statuses in FLAGS.items():
        if name in row and (truth := truth_of(row[name])) in statuses:
            yield statuses[truth]


def is_status(word: str) -> bool:
    return any(s.search(_folded(word)) for s in (_PAID, _ON_ITS_WAY, _UNPAID, _UNDONE, _REFUNDED))


def is_refund(status: str) -> bool:
    return bool(_REFUNDED.search(_folded(status)))


def _is_return(kind: str) -> bool:
    """Whether a word in a column of kinds says that goods or money came back."""
    word = _folded(kind).removeprefix("partial")
    return is_refund(word) and not _STANDS.search(word) and "returning" not in word


def fault_of(status: str, shape: Shape) -> LeftOut | None:
    """Why a line with this status is no sale."""
    word = _folded(status)
    if _STANDS.search(word):
        return None
    if word in shape.unpaid or _REFUNDED.search(word) or _UNDONE.search(word):
        return LeftOut.CANCELLED
    return LeftOut.UNPAID if _UNPAID.search(word) and not _ON_ITS_WAY.search(word) else None


def _folded(status: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", normalize("NFKD", status.lower().replace("ł", "l")))
    return simplify(normalize("NFC", bare))


class Kinds:
    """Turns one file's kinds into numbers, and counts the lines that have none."""

    def __init__(self, table: Table, shape: Shape, for_all: str, given: Mapping[str, str]) -> None:
        self.table, self.shape, self.for_all = table, shape, for_all
        self._meanings: dict[str, int | None] = dict.fromkeys(_RETURNS, RETURN)
        self._meanings |= {name: int(kind) for name, kind in KINDS.items()}
        if shape is OURS:
            self._meanings["impression"] = int(Kind.IMPRESSION)
        for name, meaning in {**shape.kinds, **given}.items():
            kind = KINDS.get(simplify(meaning))
            self._meanings[simplify(name)] = int(kind) if kind else OTHER_MEANINGS[meaning]
        self._default = shape.kind
        self._has_orders = bool(shape.kind) or lists_orders(table.columns, table.headings)
        if not self._default and self._has_orders:
            words = set(table.values("kind")) - {""}
            if self._meanings.keys().isdisjoint(map(simplify, words)):
                self._default = "purchase"
                is_type = heading(table.heading_of("kind")) == "type"
                if is_type and not (table.columns["kind"].chosen or any(map(_is_return, words))):
                    del table.columns["kind"]  # It is the type of the product, or of the order.
        self._not_sales: set[str] = set()
        self.others: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}
        self._clicks_became_views = False
        self.meaning = lru_cache(maxsize=1000)(self._meaning_of)

    def leave_out(self, line: int, row: Mapping[str, str]) -> None:
        word = row.get("kind", "")
        self.others[word] += 1
        self._first_lines.setdefault(word, line)
        cells = [row.get("order", ""), row.get("item", ""), *(row[n] for n in PRICES if n in row)]
        if any(cell.lower() in PLACEHOLDERS - {"0", "0.0"} for cell in cells):
            self._not_sales.add(word)

    def refuse_unknown(self) -> None:
        unknown = [w for w, _ in self.others.most_common() if simplify(w) not in self._meanings]
        if unknown and not self.shape.ignores_other_kinds:
            raise FileError(
                f"line {min(map(self._first_lines.__getitem__, unknown))}: unknown kind of event: "
                f"{self._listed(unknown)}. {self._remedy(unknown)}"
            )

    def _remedy(self, unknown: list[str]) -> str:
        meanings = "--map-kind NAME=view (or click, cart, purchase, return, ignore)"
        if self._has_orders and self._not_sales.isdisjoint(unknown):
            return (
                "Those lines name an order and a product. If they are sales, give --kind purchase. "
                f"Or else say what each means with {meanings}."
            )
        return f"Say what each means with {meanings}, or give --skip-invalid."

    def notes(self) -> Iterator[str]:
        if words := [word for word, _ in self.others.most_common()]:
            yield f"Skipped events of other kinds: {self._listed(words)}."
        if self._clicks_became_views:
            yield "The file has no anchor column, so its clicks are read as views."

    def _meaning_of(self, word: str) -> int | None:
        is_return = self._has_orders and not self.shape.ignores_other_kinds and _is_return(word)
        kind = self._meanings.get(simplify(word or self._default), RETURN if is_return else None)
        is_ignored = kind is None and simplify(word) in self._meanings
        if self.for_all and kind != RETURN and not is_ignored:
            kind = int(KINDS[simplify(self.for_all)])
        if kind == Kind.CLICK and not self._has_anchors:
            self._clicks_became_views = True
            return int(Kind.VIEW)
        return kind

    @cached_property
    def _has_anchors(self) -> bool:
        if "anchor" in self.table.sources or type(self.table.header) is not Header:
            return "anchor" in self.table.sources
        with self.table.ahead("anchor") as records:  # A later record may have one.
            return any(record.get("anchor") for _, record, _ in records)

    def _listed(self, words: list[str]) -> str:
        text = ", ".join(f"{word[:40]!r} ({self.others[word]:,})" for word in words[:EXAMPLES])
        return text + (f" and {len(words) - EXAMPLES:,} more" if words[EXAMPLES:] else "")
