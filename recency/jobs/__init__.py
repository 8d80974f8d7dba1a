"""The work behind the commands, the Celery tasks and the admin's buttons."""
