"""Our pages in the stock admin. Importing each module registers it."""

from recency.admin import experiments, lists, overview, rules, runs, tuning

__all__ = ["experiments", "lists", "overview", "rules", "runs", "tuning"]
