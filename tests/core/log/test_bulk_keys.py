import pytest
from hypothesis import given
from hypothesis import strategies as st

from recency import RecencyError
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import Keys

key = st.text("aAé😀 ,", max_size=3)


@given(st.lists(st.tuples(st.lists(key, min_size=1), st.sampled_from([0, 0, 900])), max_size=5))
def test_codes_are_those_of_the_dictionary(batches):
    plain, bulk = Keys(["a"]), BulkKeys(["a"])
    for number, (keys, more) in enumerate(batches):
        keys += map(str, range(number * more))
        assert bulk.encode_joined("\0".join(keys).encode()).tolist() == plain.encode(keys).tolist()
    assert bulk.names == plain.names
    codes = bulk.encode(["late", *plain.names])
    assert bulk.decode_joined(codes)[0].decode().split("\0") == ["late", *plain.names, ""]


def by_table(keys, some):
    return keys.encode_joined("\0".join(some).encode()).tolist()


WAYS = {
    "table": by_table,
    "several": lambda keys, some: keys.encode(some).tolist(),
    "one by one": lambda keys, some: [keys[one] for one in some],
    "get": lambda keys, some: [keys.get(one, -2) for one in some],
    "in": lambda keys, some: [one in keys for one in some],
}


@given(st.lists(st.tuples(st.sampled_from(list(WAYS)), st.lists(key, min_size=1))))
def test_the_table_and_the_dictionary_agree_in_any_order_of_use(uses):
    plain, bulk = Keys(), BulkKeys()
    for way, some in uses:
        assert WAYS[way](bulk, some) == WAYS["several" if way == "table" else way](plain, some)
    assert bulk.names == plain.names


def test_a_key_with_a_nul_is_refused_before_it_can_shift_the_codes():
    keys = BulkKeys()
    by_table(keys, ["a"])
    with pytest.raises(RecencyError, match="holds a NUL"):
        keys.encode(["b", "c\0d"])
    assert by_table(keys, ["e"]) == [1]
