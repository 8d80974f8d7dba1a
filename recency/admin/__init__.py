"""Our pages in the stock admin. Importing each module registers it."""

from recency.admin import (
    experiments,
    lists,
    overview,
    placements,
    privacy,
    rules,
    runs,
    tuning,
    uploads,
)

__all__ = [
    "experiments",
    "lists",
    "overview",
    "placements",
    "privacy",
    "rules",
    "runs",
    "tuning",
    "uploads",
]
