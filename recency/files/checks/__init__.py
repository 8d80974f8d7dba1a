"""Checking a file of orders against itself. Nothing here changes what is read.

``audit`` is told of every line, and ``sums`` adds up what was left unread. ``quantities``,
``totals`` and ``deductions`` then tell what those numbers seem to be, by how they stand to what was
read on the first lines (``sample``). A heading only breaks a tie, or tells what numbers cannot.
``words`` looks at the columns that hold no numbers.
"""
