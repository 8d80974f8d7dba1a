import re
from pathlib import Path

from django.core.management import get_commands

import recency
from recency import conf
from recency.core.lists.tuning import TUNING_FIELDS

ROOT = Path(__file__).parents[1]


def test_every_public_name_exists_and_is_in_the_reference():
    assert all(getattr(recency, name) for name in recency.__all__)
    commands = [name for name, app in get_commands().items() if app == "recency"]
    checks = re.findall(r"recency\.[EW]\d+", (ROOT / "recency" / "checks.py").read_text())
    reference = (ROOT / "docs" / "reference.md").read_text()
    names = [*recency.__all__, *conf.DEFAULTS, *TUNING_FIELDS, *commands, *checks]
    assert [name for name in names if f"`{name}" not in reference] == []
