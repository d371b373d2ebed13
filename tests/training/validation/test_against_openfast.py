import pytest

from moorwatch_training.validation.comparison import PERIODS, SD_CHANNELS, SHIFTS, SPREADS, STEADY, compare
from moorwatch_training.validation.reference import load_runs
from reference_data import shared
from sample_platform import simulator


def runs_of(*sets):
    return [run for run in load_runs(shared("reference"), simulator()) if run.set in sets]


@pytest.fixture(scope="module")
def checks():
    return compare(simulator(), runs_of("decay", "still", "steady", "parked")).checks


@pytest.mark.parametrize(("target", "count"), [(PERIODS, 5), (SHIFTS, 6 * 4), (STEADY, 22 * 2)])
def test_target_is_met_in_every_run(checks, target, count):
    judged = [check for check in checks if check.target == target and check.judged]
    assert len(judged) == count
    assert [check for check in judged if check.missed] == []


def test_one_unstable_run_is_found_and_judged_on_its_sound_start(checks):
    assert {check.where for check in checks if not check.judged} == {"steady_10_anchor_2"}
    assert {check.where for check in checks if check.judged and "10_anchor" in check.where} == {
        "steady_10_anchor_2, 60 to 320 s"
    }


def test_openfasts_periods_are_measured_as_published_with_the_runs(checks):
    periods = {check.channel: check.theirs for check in checks if check.target == PERIODS}
    assert periods == pytest.approx({"surge": 134, "heave": 20.6, "roll": 28.8, "pitch": 28.9, "yaw": 91.2}, rel=0.004)


@pytest.fixture(scope="module")
def spreads():
    checks = compare(simulator(), runs_of("sea", "aligned", "field", "history")).checks
    return {(check.where.split()[1], check.channel): check for check in checks if check.target == SPREADS}


@pytest.mark.parametrize("channel", SD_CHANNELS)
@pytest.mark.parametrize("runs", ["sea", "aligned", "field", "history"])
def test_median_error_in_sd_is_within_15_percent(spreads, runs, channel):
    assert spreads[runs, channel].error <= 0.15
