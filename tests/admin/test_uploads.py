import gzip
import re
import shlex
from datetime import timedelta
from html import unescape

import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from recency.admin.upload_form import in_the_forms_words
from recency.checks import check_settings
from recency.jobs.queue import uploads
from recency.models import Event, Job, LedgerOrder
from recency.models.jobs import Upload, UploadPiece
from tests.admin.conftest import ADMIN
from tests.making import command, logged

EXPORT = b"timestamp,visitor,item,kind\n" + b"".join(
    b"2024-03-01T10:0%d:00Z,ann,%d,view\n" % (n, item) for n, item in enumerate((1, 2, 99))
)


@pytest.fixture
def uploader(clerk, products):
    return clerk("add_upload")


def upload(client, content, name="export.csv"):
    return client.post(f"{ADMIN}upload/", {"file": SimpleUploadedFile(name, content)})


def test_a_file_is_previewed_then_imported_then_gone(uploader):
    assert "Uploads" in uploader.get("/admin/").text
    page = upload(uploader, EXPORT).url
    assert "2 of 3" in uploader.get(page).text
    command("run")
    assert not Event.objects.exists()
    for _ in range(2):
        uploader.post(page, {"import": ""})
    assert Job.objects.filter(kind="import").count() == 1
    command("run")
    assert logged() == ["view 1", "view 2", "view 99"]
    assert "The file is imported" in uploader.get(page).text
    assert not UploadPiece.objects.exists()
    assert "nothing new" in uploader.get(upload(uploader, EXPORT).url).text


@pytest.mark.parametrize(
    ("content", "piece"), [(EXPORT, 50), (gzip.compress(EXPORT), 2**20)], ids=["large", "gzip"]
)
def test_a_large_or_packed_file_is_left_to_a_worker(uploader, monkeypatch, content, piece):
    monkeypatch.setattr(uploads, "_PIECE", piece)
    page = upload(uploader, content).url
    uploader.post(page, {"import": ""})
    assert list(Job.objects.values_list("kind", "status")) == [("check", "waiting")]
    command("run")
    assert "2 of 3" in uploader.get(page).text


@pytest.mark.parametrize(
    "choice", [{"column_item": "thingy"}, {"columns": "Product=thingy"}, {"columns": "item=thingy"}]
)
def test_a_file_that_fails_is_named_and_can_be_read_in_another_way(uploader, choice):
    page = upload(uploader, EXPORT.replace(b"item", b"thingy").replace(b"view", b"peek")).url
    assert Job.objects.get().error.startswith("export.csv")
    assert "name=value" in uploader.post(page, {"read": "", "columns": "item"}).text
    uploader.post(page, {"read": "", "kinds": "peek=cart", **choice})
    assert '<option value="thingy" selected>' in uploader.get(page).text
    uploader.post(page, {"import": ""})
    command("run")
    assert logged() == ["cart 1", "cart 2", "cart 99"]


@pytest.mark.parametrize("content", [b"\0\1\2" * 50, b"\xff\xfe\0", b"{", b"PK\3\4", b"a,b\n"])
def test_a_file_that_is_no_export_gets_a_plain_error(uploader, content):
    page = upload(uploader, content).url
    command("run")
    assert Job.objects.get().error.startswith("export.csv")
    assert 'name="import"' not in uploader.get(page).text


def test_a_file_over_the_limit_is_refused(uploader, settings):
    settings.RECENCY_UPLOAD_MEGABYTES = 1
    assert "the limit is 1.0" in upload(uploader, b"x" * (2**20 + 1)).text
    assert not Upload.objects.exists()


@pytest.mark.parametrize("limit", [None, 0, "50"])
def test_the_limit_is_checked(settings, limit):
    settings.RECENCY_UPLOAD_MEGABYTES = limit
    assert "recency.E002" in [message.id for message in check_settings()]


def test_a_file_goes_when_it_is_discarded_or_a_day_old(uploader):
    uploader.post(upload(uploader, EXPORT).url, {"discard": ""})
    assert not UploadPiece.objects.exists()
    upload(uploader, EXPORT)
    Upload.objects.update(touched_at=timezone.now() - timedelta(hours=25))
    command("run")
    assert not UploadPiece.objects.exists()
    assert not Job.objects.exists()


def test_no_other_permission_reaches_an_upload(uploader, clerk):
    page = upload(uploader, EXPORT).url
    other = clerk("change_recommender")
    assert upload(other, EXPORT).status_code == 403
    assert other.post(page, {"import": ""}).status_code == 403
    assert other.get(f"{ADMIN}recommender/job/{Job.objects.get().pk}/").status_code == 404


def test_the_preview_is_a_receipt_in_the_forms_own_words(uploader):
    orders = (
        b"order_id,date,sku,Unit price,status\n1,01/02/2026,1,$5,Done\n2,01/02/2026,2,$70,Odd\n"
    )
    page = upload(uploader, orders).url
    assert "Give “01/02/2024 is”: 1 February or" in uploader.get(page).text
    uploader.post(page, {"read": "", "date_order": "day-first", "skip_statuses": "Odd"})
    text = uploader.get(page).text
    assert ("$5.00</strong> in 1 order" in text, "1 order, left out" in text) == (True, True)
    assert (text.count("“Unit price”"), re.findall(r" --[a-z]", text)) == (1, [])


@pytest.mark.parametrize(
    ("remedy", "words"),
    [
        ("give --column visitor=HEADING.", "choose “Shopper”."),
        ("no column for timestamp, item among 'a'", "no column for “When”, “Product” among 'a'"),
        ("--map-kind 'Nota zwrotna=return'", "Nota zwrotna=return in “The file's kinds of event”"),
        ("give --column item=items.id.", "choose “items.id” for “Product”."),
        (
            "--column quantity=" + shlex.quote("Ann's pieces") + " --column line_total=Betrag",
            "“Ann's pieces” for “Quantity” and “Betrag” for “Paid for the line”",
        ),
    ],
)
def test_a_remedy_names_the_columns_as_the_receipt_does(remedy, words):
    assert in_the_forms_words(remedy) == words


def test_a_file_with_only_a_header_is_called_so(uploader):
    text = uploader.get(upload(uploader, EXPORT.splitlines()[0] + b"\n").url).text
    assert ("no lines under them" in text, "nothing new" in text) == (True, False)


def test_customers_are_matched_by_address_at_a_click(uploader):
    ann = User.objects.create(username="ann", email="ann@example.com")
    page = upload(
        uploader, b"order_id,date,email,sku,price\n1,2026-03-01,ann@example.com,7,5\n"
    ).url
    assert "Match customers by e-mail address" in uploader.get(page).text
    text = uploader.post(page, {"match": ""}, follow=True).text
    assert ("1 of 1 e-mail addresses" in text, 'name="match"' in text) == (True, False)
    uploader.post(page, {"import": ""})
    command("run")
    assert LedgerOrder.objects.get().customer == str(ann.pk)


def test_a_finished_receipt_leads_to_its_days_and_to_its_undoing(clerk, products):
    client = clerk("add_upload", "view_overview")
    client.post(page := upload(client, EXPORT).url, {"import": ""})
    command("run")
    links = dict(map(reversed, re.findall(r'href="([^"]*)">([^<]*)', client.get(page).text)))
    days = unescape(links["See these days in the overview"])
    assert days.endswith("first=2024-03-01&last=2024-03-01")
    assert client.get(days).status_code == 200
    undo = links["Undo this import"]
    assert undo in client.get(f"{ADMIN}upload/").text
    assert "Undo the import of export.csv" in client.get(undo).text
    assert not Job.objects.filter(kind="undo").exists()
    for _ in range(2):
        client.post(undo)
    assert Job.objects.filter(kind="undo").count() == 1
    command("run")
    assert ("The import is undone" in client.get(undo).text, logged()) == (True, [])
    assert "since been undone" in client.get(page).text
    assert undo not in client.get(f"{ADMIN}upload/").text
    assert clerk("change_recommender").post(undo).status_code == 403
