import threading
from itertools import count

import pytest

from corutv._cli.overlap import WriteBehind, read_ahead


def test_reading_stays_a_bounded_way_ahead_and_can_be_abandoned():
    threads, source = threading.active_count(), count()
    with read_ahead(source, 3) as items:
        assert [next(items) for _ in range(50)] == list(range(50))
    assert next(source) <= 50 + 3 + 2
    assert threading.active_count() == threads


def test_a_readers_error_follows_its_items():
    with read_ahead((6 // n for n in (3, 2, 0)), 8) as items:
        assert (next(items), next(items)) == (2, 3)
        with pytest.raises(ZeroDivisionError):
            next(items)


def test_writes_keep_their_order_and_lag_one_batch_at_most():
    written = []
    with WriteBehind(written.append) as writer:
        writer.put(range(100))
        writer.put(range(100, 200))
        assert len(written) >= 100
    assert written == list(range(200))


def test_a_failure_in_the_last_batch_ends_the_writing_and_is_raised():
    written = []
    with pytest.raises(ZeroDivisionError), WriteBehind(lambda n: written.append(6 // n)) as writer:
        writer.put([3, 0, 2])
    assert written == [2]
