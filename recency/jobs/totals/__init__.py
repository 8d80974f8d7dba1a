"""The sums that a run keeps for the admin's reports."""
