"""Which of the log's events the shelves learn from."""

from django.db.models import Q

from recency.core.values import Kind

CHOSEN = Q(teaches=True) & ~Q(price=0)
"""Neither marked by a guard, nor a line that was given away."""

TEACHING = CHOSEN & ~Q(kind=Kind.IMPRESSION)
