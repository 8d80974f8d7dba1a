import csv
import io
from datetime import UTC, date

import pytest
from django.core.management import CommandError
from django.db import connection

import recency
from recency.core import clock
from recency.files.events import EventOptions, EventReader
from recency.models import DailyRevenue, DailyTotal, Event, Experiment
from tests.making import START, command, log

pytestmark = pytest.mark.django_db

FIELDS = [field.attname for field in Event._meta.concrete_fields][2:]
FIELDS.remove("import_id")
EVENTS = [
    {"kind": 5, "anchor": "A", "shown": ["B", "=é", 'a,"b"'], "experiment_id": 1, "arm": 1},
    {"kind": 5, "shown": [], "placement": "-home", "experiment_id": 1, "arm": 0},
    {"kind": 5, "shown": ["B"], "placement": "trending", "visitor": ""},
    {"kind": 2, "item": "B", "position": 1, "placement": "trending"},
    {"kind": 1, "item": "[1, 2]", "visitor": "guest"},
    {"kind": 4, "item": "B", "visitor": "0", "order_key": "=7", "quantity": 3, "price": 12_345},
    {"kind": 4, "item": "B", "order_key": "=7", "price": 0},
]


def stored():
    return list(Event.objects.order_by("at", "pk").values_list(*FIELDS))


@pytest.fixture
def export(recommender, tmp_path, monkeypatch):
    """Enough events for PostgreSQL's bulk load, and many of them in one microsecond."""
    monkeypatch.setattr("recency.jobs.transfer.exporting._PAGE", 11)
    Event.objects.bulk_create(
        Event(recommender=recommender, at=START * clock.SECOND - n // 30, **{"visitor": "v"} | one)
        for n, one in enumerate(EVENTS * 20)
    )
    (file := tmp_path / "events.csv").write_text(command("export", "events"), "utf-8", newline="")
    return file


def test_an_export_and_an_import_lose_nothing(export):
    before = stored()
    assert recency.import_events(export).duplicates == len(before)
    Event.objects.all().delete()
    assert recency.import_events(export).imported == len(before)
    assert stored() == before
    cells = [cell for row in csv.reader(io.StringIO(export.read_text("utf-8"))) for cell in row]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


def test_the_replay_is_given_no_impressions(export):
    [batch] = EventReader(EventOptions(), UTC).batches(export)
    assert (set(batch.kind), len(batch.at)) == ({1, 2, 4}, 80)


def test_another_databases_test_does_not_count_in_ours(export, recommender):
    Event.objects.all().delete()
    Experiment.objects.create(pk=1, recommender=recommender, name="Ours")
    assert "A/B test is left empty for 40" in command("import", export)
    assert not Event.objects.filter(arm__isnull=False).exists()


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [(",[],", ",{},", "no JSON list"), (",1,trending", ",99999,trending", "position '99999'")],
)
def test_a_damaged_export_is_refused(export, good, bad, message):
    export.write_text(export.read_text("utf-8").replace(good, bad), "utf-8")
    with pytest.raises(recency.RecencyError, match=message):
        recency.import_events(export)


def test_no_cursor_is_held_open_on_the_server(monkeypatch):
    log([(0, "v", "A", "view", "")])
    monkeypatch.setattr(connection, "chunked_cursor", None)
    assert len(command("export", "events").splitlines()) == 2


def test_the_report(recommender):
    for day in (1, 2):
        same = {"recommender": recommender, "day": date(2026, 3, day), "placement": "related"}
        DailyTotal.objects.create(**same, position=0, clicks=day)
        DailyRevenue.objects.create(**same, revenue=15_000)
    assert command("export", "report", "--first", "2026-03-02").splitlines() == [
        "day,placement,impressions,clicks,carts,purchases,revenue",
        "2026-03-02,related,0,2,0,0,1.50",
    ]
    with pytest.raises(CommandError, match="for the report and the sales only"):
        command("export", "events", "--last", "2026-03-02")
