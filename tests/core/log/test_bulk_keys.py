from hypothesis import given
from hypothesis import strategies as st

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
