import random

import pytest

from moorwatch.messages.resend import RateLimiter, request
from moorwatch.shore.intake.asking import FIRST_WAIT, Asker
from moorwatch.shore.store import numbering as module
from moorwatch.shore.store.assets import Asset
from moorwatch.shore.store.numbering import Numbering
from shore_site import status


def numbers_in(ranges):
    return {number for first, last in ranges for number in range(first, last + 1)}


def asset_with(gaps, **state):
    top = gaps[-1][1] + 1
    said = status(**{"last": top} | state).payload.decode()
    return Asset(1, "T07", numbering=Numbering(top=top, front=top, gaps=gaps), status_json=said)


@pytest.mark.parametrize("seed", range(5))
def test_the_gaps_are_exactly_what_has_not_come(seed):
    rng, numbering, seen = random.Random(seed), Numbering(), set()
    for turn in range(400):
        seq = max(1, turn + rng.randint(-60, 8))
        numbering.arrived(seq, seq > max(seen, default=0))
        seen.add(seq)
        assert numbers_in(numbering.gaps) == set(range(1, max(seen))) - seen
    assert numbering.run == 0


def test_too_many_gaps_are_joined_and_none_is_forgotten(monkeypatch):
    monkeypatch.setattr(module, "MOST_GAPS", 5)
    numbering = Numbering()
    for seq in range(2, 100, 2):
        numbering.arrived(seq, True)
    assert len(numbering.gaps) == 5
    assert numbers_in(numbering.gaps) >= set(range(1, 98, 2))


def test_a_replay_of_old_windows_is_not_taken_for_a_new_platform():
    numbering = Numbering(top=10, front=10)
    for seq in range(1, 500):
        numbering.arrived(seq, False)
    numbering.arrived(12, True)
    assert (numbering.run, numbering.top, numbering.gaps) == (0, 12, [[11, 11]])


@pytest.mark.parametrize("state", [{"online": False}, {"backlog": 3}, {"last": None}])
def test_nothing_is_asked_of_a_platform_that_cannot_answer(state):
    assert Asker().ranges(asset_with([[2, 3]], **state), 0) == []
    assert Asker().ranges(asset_with([[2, 3]]), 0) == [(2, 3)]


@pytest.mark.parametrize("gaps", [[[1, 6000]], [[first, first + 1] for first in range(1, 600, 3)]])
def test_the_platform_admits_every_request_until_all_has_come(gaps):
    asset, asker, now = asset_with([gap[:] for gap in gaps]), Asker(), 0
    gate, sent = RateLimiter(lambda: now), []
    while asset.numbering.gaps:
        for first, last in asker.ranges(asset, now):
            assert gate.admit(request(first, last).encode())
            sent += range(first, last + 1)
            for seq in range(first, last + 1):
                asset.numbering.arrived(seq, False)
        now += 60
        assert now < 5 * 3600
    assert sorted(sent) == sorted(numbers_in(gaps))


def test_what_never_comes_is_asked_for_ever_more_rarely_and_holds_up_nothing():
    asset, asker = asset_with([[1, 5], [100, 599]]), Asker()
    asked = {now: ranges for now in range(0, 86400, 60) if (ranges := asker.ranges(asset, now))}
    assert list(asked.items())[:2] == [(0, [(100, 599)]), (FIRST_WAIT, [(1, 5)])]
    assert len(asked) < 10
