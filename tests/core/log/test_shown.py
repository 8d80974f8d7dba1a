import json

from hypothesis import given
from hypothesis import strategies as st

from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.shown import UNKNOWN, parse_shelves

plain = st.text("a1é,[] nul", min_size=1)
keys = st.sampled_from([plain, plain | st.text('a"\\\n', min_size=1), plain | st.integers()])


@given(
    keys.flatmap(lambda key: st.lists(st.none() | st.lists(key, max_size=4), min_size=1)),
    st.booleans(),
)
def test_shelves_are_read_as_a_json_parser_reads_them(shelves, ascii_only):
    items = BulkKeys()
    joined = "\0".join(json.dumps(shelf, ensure_ascii=ascii_only) for shelf in shelves)
    lengths, shown = parse_shelves(joined.encode(), items)
    assert lengths.tolist() == [UNKNOWN if shelf is None else len(shelf) for shelf in shelves]
    expected = [str(key) for shelf in shelves for key in shelf or ()]
    assert items.decode(shown) == expected
