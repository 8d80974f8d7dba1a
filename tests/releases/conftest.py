import pytest

from tests.releases import observed
from tests.releases.clock import DAY, FIRST_DAY, HOUR, clock_at


@pytest.fixture
def an_hour_later(settings):
    for name, value in observed.SETTINGS.items():
        setattr(settings, name, value)
    with clock_at(FIRST_DAY + 3 * DAY + 2 * HOUR):
        yield
