import threading

import pytest

from rainshadow.dashboard import right_of_way
from rainshadow.dashboard.right_of_way import Urgency, give_way, working


@pytest.mark.parametrize(
    ("own", "other", "pauses"),
    [
        (Urgency.SCORING, Urgency.AWAITED, True),
        (Urgency.PREPARING, Urgency.SCORING, True),
        (Urgency.SCORING, Urgency.SCORING, False),
        (Urgency.SCORING, Urgency.BLOCKED, False),
        (Urgency.BLOCKED, Urgency.AWAITED, False),
    ],
)
def test_work_pauses_only_for_more_urgent_work_and_not_for_ever(monkeypatch, own, other, pauses):
    slept = []
    monkeypatch.setattr(right_of_way, "_running", {})
    monkeypatch.setattr(right_of_way.time, "sleep", slept.append)

    def work():
        with working(own):
            give_way()

    with working(other):
        thread = threading.Thread(target=work)
        thread.start()
        thread.join()
    assert sum(slept) == pytest.approx(right_of_way.PAUSE_SECONDS * pauses)
