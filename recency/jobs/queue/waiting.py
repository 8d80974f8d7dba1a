"""The admin's jobs in a shop that has cron and no Celery."""

from collections.abc import Iterator

from recency.jobs.queue.dispatch import waiting_jobs
from recency.models import Job
from recency.models.jobs import Upload


def take_up_waiting_jobs(recommender: str) -> Iterator[str]:
    """Does them in the order that they were asked for, and yields a line about each.

    One that was begun and abandoned is left alone: it may be what killed its process.
    """
    Upload.objects.remove_expired()
    for job in waiting_jobs().filter(recommender__name=recommender):
        from recency.jobs.queue.worker import perform  # Most runs have no job, and are spared it.

        perform(job.pk)
        for done in Job.objects.filter(pk=job.pk):  # Gone if it was cancelled meanwhile.
            yield f"Asked for in the admin: {done}. {done.error or done.get_status_display()}"
