from threading import Event, current_thread

import pytest

from recency.storage.pipeline import pipelined


@pytest.mark.parametrize("count", [0, 1, 2, 20])
def test_results_keep_their_order_and_values_their_thread(count):
    threads = []

    def values():
        for n in range(count):
            threads.append(current_thread())
            yield n

    assert list(pipelined(str, values(), ahead=3)) == list(map(str, range(count)))
    assert threads == [current_thread()] * count


def test_values_are_made_during_the_work_and_only_so_far_ahead():
    made, worked, far_enough = [], [], Event()

    def values():
        for n in range(20):
            made.append(n)
            if n == 3:
                far_enough.set()
            yield n

    def work(n):
        worked.append(n)
        return far_enough.wait(30)

    for n, overlaps in enumerate(pipelined(work, values(), ahead=3)):
        assert overlaps
        assert made[-1] <= n + 3
        assert worked[-1] == n


def test_an_error_in_the_work_reaches_the_caller():
    results = pipelined(int, ["1", "two", "3"], ahead=2)
    assert next(results) == 1
    with pytest.raises(ValueError, match="two"):
        next(results)
