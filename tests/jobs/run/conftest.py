import pytest

from recency.storage import events, steps


@pytest.fixture
def small_windows(monkeypatch):
    """So that a small log has several spans, to divide among shards and steps."""
    monkeypatch.setattr(events, "_WINDOW", 90)


@pytest.fixture
def small_steps(monkeypatch, small_windows):
    monkeypatch.setattr(steps, "STEP_EVENTS", 200)
