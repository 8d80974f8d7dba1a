import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from recency.core.log.events import Keys

names = st.lists(st.text("aAé1", min_size=1, max_size=3), unique=True)


@given(names, names, st.integers(1, 9))
def test_each_key_is_in_one_range_even_if_it_came_later(known, later, count):
    keys = Keys(known)
    choosers = [keys.between(*bounds) for bounds in keys.ranges(count)]
    for some in (known, later):
        codes = keys.encode(some).astype(np.int64)
        assert (np.sum([chooses(codes) for chooses in choosers], axis=0) == 1).all()


def test_ranges_hold_about_as_many_keys():
    keys = Keys(f"SKU-{number}" for number in range(10_000))
    sizes = [keys.between(*bounds)(np.arange(10_000)).sum() for bounds in keys.ranges(4)]
    assert max(sizes) < 1.05 * min(sizes)
