"""The first promise: a program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.releases.surface import public_surface

RELEASES = sorted(Path(__file__).parent.glob("v*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def accepts(now, before):
    """Whether every call that suited the parameters ``before`` means the same ``now``."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        moved = kind == "POSITIONAL_OR_KEYWORD" and new_place != place
        if new_kind != kind or moved or default not in (None, new_default):
            return False
    return all(default or kind.startswith("VAR") for _, kind, default in by_name.values())


def test_every_released_name_is_still_there(released):
    now = public_surface()["names"]
    lost = {group: set(names) - set(now[group]) for group, names in released["names"].items()}
    assert {group: names for group, names in lost.items() if names} == {}


def test_every_released_call_still_fits(released):
    now = public_surface()["signatures"]
    assert [
        name for name, old in released["signatures"].items() if not accepts(now[name], old)
    ] == []


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ([["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", "None"]], True),
        ([["a", "POSITIONAL_OR_KEYWORD", "2"]], False),
        ([["a", "KEYWORD_ONLY", "1"]], False),
        ([["renamed", "POSITIONAL_OR_KEYWORD", "1"]], False),
        ([["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]], False),
    ],
)
def test_a_changed_signature_is_noticed(now, fits):
    assert accepts(now, [["a", "POSITIONAL_OR_KEYWORD", "1"]]) is fits
