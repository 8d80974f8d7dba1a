import json

import pytest

from recency.models import Event
from tests.making import command, exported

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(("name", "products"), [("eshop-2008", 217), ("online-retail", 3791)])
def test_the_whole_loop_gives_sound_lists(real_logs, name, products):
    command("configure", "preset=paper", "organic=true")
    command("import", real_logs / name / "events.csv.gz")
    command("bootstrap")
    command("run")
    lists = exported()
    assert len(lists) == products
    for anchor, p in lists.items():
        assert sum(p.values()) == pytest.approx(1)
        assert anchor not in p
        assert min(p.values()) >= 0.001
    assert "0 lists changed" in command("run")
    assert exported() == lists


def test_a_shops_own_export_loads_with_options_alone(real_logs):
    file = real_logs / "online-retail" / "orders-one-day.csv"
    columns = ["--column=visitor=CustomerID", "--column=visitor=InvoiceNo"]
    command("import", file, "--kind=purchase", *columns)
    assert Event.objects.count() == len(file.read_text().splitlines()) - 1


def test_the_default_keeps_up_with_counting(real_logs):
    file = real_logs / "eshop-2008" / "events.csv.gz"
    methods = ["--method=default", "--method=counting"]
    result = json.loads(command("evaluate", file, "--interval=1d", "--json", *methods))
    default, counting = result["methods"]["default"], result["methods"]["counting"]
    assert result["moves"] == 93_678
    assert default["hit_rate"] > max(counting["hit_rate"], 0.532)
    assert default["mrr"] > 0.99 * counting["mrr"]
