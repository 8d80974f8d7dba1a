import socket
from threading import Thread

import pytest

import recency
from tests.processes import python, without_our_settings

PAGES = """
import django, logging, time
django.setup()
logging.disable()

from django.template import Context, Template
import recency
from recency.models import base

page = Template("{% load recency %}" + "{% recommendations 1 %}" * 3 + "the page")
for _ in range(2):
    print(page.render(Context()))
    recency.record_purchase(None, [{"product": 1, "price": 2}], order=1)
base.monotonic = lambda: time.monotonic() + 11
page.render(Context())
"""


@pytest.mark.slow
def test_a_separate_database_that_does_not_answer_costs_one_timeout_and_is_tried_again(tmp_path):
    pytest.importorskip("psycopg")
    accepted = []

    def accept_and_say_nothing():
        while (client := silent.accept()[0]).recv(1):
            accepted.append(client)

    with socket.create_server(("127.0.0.1", 0)) as silent:
        thread = Thread(target=accept_and_say_nothing)
        thread.start()
        port = silent.getsockname()[1]
        env = without_our_settings(
            DJANGO_SETTINGS_MODULE="tests.settings",
            ROUTER="OwnDatabase",
            DATABASE_URL=f"sqlite:///{tmp_path}/shop.sqlite3",
            SECOND_DATABASE_URL=f"postgres://shop@127.0.0.1:{port}/ours?connect_timeout=2",
        )
        try:
            said = python("-c", PAGES, env=env)
        finally:
            socket.create_connection(("127.0.0.1", port)).close()
            thread.join()
    assert (said.split("\n"), len(accepted)) == (["the page", "the page", ""], 2)


def test_the_strict_setting_raises_what_would_be_logged(products, settings):
    settings.RECENCY_STRICT = True
    with pytest.raises(recency.RecencyError, match="no placement named 'relatd'"):
        recency.recommend(1, placement="relatd")
