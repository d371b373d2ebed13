import pytest

from field_site import COMMISSIONING, Platform, half_hours
from moorwatch.state.database import open_database


@pytest.fixture
def new():
    with open_database(None) as database:
        yield Platform(database)


@pytest.fixture
def platform(new):
    new.commission(half_hours()[COMMISSIONING])
    return new


@pytest.fixture
def alarmed(platform):
    """The drag of line 2's anchor has raised its alarm, within the first four windows that show it."""
    assert [alarm.name for alarm in platform.replay(half_hours()[20:28])[-1].alarms] == ["line2_anchor"]
    return platform
