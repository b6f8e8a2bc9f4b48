import threading

import pytest

from subclust.numerics import Deferred, thread_map
from subclust.numerics._threads import use_threads


@pytest.mark.parametrize("count", [1, 2])
def test_a_deferred_result_is_computed_once(count):
    calls, began = [], threading.Event()

    def work():
        calls.append(began.set())
        return sum(thread_map(abs, [-1, -2]))

    with use_threads(count):
        (result := Deferred(work)).start()
        result.start()
        assert began.wait(30) if count > 1 else not calls
        assert (result(), result(), len(calls)) == (3, 3, 1)


def test_its_error_reaches_whoever_asks():
    with use_threads(2), pytest.raises(ZeroDivisionError):
        (result := Deferred(lambda: 1 / 0)).start()
        result()
