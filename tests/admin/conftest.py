import pytest
from django.contrib.auth.models import Permission

import recency
from recency.core import clock
from recency.models import Event, Experiment, Rule
from tests.making import browsing, log

ADMIN = "/admin/recency/"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def busy_shop(products, recommender):
    products[2].name = MARKUP
    products[2].save()
    now = clock.now()
    log(browsing(300, products=21), start=now // clock.SECOND - 40_000)
    for anchor, item in (("1", "2"), (MARKUP, MARKUP + "2"), ("1", MARKUP)):
        common = {"recommender": recommender, "at": now, "anchor": anchor}
        Event.objects.create(kind=5, shown=[item], **common)
        Event.objects.create(kind=2, item=item, position=1, **common)
    Rule.objects.create(recommender=recommender, action="block", anchor="1", item=MARKUP)
    Experiment.objects.create(recommender=recommender, name=MARKUP)
    recency.bootstrap()
    recency.run()
    return recommender


@pytest.fixture
def clerk(client, django_user_model):
    """Gives a client of a staff member who has just the named permissions."""
    user = django_user_model.objects.create_user("clerk", is_staff=True)
    client.force_login(user)

    def permitted(*names):
        user.user_permissions.set(Permission.objects.filter(codename__in=names))
        return client

    return permitted
