import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recency.core.log.events import Keys
from recency.core.log.moves import organic_moves
from tests.core.making import events_of


def credits(rows, depth=1, fresh=None):
    keys = Keys()
    moves = organic_moves(events_of(rows, keys), depth, fresh and np.array(fresh))
    return [
        f"{keys.names[source]}{'>' * distance}{keys.names[item]}"
        for item, sources in zip(moves.item, moves.sources, strict=True)
        for distance, source in enumerate(sources, 1)
        if source >= 0
    ]


def visit(text):
    """``A`` is a view, ``A>B`` a click on B under A, and ``>B`` one on a shelf with no anchor."""
    return [
        (n, "v", word[-1], "click" if ">" in word else "view", word[:-2])
        for n, word in enumerate(text.split())
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A B C", "A>B B>C"),
        ("A A B B", "A>B"),
        ("A A>B B C", "A>B B>C"),
        ("A B A>B C", "A>B B>C"),
        ("A A>B A>C B C D", "A>B A>C C>D"),
        ("A A>B B A B", "A>B B>A A>B"),
        ("A>B A>B", "A>B A>B"),
        ("A>A", ""),
        ("A >B B C", "A>B B>C"),
        ("A B >B C", "A>B B>C"),
        ("A >B >C B C D", "A>B B>C C>D"),
        (">B B C", "B>C"),
    ],
)
def test_moves_of_a_visit(text, expected):
    assert credits(visit(text)) == expected.split()


def test_earlier_items_are_credited_by_distance():
    assert credits(visit("A B B>C A"), depth=3) == ["A>B", "B>C", "A>>C", "C>A", "B>>A"]


@pytest.mark.parametrize(("gap", "expected"), [(1800, ["A>B"]), (1801, [])])
def test_a_long_gap_ends_the_visit(gap, expected):
    assert credits([(0, "v", "A", "view", ""), (gap, "v", "B", "cart", "")]) == expected


def test_visitors_are_kept_apart():
    rows = [(0, "v", "A", "view", ""), (1, "w", "X", "view", ""), (2, "v", "B", "view", "")]
    assert credits(rows) == ["A>B"]


def test_a_late_event_makes_its_moves_once():
    assert credits(visit("A B C"), fresh=[True, False, False]) == ["A>B"]
    assert credits(visit("A B B"), fresh=[False, True, False]) == []


words = st.sampled_from(["A", "B", "C", "A>B", "B>C", "A>C", ">B"])


@given(st.lists(words, min_size=2, max_size=14), st.integers(1, 13))
def test_a_visit_cut_in_two_gives_the_same_moves(words, cut):
    rows = visit(" ".join(words))
    later = credits(rows, 3, fresh=[n >= cut for n in range(len(rows))])
    assert credits(rows[:cut], 3) + later == credits(rows, 3)
