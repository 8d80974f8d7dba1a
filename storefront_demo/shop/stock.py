"""The catalogue: invented homewares, or the products of a file."""

from decimal import Decimal, InvalidOperation
from random import Random

import recency
from storefront_demo.shop.models import Category, Product, Tag
from storefront_demo.shop.pictures import COLOURS, PATTERNS

# kind: (category, price, what it is)
_KINDS = {
    "Mug": ("Tableware", 14, "A generous stoneware mug that holds 380 ml and keeps its heat."),
    "Teapot": ("Tableware", 42, "Brews four cups, and pours without a drip."),
    "Bowl": ("Tableware", 16, "Deep enough for soup, and handsome enough for the fruit."),
    "Plate": ("Tableware", 18, "A 27 cm dinner plate, glazed to stand up to the dishwasher."),
    "Jug": ("Tableware", 28, "For a litre of water, or an armful of tulips."),
    "Casserole": ("Kitchen", 89, "Enamelled cast iron that goes from hob to oven to table."),
    "Kettle": ("Kitchen", 58, "An enamel stove-top kettle with a soft whistle."),
    "Storage Jar": ("Kitchen", 19, "The oak lid seals tight, for coffee, flour or biscuits."),
    "Serving Board": ("Kitchen", 32, "Painted beech, with a hole to hang it by."),
    "Cushion": ("Living", 36, "Washed linen around a plump feather pad, 45 cm square."),
    "Throw": ("Living", 74, "Soft lambswool, large enough for two on a sofa."),
    "Vase": ("Living", 34, "A narrow neck makes three stems look like an arrangement."),
    "Wall Clock": ("Living", 48, "A silent movement behind a clear, 30 cm face."),
    "Table Lamp": ("Lighting", 79, "A ceramic base under a linen shade, for a warm, low light."),
    "Pendant": ("Lighting", 95, "A spun metal shade on two metres of cloth cord."),
    "Candle": ("Lighting", 22, "Forty hours of fig and cedar, in a pot worth keeping."),
    "Planter": ("Garden", 26, "Frost-proof, with a drainage hole. The plant is not included."),
    "Watering Can": ("Garden", 38, "Holds two litres, with a long spout for high shelves."),
    "Towel": ("Bath", 24, "Thick combed cotton that dries quickly on the rail."),
    "Soap Bottle": ("Bath", 17, "Refillable, with a steel pump that will not rust."),
}
_COLLECTIONS = [
    "Alder",
    "Cove",
    "Fell",
    "Harbour",
    "Heath",
    "Marsh",
    "Orchard",
    "Quay",
    "Tarn",
    "Weald",
]
# tag: the kinds and the collections that have it
_TAGS = {
    "Dishwasher safe": ["Mug", "Bowl", "Plate", "Jug"],
    "Gift": ["Mug", "Teapot", "Candle", "Throw", "Vase"],
    "Handmade": ["Alder", "Heath", "Tarn"],
    "Recycled": ["Storage Jar", "Planter", "Watering Can", "Soap Bottle"],
}
_ON_SALE = 0.12
_OTHER = "Everything"


def invent_products() -> None:
    random = Random(1)
    products = []
    for round_, collection in enumerate(_COLLECTIONS):
        for number, (kind, (category, price, text)) in enumerate(_KINDS.items()):
            colour = list(COLOURS)[(round_ + 3 * number) % len(COLOURS)]
            pattern = list(PATTERNS)[round_ % len(PATTERNS)]
            products.append(
                Product(
                    sku=f"{kind[:3].upper()}-{number + 10}{round_}",
                    name=" ".join(filter(None, [collection, pattern, f"{kind},", colour])),
                    category=Category.objects.get_or_create(name=category)[0],
                    description=f"{text} From the {collection} collection, in {colour.lower()}.",
                    price=round(price * random.uniform(0.85, 1.3)),
                    stock=0 if random.random() < 0.04 else random.randint(3, 60),
                )
            )
    random.shuffle(products)
    Product.objects.bulk_create(products)


def add_tags_and_sales() -> None:
    """Gives the invented products their tags, and some of them a higher price before a sale."""
    random = Random(2)
    for product in Product.objects.filter(description__contains=" collection, in "):
        for name, words in _TAGS.items():
            if any(word in product.name for word in words):
                product.tags.add(Tag.objects.get_or_create(name=name)[0])
        if random.random() < _ON_SALE:
            product.was_price = round(float(product.price) * random.uniform(1.2, 1.5))
            product.save(update_fields=["was_price"])


def load_products(file: str) -> None:
    rows = recency.read_table(
        file,
        {"item": ["sku", "product_id", "stock_code", "id"]},
        {
            "name": ["title", "description"],
            "category": [],
            "price": ["price_gbp", "price_usd", "unit_price"],
        },
    )
    names = {row["category"]: row["category"][:100].capitalize() or _OTHER for row in rows}
    categories = {raw: Category.objects.get_or_create(name=name)[0] for raw, name in names.items()}
    products = {}
    for row in rows:
        try:
            price = Decimal(row["price"].replace(",", ".") or 0)
        except InvalidOperation:
            raise recency.RecencyError(f"{file}: {row['price']!r} is no price.") from None
        name = row["name"] or f"{row['category']} {row['item']}".strip()
        products[row["item"]] = Product(
            sku=row["item"],
            name=name.capitalize() if name.isupper() else name[:1].upper() + name[1:],
            category=categories[row["category"]],
            price=price,
            stock=50,
        )
    Product.objects.bulk_create(products.values(), batch_size=500)
