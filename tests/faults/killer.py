"""Runs a job again and again in a forked process, which gets SIGKILL at a chosen SQL statement.

Each time it gets a little further. Prints the number of kills.
"""

import os
import signal
import sys
from functools import partial
from random import Random

import django

django.setup()

from django.db import connection  # noqa: E402

import recency  # noqa: E402
from recency.jobs.run.run import run_in_shards, run_shard  # noqa: E402
from recency.models import AnchorList, BaselineList, Event, OrderList, Recommender  # noqa: E402
from recency.storage import events, steps  # noqa: E402

events._WINDOW = 500  # So that several shards read.


def in_steps():
    steps.STEP_EVENTS = 400
    recency.run()


JOBS = {
    "run": recency.run,
    "shards": lambda: run_in_shards(Recommender.objects.named(), 3, run_shard),
    "steps": in_steps,
    "refit": recency.bootstrap,
    "rebuild": recency.rebuild,
    "import": partial(recency.import_events, *sys.argv[2:]),
}


def survives(job, statements):
    def execute(run, *args):
        nonlocal statements
        result = run(*args)
        if (statements := statements - 1) == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    connection.close()
    if not (child := os.fork()):
        with connection.execute_wrapper(execute):
            job()
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code == 0


def state():
    lists = [
        [bytes(data) for data in model.objects.order_by("pk").values_list("packed", flat=True)]
        for model in (AnchorList, BaselineList, OrderList)
    ]
    return lists, Event.objects.count()


name, random, point, states = sys.argv[1], Random(0), 1, [state()]
while not survives(JOBS[name], point):
    point += random.randint(1, 3)
    if name == "import":  # It first clears up after those that were killed, so its end recedes.
        point += point // 5
    states.append(state())
if name not in ("shards", "steps", "import"):
    # The others store all their lists and events or none. The ledger's sums follow in steps.
    whole = states[0], state()
    assert all(one in whole for one in states)
print(len(states) - 1)
