import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from rainshadow.data.io.files import atomic
from rainshadow.data.memo import Memo


def test_threads_share_one_computation():
    memo, calls, together = Memo(1), [], threading.Barrier(4)

    def ask(_):
        together.wait()
        return memo.get("key", lambda: calls.append(1) or object())

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(ask, range(4)))) == len(calls) == 1


def test_failures_and_the_least_recently_used_are_forgotten():
    memo = Memo(2)
    with pytest.raises(ZeroDivisionError):
        memo.get("a", lambda: 1 / 0)
    assert [memo.get(key, lambda value=value: value) for value, key in enumerate("abacab")] == [
        0,
        1,
        0,
        3,
        0,
        5,
    ]


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("earlier")
    with pytest.raises(RuntimeError), atomic(path) as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.txt", "earlier")]


def test_a_copy_starts_with_the_results_and_keeps_its_own_apart():
    memo = Memo(2)
    memo.get("old", lambda: 1)
    twin = memo.copy()
    assert (twin.get("old", lambda: 2), twin.get("new", lambda: 3), memo.ready("new")) == (1, 3, False)
