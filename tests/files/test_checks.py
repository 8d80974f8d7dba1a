"""The receipt checks a file against itself, and its advice leads to the right result."""

import json
import random
import re
import shlex
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC
from decimal import Decimal
from hashlib import sha256

import pytest

from recency import RecencyError
from recency.core import clock
from recency.files.events import EventOptions, EventReader, Findings
from recency.files.kinds import LeftOut, fault_of
from recency.files.orders import FileOrders
from recency.files.shapes import HEADINGS, OTHER
from recency.files.vocabulary import LABELS
from tests.files.test_exports import EXPORTS


@dataclass
class Result:
    orders: list
    revenue: Decimal
    found: Findings
    said: str

    @property
    def lines(self):
        return [(one.item, one.quantity, one.amount / 1e4) for o in self.orders for one in o.lines]

    @property
    def baskets(self):
        return [(o.first.visitor, "".join(line.item for line in o.lines)) for o in self.orders]

    @property
    def looks(self):
        return {one.heading: one.looks_like for one in self.found.unread if one.looks_like}


@pytest.fixture
def read(tmp_path):
    """Reads files from exports/ or from their text, as far as the receipt."""

    def read(*files, **options):
        reader = EventReader(EventOptions(**options), UTC)
        with closing(FileOrders("")) as orders:
            for number, data in enumerate(files):
                if isinstance(data, str):
                    data = data.encode() if "\n" in data else (EXPORTS / data).read_bytes()
                (tmp_path / "file").write_bytes(data)
                for batch in reader.read(tmp_path / "file"):
                    orders.add(number, batch.order_lines, reader.files[-1].has_whole_orders)
            settled, receipt = list(orders), orders.receipt
        said = "\n".join([*reader.notes, *receipt.figures(), *receipt.notes()])
        return Result(settled, sum(receipt.revenue.values()), reader.files[-1], said)

    return read


def advised(said, options):
    """The options, with every remedy for a column or a kind that the text offers."""
    options = options | {"columns": dict(options.get("columns", {}))}
    for remedy in re.findall(r"If .*?, give (--(?:column|kind) .*?)\.(?: |$)", said, re.MULTILINE):
        words = shlex.split(remedy)
        for option, value in zip(words[::2], words[1::2], strict=True):
            if option == "--kind":
                options["kind"] = value
            elif option == "--map-kind":
                options["kinds"] = dict([value.split("=", 1)])
            else:
                options["columns"].update([value.split("=", 1)])
    return options


@pytest.fixture
def follow(read):
    """Takes the advice once, and makes sure that there is no more."""

    def follow(file, **options):
        options = advised(read(file, **options).said, options)
        result = read(file, **options)
        assert advised(result.said, options) == options
        return result

    return follow


def table(headings, *rows):
    """Three orders of two buyers, the first with two lines, and these further columns."""
    starts = "8,2026-03-13,c1,A", "8,2026-03-13,c1,B", "9,2026-03-14,c2,B", "10,2026-03-15,c1,A"
    lines = (f"{start},{row}\n" for start, row in zip(starts, rows, strict=True))
    return f"order_id,date,customer_id,sku,{headings}\n{''.join(lines)}"


# Unread columns


def test_unread_numbers_are_listed_with_their_sums(read, follow):
    result = read("quantity-unread.csv")
    assert result.found.unread == [
        ("Menge bestellt", "9", "quantity"),
        ("Betrag", "90.00", "total"),
    ]
    assert "'Betrag' is not read. It adds up to 90.00" in result.found.warnings[1]
    assert "disagrees with our 30.00" in result.said
    assert "the order from 'order_id'" in result.said
    right = follow("quantity-unread.csv")
    assert (right.revenue, right.found.warnings) == (90, [])


ADVICE = {
    "count and total in another language": (
        ("price,Ilość,Wartość", "20,3,60", "5,2,10", "5,4,20", "20,1,20"), 110,
    ),
    "a count alone": (("price,Kpl", "20,3", "5,2", "5,4", "20,1"), 110),
    "a count with its unit": (("price,Mängd", "20,3 st", "5,2 st", "5,4 st", "20,1 st"), 110),
    "a total alone": (("price,Tutar", "20,60", "5,10", "5,20", "20,20"), 110),
    "the count, and not the till": (
        ("price,Kasse,Stk,Wert", "20,2,3,60", "5,2,2,10", "5,3,4,20", "20,1,1,20"), 110,
    ),
    "a total with tax proves the count, and is not offered": (
        ("price,n,Brutto", "20,3,71.4", "5,2,11.9", "5,4,23.8", "20,1,23.8"), 110,
    ),
    "a price that is the line's, beside a total": (
        ("qty,price,Total", "3,60,60", "2,10,10", "4,20,20", "1,20,20"), 110,
    ),
    "or beside the price of one": (
        ("qty,price,UVP", "3,60,20", "2,10,5", "4,19,5", "1,20,20"), 109,
    ),
    "a total after discounts": (
        ("qty,price,Do zapłaty", "3,20,54", "2,5,10", "4,5,18", "1,20,20"), 102,
    ),
    "an order's total after a coupon": (
        ("qty,price,Zu zahlen", "3,20,63", "2,5,63", "4,5,20", "1,20,20"), 103,
    ),
    "the same on its first line only": (
        ("qty,price,Zu zahlen", "3,20,63", "2,5,", "4,5,20", "1,20,20"), 103,
    ),
    "a deal's price": (("qty,price,Akční cena", "3,20,15", "2,5,5", "4,5,5", "1,20,20"), 95),
    "a deal's price, empty without one": (
        ("qty,price,Deal price", "3,20,15", "2,5,", "4,5,", "1,20,"), 95,
    ),
    "the price before a deal comes first": (
        ("qty,original_unit_price,final_unit_price", "3,20,15", "2,5,5", "4,5,4", "1,20,20"), 91,
    ),
    "or last": (("qty,Price now,Price was", "3,15,20", "2,5,5", "4,4,5", "1,20,20"), 91),
    "and has no known word": (
        ("qty,Ovh,Hinta", "3,20.5,15.5", "2,5,5", "4,5,4", "1,20.5,20.5"), 93,
    ),
    "no price, count or total is known": (
        ("Adet,Birim,Tutar", "3,20,60", "2,5,10", "4,5,20", "1,20,20"), 110,
    ),
    "a line's total, by the products' steady prices": (
        ("qty,Kwota", "3,61.5", "2,10", "4,20", "1,20.5"), 112,
    ),
    "a price, likewise": (("qty,Amount", "3,20", "2,5", "4,5", "1,20"), 110),
    "an order's total on each line": (("qty,Amount", "3,70", "2,70", "4,20", "1,20"), 110),
    "and under a line's heading": (("qty,net_sales", "3,70", "2,70", "4,20", "1,20"), 110),
    "or a price's": (("price", "70", "70", "20", "20"), 110),
    "a rate": (("qty,price,Promo rate", "3,20,0.10", "2,5,0", "4,5,0.5", "1,20,0"), 94),
    "a rate in percent": (("qty,price,Rabattsatz", "3,20,10%", "2,5,", "4,5,50%", "1,20,"), 94),
    "which is more than the line": (
        ("qty,price,Remise ligne", "3,20,10", "2,5,0", "4,5,50", "1,20,0"), 94,
    ),
    "an amount beside its rate": (
        ("qty,price,Promo rate,Promo", "3,20,0.1,6", "2,5,0.1,1", "4,5,0,0", "1,20,0,0"), 103,
    ),
    "an order's coupon": (("qty,price,Voucher", "3,20,7", "2,5,7", "4,5,0", "1,20,0"), 103),
    "returned pieces": (("qty,price,Zurück", "3,20,2", "2,5,0", "4,5,0", "1,20,0"), 70),
    "one returned piece": (("qty,price,ReturnQty", "3,20,1", "2,5,0", "4,5,0", "1,20,0"), 90),
    "a refund": (("qty,price,Gutschrift", "3,20,0", "2,5,0", "4,5,-15", "1,20,0"), 95),
    "returns as lines of their own": (
        ("price,Art", "20,Kauf", "5,Kauf", "5,Kauf", "20,Kauf\n10,2026-03-19,c1,A,20,Retoure"), 30,
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", ADVICE)
def test_the_advice_gives_the_right_revenue(read, follow, case):
    cells, paid = ADVICE[case]
    options = {} if "price" in cells[0].lower() else {"kind": "purchase"}
    assert read(table(*cells), **options).revenue != paid
    assert follow(table(*cells), **options).revenue == paid


def test_a_price_that_is_the_lines_is_not_multiplied(follow):
    result = follow(table("price,Stk,je", "60,3,20", "10,2,5", "20,4,5", "20,1,20"))
    assert (result.revenue, result.lines[0]) == (110, ("A", 3, 60))


@pytest.mark.parametrize(
    ("cells", "looks"),
    [
        (("List price", "25", "5", "6", "25"), "price"),
        (("Total", "60", "10", "20", "20"), "total"),
        (("Order total", "70", "70", "20", "20"), "total"),
        (("Order total", "75", "75", "25", "25"), "total that disagrees with ours"),
        (("Unit cost", "14", "3.5", "3.5", "14"), ""),
        (("Inköp", "14.5", "3.5", "3.5", "14.5"), "price"),
        (("Profit", "40", "8", "15", "13"), ""),
        (("Tax", "6", "1", "2", "2"), ""),
        (("store_id", "19", "19", "21", "19"), ""),
        (("Gift", "0", "1", "0", "0"), "mark, as of a gift or a return"),
    ],
)
def test_no_remedy_is_offered_for_a_file_that_was_read_rightly(read, cells, looks):
    ours = "qty,price", "3,20", "2,5", "4,5", "1,20"
    result = read(table(*map(",".join, zip(ours, cells, strict=True))))
    assert (result.revenue, result.found.unread[0].looks_like) == (110, looks)
    assert "--column" not in result.said
    assert bool(result.found.warnings) == ("disagrees" in looks)


@pytest.mark.parametrize(
    ("headings", "first"),
    [("qty_ordered,price,Total", "18"), ("Quantity (- Refund),price,Returned pieces", "1")],
)
def test_what_an_export_has_taken_off_already_gets_no_remedy(read, headings, first):
    others = "20" if "Total" in headings else "0"
    result = read(table(headings, f"1,20,{first}", *[f"1,20,{others}"] * 3))
    assert result.looks
    assert "--column" not in result.said


def test_a_number_that_goes_with_the_product_is_no_quantity(read):
    rows = "".join(f"{n + 1},2026-03-14,P{n % 6},9.5,{n % 6 + 1}\n" for n in range(12))
    assert read(f"order_id,date,sku,price,shelf\n{rows}").looks == {}


@pytest.mark.parametrize("again", ["75", ""])
def test_an_orders_total_is_added_once(read, again):
    result = read(table("qty,price,Total", "3,20,75", f"2,5,{again}", "4,5,25", "1,20,25"))
    assert result.found.unread[0].total == "125.00"


@pytest.mark.parametrize(
    "cells", [("3", "3", "3", "3"), ("13", "13", "14", "15"), ("1", "2", "1", "1")]
)
def test_a_month_a_day_or_a_lines_number_is_no_quantity(read, cells):
    result = read(table("price,n", *map("{},{}".format, (20, 5, 5, 20), cells)))
    assert (len(result.found.unread), result.looks, result.found.warnings) == (1, {}, [])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (("price,a,b", "20,3,1", "5,2,5", "5,4,2", "20,1,2"), "'a' or 'b' may be one"),
        (("qty,price,Promo", "3,20,10", "2,5,5", "4,5,0", "1,20,0"), "amounts or percentages"),
        (("qty,price,Unit discount", "3,20,2", "2,5,1", "4,5,0", "1,20,0"), "a discount"),
        (("qty,price,Promo,Coupon", "3,20,2,0", "2,5,1,0", "4,5,0,3", "1,20,0,0"), "a discount"),
    ],
)
def test_what_cannot_be_told_is_said_and_gets_no_remedy(read, cells, words):
    said = read(table(*cells)).said
    assert words in said
    assert "--column" not in said


def test_codes_dates_and_words_are_no_numbers(read):
    row = "5,01067,+49 351 123,4006381333931,2026-03-20,Q1,Main St 12,"
    result = read(table("price,a,b,c,d,e,f,g", *[row] * 4))
    assert result.found.unread == []


def test_a_long_file_is_added_up_to_its_end(read):
    rng, rows, total = random.Random(1), [], 0
    for number in range(2500):
        count, price = rng.randint(1, 4), rng.randint(200, 5000)
        paid = count * price // (2 if number > 2000 else 1)
        total += paid
        amounts = f"{price / 100:.2f};{paid / 100:,.2f} €".replace(".", ",")
        rows.append(f"{number // 2};2026-03-14;A{price};{count};{amounts};{'1' * (number > 2400)}")
    result = read("order_id;date;sku;qty;price;Summe;Retouren\n" + "\n".join(rows))
    assert result.found.unread == [
        ("Summe", f"{total / 100:,.2f}", "total that disagrees with ours"),
        ("Retouren", "99", "return"),
    ]


def test_payment_methods_under_the_heading_of_kinds(read, follow):
    file = "type-is-payment-method.csv"
    options = {"columns": {"timestamp": "order date (DateOrders)", "item": "Product Card Id"}}
    with pytest.raises(RecencyError, match="give --kind purchase") as refusal:
        read(file, **options)
    result = follow(file, **advised(str(refusal.value), options))
    assert (result.revenue, len(result.orders), result.lines[0]) == (185, 3, ("A", 3, 135))


def test_any_numbers_can_be_checked_and_any_remedy_can_be_taken(read):
    rng = random.Random(7)
    names = "qty", "price", "Total", "Amount", "Promo", "Refund", "net_sales", "Deal price", *"abc"
    cells = "", "0", "1", "1", "2", "3", "-2", "6", "10", "0.5", "20%", "1,500", "--", "999", "x"
    for _ in range(100):
        headings = rng.sample(names, rng.randint(1, 6))
        own = [rng.sample(cells, 3) for _ in headings]
        rows = [",".join(f'"{rng.choice(some)}"' for some in own) for _ in range(4)]
        file = table(",".join(headings), *rows)
        options = advised(read(file, kind="purchase").said, {"kind": "purchase"})
        assert options["columns"].items() <= read(file, **options).found.columns.items(), file


SALES = "1,2026-03-01,c1,A,10,{0}\n2,2026-03-02,c2,B,20,{0}\n"
WORDS = {
    "a credit note": ("Document", "Invoice", "1,2026-03-03,c1,A,10,Credit note", 20),
    "in German": ("Vorgang", "Verkauf", "1,2026-03-03,c1,A,10,Gutschrift", 20),
    "in a word that we lack": ("Rodzaj", "Faktura", "1,2026-03-03,c1,A,10,Do korekty", 20),
    "a cancellation beside its sale": ("Art", "Kauf", "1,2026-03-01,c1,A,10,Storno", 20),
    "a refund with no product": ("Art", "Kauf", "1,2026-03-03,c1,n/a,n/a,Erstattung", 20),
    "a status": ("Stand", "Offen", "3,2026-03-03,c1,A,10,Storniert", 30),
    "a yes": ("Storniert", "nein", "3,2026-03-03,c1,A,10,ja", 30),
    "a cross": ("Remboursé", "", "3,2026-03-03,c1,A,10,x", 30),
}


@pytest.mark.parametrize("case", WORDS)
def test_a_column_of_words_that_takes_sales_back(read, follow, case):
    heading, usual, line, paid = WORDS[case]
    file = f"order_id,date,customer_id,sku,price,{heading}\n{SALES.format(usual)}{line}\n"
    assert heading in read(file).found.warnings[0]
    assert follow(file).revenue == paid


def test_a_second_size_of_a_product_is_no_return(read):
    file = f"order_id,date,customer_id,sku,price,Size\n{SALES.format('S')}1,2026-03-01,c1,A,10,XL\n"
    assert read(file).found.warnings == []


def test_a_refund_whose_amount_is_in_an_unread_total(read, follow):
    rows = "1,2026-03-01,c1,A,Order,30,30\n1,2026-03-03,c1,--,Refund,--,-5\n"
    file = f"order_id,date,customer_id,sku,Type,price,Gross\n{rows}"
    assert "No order stands" in read(file).said
    assert follow(file).revenue == 25


@pytest.mark.parametrize("heading", ["Kundennr", "N° client", "Klant"])
def test_a_buyers_number_is_offered_as_the_buyer_and_not_as_a_quantity(follow, heading):
    result = follow(
        f"order_id,date,{heading},sku,price\n7,2026-03-01,2,A,10\n7,2026-03-01,3,B,20\n"
    )
    assert (result.baskets, result.revenue) == ([("2", "A"), ("3", "B")], 30)


def test_whole_numbers_that_are_never_few_get_no_remedy(read):
    said = read(table("price,Regal", "20,11", "5,12", "5,17", "20,9")).said
    assert ("may be a quantity" in said, "--column" in said) == (True, False)


def test_a_file_with_no_buyer_is_not_told_to_skip_all_its_lines(read):
    with pytest.raises(RecencyError, match=r"Name it with --column visitor=Client\.$"):
        read("date,sku,Client\n2026-03-01,A,c1\n", kind="purchase")


@pytest.mark.parametrize(
    ("heading", "currency", "paid"),
    [("price_cents", "EUR", 40), ("priceCents", None, 40), ("price_cents", "JPY", 4000)],
)
def test_a_price_in_cents(read, heading, currency, paid):
    result = read(table(heading, *["1000"] * 4), columns={"price": heading}, currency=currency)
    assert (result.revenue, "smallest unit" in result.said) == (paid, True)


def test_a_total_is_named_among_repeated_prices(read):
    assert read(table("qty,price,price", *["2,5,9"] * 4), columns={"line_total": 7}).revenue == 36


def test_a_list_under_the_heading_of_one_product_is_named(read):
    rows = '1,2026-03-01,"Mug, Jug",30\n2,2026-03-02,Mug,8\n'
    assert "read as one product" in read(f"order_id,date,sku,line_total\n{rows}").said
    assert read(f"order_id,date,items,line_total\n{rows}").baskets[0] == ("1", "MugJug")


def test_a_column_of_kinds_that_an_option_overrules_is_not_called_taken(read):
    assert "kind" not in read(table("price,Type", *["5,Order"] * 4), kind="purchase").found.columns


def test_one_address_under_a_plain_heading_is_the_buyers(read):
    file = table("price,E-Mail-Adresse", *["5,ann@x.org"] * 4)
    assert read(file).found.address_column == "E-Mail-Adresse"


# One buyer and one time


def days(result):
    return [
        (f"{clock.to_datetime(o.first.at):%d %H}", o.lines[0].amount / 1e4) for o in result.orders
    ]


def test_a_counter_is_passed_over_for_the_orders_own_column(read):
    result = read("order-column-is-a-counter.csv")
    assert [order.first.order for order in result.orders] == ["7", "8", "9"]
    assert result.found.columns["order"] == "transaction_id"


def test_a_column_that_numbers_the_lines_is_not_taken_for_the_orders(read):
    rows = "7,1,2026-04-01,11,A,1\n7,2,2026-04-01,11,B,1\n7,3,2026-04-02,12,C,1\n"
    result = read(f"invoice_no,transaction_id,date,customer,sku,price\n{rows}")
    assert result.baskets == [("11", "AB"), ("12", "C")]


def test_receipts_that_count_anew(read):
    result = read("receipt-numbers-restart.csv")
    assert result.baskets == [("11", "A"), ("12", "B"), ("13", "C")]
    assert days(result) == [("01 09", 2.5), ("01 15", 7), ("09 10", 4)]
    assert "under 1 order number, such as '7'. Those lines are read as 3 separate" in result.said


def one_number(*rows, headings="date,customer,sku,qty"):
    return f"order_id,price,{headings}\n" + "".join(f"7,5,2026-04-{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (("01,a,A,1", "01,b,B,1", "01,a,C,1"), [("a", "AC"), ("b", "B")]),
        (("09,a,A,1", "01,a,B,1"), [("a", "B"), ("a", "A")]),
        (("01,a,A,1", "02,,B,1", "02,,C,1"), [("a", "A"), ("order:7", "BC")]),
        (("01 09:59,a,A,1", "01 10:01,,B,1"), [("a", "AB")]),
        (("01 09:00,0,A,1", "01 09:30,0,B,1"), [("order:7", "A"), ("order:7", "B")]),
        (("01,a,A,1", "02,b,A,1", "09,a,A,-1"), [("a", ""), ("b", "A")]),
        (("01,a,A,1", "02,b,B,1", "09,,A,-1"), [("a", ""), ("b", "B")]),
        (("01,a,A,1", "03,a,A,1", "09,a,A,1", "08,a,A,-1"), [("a", "A"), ("a", ""), ("a", "A")]),
    ],
)
def test_no_line_goes_to_another_buyer_or_time(read, rows, expected):
    assert read(one_number(*rows)).baskets == expected


def test_addresses_tell_buyers_apart_where_the_order_stands_in(read):
    file = one_number("01,a@x.org,A", "01,,B", "01,b@x.org,C", headings="date,email,sku")
    assert read(file).baskets == [("7", "AB"), ("7", "C")]


def test_an_order_that_was_edited_later_in_a_shop_system_stays_one(read):
    file = one_number("01,a,A,1", "03,a,B,1", headings="date,customer,sku,qty_ordered")
    assert read(file).baskets == [("a", "AB")]


def test_lines_that_state_one_total_are_one_order(read):
    file = one_number("01,a,A,9", "03,a,B,9", headings="date,customer,sku,sum")
    assert read(file, columns={"order_total": "sum"}).revenue == 9


@pytest.mark.parametrize(
    ("later", "orders"),
    [("03,a,A,1", 1), ("01,b,A,1", 1), ("03,a,B,1", 1), ("03,b,A,1", 2), ("01,b,B,1", 2)],
)
def test_another_file_has_an_order_again_by_its_buyer_or_its_day_and_product(read, later, orders):
    result = read(one_number("01,a,A,1"), one_number(later))
    assert len(result.orders) == orders
    assert [part.file for part in result.orders[0].parts] == [0, 1] * (orders == 1)


def test_each_order_of_a_reused_number_is_found_once_in_another_file(read):
    later = one_number("01 09:00,a,A,1", "01 15:00,a,A,1", "05,a,A,1")
    assert len(read(one_number("01 09:00,a,A,1"), later).orders) == 3


def test_another_buyers_line_does_not_take_the_first_lines_status(read):
    file = one_number("01,a,A,cancelled", "01,b,B,", headings="date,customer,sku,status")
    assert read(file).baskets == [("a", ""), ("b", "B")]


# Several products in a row


@pytest.mark.parametrize("columns", [{}, {"item": "Product(s)"}])
def test_products_in_one_cell(read, columns):
    result = read("products-in-one-cell.csv", columns=columns)
    assert result.lines == [("Mug", 1, 10), ("Jug", 2, 20), ("Mug", 1, 8)]
    assert result.found.columns["item"] == "Product(s)"
    assert result.found.unread == [("Items sold", "4", "")]


@pytest.mark.parametrize("heading", ["Items", "Product", "Artikel"])
@pytest.mark.parametrize(
    "cell",
    [
        "1 x Mug, tall, 2 x Jug",
        "1x Mug, tall; 2x Jug",
        "Mug, tall x 1, Jug x 2",
        "Mug, tall (x1) | Jug (x2)",
        "Mug, tall \N{MULTIPLICATION SIGN} 1\nJug \N{MULTIPLICATION SIGN} 2",
        "Mug, tall (1) | Jug (2)",
        "Mug, tall (Qty: 1), Jug (Qty: 2)",
    ],
)
def test_counts_in_other_spellings(read, heading, cell):
    file = f'order_id,date,{heading},qty,price\n1,2026-03-14,"{cell}",3,30\n'
    result = read(file, columns={"item": heading} if heading == "Artikel" else {})
    assert result.lines == [("Mug, tall", 1, 10), ("Jug", 2, 20)]


@pytest.mark.parametrize(
    "names",
    [
        ["3x Zoom"],
        ["Batteries (4)", "Heat (1995)"],
        ["1 x 2 cm tile"],
        ["Tile 10 x 1"],
        ["1x Lens", "Cap"],
        ["10\N{MULTIPLICATION SIGN}15 Frame"],
        ["2 x AA, 4 x AAA", "Cap", "Jug"],
    ],
)
def test_a_name_with_a_number_is_no_count(read, names):
    rows = "".join(f'{number},2026-03-14,"{name}",5\n' for number, name in enumerate(names, 1))
    assert [line[0] for line in read(f"order_id,date,product,price\n{rows}").lines] == names


def test_a_single_piece_may_have_no_count(read):
    rows = '1,2026-03-14,"1x Cup, 2x Jug",30\n2,2026-03-14,"Mug, 3x Jug",8\n'
    assert read(f"order_id,date,items,price\n{rows}").lines[2:] == [("Mug", 1, 2), ("Jug", 3, 6)]


PRICED = [{"sku": "A", "price": 30}, {"sku": "B", "price": 5, "quantity": 2}]


@pytest.mark.parametrize(
    ("fields", "amounts"),
    [
        ({"skus": "A, B", "price": 30, "quantity": 2}, [15, 15]),
        ({"skus": "A, B", "price": 30, "discount": 4}, [13, 13]),
        ({"skus": "A", "price": 30, "quantity": 2}, [60]),
        ({"items": PRICED, "net_sales": 20}, [15, 5]),
        ({"items": PRICED, "discount": 4}, [27, 9]),
        ({"items": PRICED, "Price": 45}, [30, 10]),
    ],
)
def test_an_amount_for_several_products_is_shared(read, fields, amounts):
    record = json.dumps({"order_id": 1, "date": "2026-03-14"} | fields)
    assert [line[2] for line in read(f"{record}\n").lines] == amounts


def test_two_such_rows_of_one_order_and_a_return(read):
    rows = '1,2026-03-14,"A, B",30\n1,2026-03-14,"C, D",30\n1,2026-03-20,"A, C",-30\n'
    result = read(f"order_id,date,skus,net_sales\n{rows}")
    assert [(item, paid) for item, _, paid in result.lines] == [("B", 15), ("D", 15)]
    assert "with -30.00 in 'net_sales' (line 4)" in result.said


# Lines that are left out


def test_a_refund_with_dashes(read):
    result = read("ebay-refund-dashes.csv")
    assert "1 order, with a revenue of 20.00 USD." in result.said
    assert "a return or a refund, with -14.00 in 'Gross transaction amount' (line 2)" in result.said
    assert "disagrees with our 30.00 before returns. It may be" in result.said
    assert "the whole order is taken back" in result.found.warnings[-1]
    assert "--column" not in result.said


def test_skipped_lines_that_carry_money_are_named(read):
    file = (EXPORTS / "ebay-refund-dashes.csv").read_text().replace("Refund", "Claim")
    file += "soon,Order,11-3,503,1,7,9.50,USD\n"
    with pytest.raises(RecencyError, match=r"'Claim' \(1\). Say what"):
        read(file.replace("soon", "2026-03-20"))
    warnings = " ".join(read(file, skip_invalid=True).found.warnings)
    assert "carry money: -14.00 in 'Gross transaction amount' (line 2)" in warnings
    assert "7.00 in 'Item subtotal', 9.50 in 'Gross transaction amount' (line 5)" in warnings
    assert read(file, skip_invalid=True, kinds={"Claim": "return"}).revenue == 20
    assert read(file, skip_invalid=True, kind="purchase", kinds={"Claim": "ignore"}).revenue == 30


def test_a_price_on_a_skipped_view_is_no_money(read):
    file = "time,user,item,kind,price\n2026-03-14,v,A,wish,5\n2026-03-14,v,A,buy,5\n"
    assert read(file, skip_invalid=True).found.warnings == []


def test_cancelled_lines_and_totals_are_named_with_their_money(read):
    file = table(
        "qty,price,status", "3,20,paid", "2,5,paid", "4,5,cancelled", "1,20,paid\nTotal,,,,10,50,"
    )
    said = read(file).said
    assert "1 line of cancelled, failed or refunded orders, with 20.00 (line 4)." in said
    assert "1 line of totals or units, with 50.00 in 'price' (line 6)." in said


@pytest.mark.parametrize(
    ("status", "stands"),
    [
        ("Cancelled at customer request", False),
        ("Cancellation requested", True),
        ("Pending cancellation", True),
        ("Awaiting return", True),
        ("Not cancelled", True),
    ],
)
def test_an_order_stands_until_it_is_undone(status, stands):
    assert fault_of(status, OTHER) == (None if stands else LeftOut.CANCELLED)


@pytest.mark.parametrize(
    ("headings", "cells", "currency"),
    [
        ("Waluta", "PLN", "PLN"),
        ("Waluta", "pln", "PLN"),
        ("Seller", "Ron", ""),
        ("Category", "TOP", ""),
        ("Paid in,Paid out in", "PLN,EUR", ""),
    ],
)
def test_a_column_of_currencies_is_known_by_its_codes(read, headings, cells, currency):
    result = read(table(f"price,{headings}", *[f"5,{cells}"] * 4))
    assert result.orders[0].first.currency == currency


# The file itself


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("second", ['Plate 12"', "Plate"])
@pytest.mark.parametrize("title_is_last", [False, True])
def test_a_title_that_opens_with_a_quotation_mark(read, separator, second, title_is_last):
    text = (EXPORTS / "amazon-inch-marks.txt").read_text().replace('Plate 12"', second)
    rows = [line.split("\t") for line in text.splitlines()]
    if title_is_last:
        rows = [[*row[:2], *row[3:], row[2]] for row in rows]
    result = read("".join(separator.join(row) + "\n" for row in rows))
    assert "3 orders, with a revenue of 35.00 USD." in result.said


@pytest.mark.parametrize(
    "note", ['"a, b\nc",5', '"a\n",5', '"a,\nb ""c"", d\n",5', '5,"a\nb, c, d, e, f"']
)
def test_a_cell_over_several_lines_is_still_one(read, note):
    headings = "price,note" if note[0] == "5" else "note,price"
    assert read(f"order_id,date,sku,{headings}\n" + f"1,2026-03-14,A,{note}\n" * 2).revenue == 10


def test_a_column_by_number_among_repeated_headings(read):
    columns = {"item": "prod_subcat_code", "price": "Rate"}
    with pytest.raises(RecencyError, match="--column timestamp=3 or --column timestamp=7"):
        read("repeated-heading.csv", columns=columns | {"timestamp": "tran_date"})
    for number in "37":
        result = read("repeated-heading.csv", columns=columns | {"timestamp": number})
        assert "1 order, with a revenue of 20.00." in result.said
    second = read(table("price,price", *["1,2"] * 4), columns={"price": 6})
    assert (second.revenue, second.found.unread[0].total) == (8, "4.00")


@pytest.mark.parametrize(
    ("file", "headings"),
    [
        (
            "Report\nWann;Was;Was;\nx;y;z;w\n",
            {"Wann": "Wann", "2": "2: Was", "3": "3: Was", "4": "4"},
        ),
        ("11,A,1796000000\n", {"1": "1: 11", "2": "2: A", "3": "3: 1796000000"}),
        ("time,item,kind\nsoon,A,view\n", {"time": "time", "item": "item", "kind": "kind"}),
    ],
)
def test_a_refusal_has_the_files_headings(read, file, headings):
    with pytest.raises(RecencyError) as refusal:
        read(file)
    assert refusal.value.headings == headings


def test_a_column_is_chosen_by_the_word_that_the_upload_shows(read):
    columns = {"When": "a", "shopper": "b", "Product": "c", "Order": "d", "line total": "e"}
    result = read("a,b,c,d,e\n2026-03-14,v,A,1,5\n", columns=columns)
    assert (result.baskets, result.revenue) == ([("v", "A")], 5)
    assert LABELS.keys() == HEADINGS.keys()


def test_a_customer_is_read_only_when_named(read):
    assert read("customer-is-a-user.csv").orders[0].first.customer == ""
    assert read(one_number("01,a,A,1")).orders[0].first.customer == ""
    file = "order_id,date,Konto,sku,price\n1,2026-03-14,k,A,5\n1,,,B,5\n2,2026-03-14,0,A,5\n"
    orders = read(file, columns={"customer": "Konto"}).orders
    buyers = [(line.visitor, line.customer) for order in orders for line in order.lines]
    assert buyers == [("k", "k"), ("k", "k"), ("order:2", "")]


def test_the_buyers_addresses_are_found_and_not_the_sellers(read):
    rows = [f"5,shop@x.org,{name}@x.org" for name in "aabc"]
    assert read(table("price,Von,An", *rows)).found.address_column == "An"


@pytest.mark.parametrize(
    ("data", "what"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff\xfe", "a picture"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "a picture"),
        (b"SQLite format 3\0\x10\0", "a database"),
        (random.Random(0).randbytes(3000), "binary data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("encoding", [None, "cp1250"])
def test_a_binary_file_is_called_what_it_is(read, data, what, encoding):
    with pytest.raises(RecencyError, match=f"this is {what}, and that format is not read"):
        read(data, encoding=encoding)


def test_a_file_with_only_a_header(read):
    result = read(file := "order_id,date,sku,price\n")
    assert result.said.endswith("The file has a header and no lines under it.")
    assert (result.found.rows, result.found.digest) == (0, sha256(file.encode()).hexdigest())


def test_a_date_in_the_future(read):
    file = "order_id,date,sku,price\n1,2026-03-14,A,5\n2,14.03.62,A,5\n3,2062-03-15,A,5\n"
    assert read(file).found.warnings == [
        "Found a date in the future on 2 lines, such as '14.03.62' on line 3."
    ]
