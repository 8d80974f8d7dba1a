"""A run's plan, split by anchor so that any number of workers can apply it.

The shards are stored in the transaction that moves the cursor, and each is deleted in the one that
writes its lists. A task only names a shard: delivered twice it finds nothing to do, and if it is
lost, the next job applies the shard before anything else.
"""

import io
import json
from collections.abc import Iterator

import numpy as np

from recency.core.learning.plan import Plan, Rule
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import Keys
from recency.jobs.run.learning import Learning, write_changes
from recency.jobs.run_records import record_failure
from recency.models import Progress, Run, Shard
from recency.storage import database
from recency.storage.commits import waiting_shards
from recency.storage.spool import spooled

_ARRAYS = ("at", "item", "sources", "grade", "trending")


def split(plan: Plan, keys: Keys, count: int) -> Iterator[bytes]:
    owner = np.append(keys.shards(np.arange(len(keys.names)), count), -1)  # The last is for NONE.
    for index in range(count):
        needed = (owner[plan.sources] == index).any(axis=1)
        if plan.rule.spread:
            needed[:] = True  # Algorithm 3 may carry any click into any list.
        elif plan.sources.shape[1] > 1:
            needed |= owner[plan.item] == index
        arrays = {name: getattr(plan, name) for name in _ARRAYS}
        arrays = {name: array[needed] if len(array) else array for name, array in arrays.items()}
        details = json.dumps([index, count, plan.rule._asdict(), keys.names]).encode()
        file = io.BytesIO()
        np.savez(file, details=np.frombuffer(details, np.uint8), **arrays)
        yield file.getvalue()


def _learning(recommender_id: int, work: bytes) -> Learning:
    with np.load(io.BytesIO(work), allow_pickle=False) as data:
        index, count, rule, names = json.loads(data["details"].tobytes())
        rule = {name: tuple(v) if isinstance(v, list) else v for name, v in rule.items()}
        plan = Plan(**{name: data[name] for name in _ARRAYS}, rule=Rule(**rule))
    keys = BulkKeys(names)
    return Learning(
        recommender_id,
        plan,
        keys,
        wanted=lambda codes: keys.shards(codes, count) == index,
    )


def apply(shard_id: int) -> list[str]:
    """Returns the anchors whose lists were found damaged."""
    row = Shard.objects.using(database.alias()).filter(pk=shard_id)
    shard = row.select_related("run").defer("work").first()
    found = database.query(*database.sql_of(row.values_list("work")), bulky=True)
    if shard is None or not found:
        return []
    try:
        learning = _learning(shard.run.recommender_id, found[0][0])
        with spooled(learning.changes()) as changes, database.atomic():
            if not row.only("pk").delete()[0]:
                return []  # Another worker had the same task, and was quicker.
            write_changes(shard.run, changes)
            # Also makes the shards finish one at a time, so that the last knows that it is.
            Progress.objects.touch(shard.run.recommender_id)
            run = Run.objects.using(database.alias()).get(pk=shard.run_id)
            run.lists_changed += learning.changed
            run.newcomers += learning.newcomers
            if waiting_shards(run.recommender_id).exists():
                run.save()
            else:
                run.finish()
    except Exception as error:
        record_failure(shard.run_id, error)
        raise
    return learning.damaged


def apply_waiting(recommender_id: int) -> list[str]:
    waiting = list(waiting_shards(recommender_id).values_list("pk", flat=True))
    return [anchor for shard_id in waiting for anchor in apply(shard_id)]
