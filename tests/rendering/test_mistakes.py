"""With DEBUG a mistake is named in the log and in a comment, and RECENCY_STRICT raises it."""

import re

import pytest
from django.template import Context, Engine, Template

import recency
from recency.models import Placement, Rule
from tests.serving.making import render
from tests.shop.models import Brand, Product

pytestmark = pytest.mark.logs_errors

MISTAKES = {
    "prodcut": "'prodcut', which the template does not have",
    "product within=categroy": "'categroy', which the template does not have",
    "product.name": "No product has the key 'Product 1'",
    'product placment="new"': "no argument 'placment'. Did you mean 'placement'?",
    'product placement="nwe"': "no placement named 'nwe'",
    'product count="many"': "1 to 50 products, not 'many'",
    'product "new"': "For that placement, write placement=",
    'product view="False"': "Write view=False",
    "product count=cnt": "'cnt', which the template does not have",
    'product within="Mugs"': "within must be a category",
}


def comments(html):
    return " ".join(re.findall("<!-- recency: (.*?) -->", html))


def in_django(arguments, **context):
    return render(f"{{% recommendations {arguments} %}}", **context)


def in_jinja(arguments, **context):
    jinja2 = pytest.importorskip("jinja2")
    environment = jinja2.Environment(extensions=["recency.jinja.RecencyExtension"])
    source = "{{ recommendations(%s) }}" % arguments.replace(" ", ", ")  # noqa: UP031
    return environment.from_string(source).render(context)


@pytest.mark.parametrize("tag", [in_django, in_jinja])
@pytest.mark.parametrize(("arguments", "cause"), MISTAKES.items())
def test_a_mistake_speaks_but_not_in_production(products, settings, caplog, tag, arguments, cause):
    assert "<!--" not in tag(arguments, product=products[1])
    settings.DEBUG = True
    caplog.clear()
    assert cause in comments(tag(arguments, product=products[1]))
    assert cause in caplog.text
    settings.DEBUG, settings.RECENCY_STRICT = False, True
    with pytest.raises((recency.RecencyError, TypeError), match=re.escape(cause)):
        tag(arguments, product=products[1])


def test_the_other_forms_speak_too(products, settings):
    settings.DEBUG = True
    assert "'prodcut'" in comments(in_django("prodcut as shelf"))
    settings.RECENCY_STRICT = True
    with pytest.raises(recency.RecencyError, match="'usr'"):
        render('{% email_recommendations usr site="shop.example" %}')
    with pytest.raises(recency.RecencyError, match="No product has the key 'Mug'"):
        recency.recommend("Mug")


def test_a_category_in_the_place_of_a_product_points_to_within(garments, settings):
    settings.DEBUG, settings.RECENCY_PARENT_PRODUCT = True, lambda product: product.parent_id
    assert "give it as within=" in comments(in_django("brand", brand=Brand(pk=1)))


def test_what_is_meant_raises_nothing(products, settings, caplog):
    settings.RECENCY_STRICT = True
    for arguments in ("1 within=category|default:None", "cart", 'placement="recently-viewed"'):
        in_django(arguments, cart=[])
    assert "recency-card" in in_django("cart", cart=["1", "deleted since"])
    assert not caplog.records


def test_a_later_tags_mistake_is_logged_once_and_a_later_variable_is_none(
    products, settings, caplog
):
    settings.DEBUG = True
    html = render(
        '{% recommendations 1 as first %}{% recommendations placement="new" exclude=first %}'
        "{% recommendations 1 cuont=2 %}"
    )
    assert (html.count("<!--"), len(caplog.records), html.count("<li ")) == (1, 1, 6)


def test_any_empty_shelf_names_its_cause(products, recommender, settings, caplog):
    settings.DEBUG = True
    Placement.objects.create(recommender=recommender, name="off", enabled=False)
    Rule.objects.create(recommender=recommender, action="block", item="2")
    for arguments, cause in {
        "cart": "needs a product",
        '1 placement="off"': "switched off",
        "1 within=two": "1 blocked by a rule",
    }.items():
        assert cause in comments(in_django(arguments, cart=[], two=[2]))
        assert cause in caplog.text
    assert "nothing is known of this one" in comments(in_django('placement="buy-again"'))
    settings.RECENCY_VISIBLE_PRODUCTS = lambda request: Product.objects.none()
    assert "no visible products. RECENCY_VISIBLE_PRODUCTS" in comments(in_django("1"))


def test_no_text_ends_the_comment(products, settings):
    settings.DEBUG = True
    html = in_django("key", key="--><script>alert(1)</script>")
    assert (html.count("-->"), "<script>alert" in html) == (1, False)


@pytest.mark.parametrize("arguments", ["", "deferred=True", "personal=True"])
def test_names_are_text_where_the_page_does_not_escape(products, arguments):
    Product.objects.update(name="<b>bold</b>")
    tag = "{% load recency %}{% recommendations 1 title=title " + arguments + " %}"
    values = {"title": '"<i>'}
    raw = Engine(app_dirs=True, libraries={"recency": "recency.templatetags.recency"})
    for html in (
        render("{% autoescape off %}" + tag + "{% endautoescape %}", **values),
        Template(tag, engine=raw).render(Context(values, autoescape=False)),
    ):
        assert ("<b>" in html, "<i>" in html, "&lt;b&gt;bold" in html) == (False, False, True)
