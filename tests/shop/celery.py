import os
from datetime import timedelta

from celery import Celery

import recency

app = Celery("tests", broker=os.environ.get("BROKER"), set_as_current="BROKER" in os.environ)
app.conf.beat_schedule = recency.beat_schedule(every=timedelta(seconds=1))
app.autodiscover_tasks()
