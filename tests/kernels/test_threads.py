"""Sharing work among threads."""

import threading

import pytest

from corutv._kernels import run_parallel, split_range, thread_count


@pytest.mark.parametrize("grain", [0, 1, 100, 10_000])
@pytest.mark.parametrize("length", [1, 63, 64, 129, 1000, 20_001])
def test_shares_cover_the_range_once(length, grain):
    shares = split_range(length, multiple=64, least=10, grain=grain)
    assert [index for share in shares for index in range(length)[share]] == list(range(length))
    assert all(share.start % 64 == 0 and share.stop > share.start for share in shares)


def test_a_thread_that_is_held_up_leaves_its_items_to_the_others():
    if thread_count() < 2:
        pytest.skip("needs two threads")
    second_done = threading.Event()

    def visit(item):
        if item == 0:
            assert second_done.wait(60)
        if item == 1:
            second_done.set()
        return item**2

    assert run_parallel(visit, range(10)) == [item**2 for item in range(10)]


def test_an_error_in_any_item_reaches_the_caller():
    for bad in range(6):
        with pytest.raises(ZeroDivisionError):
            run_parallel(lambda item, bad=bad: 1 / (item - bad), range(6))
