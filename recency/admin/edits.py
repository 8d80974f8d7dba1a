"""Saving only what a person has edited, so that an old page undoes nobody's later change."""

from typing import Any

from django import forms


class OnlyEditsForm(forms.BaseForm):
    """The page posts each value that it was opened with. One that is unchanged stays as stored."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # A script may post the bare fields, and then means them all.
        posted = [self.add_initial_prefix(name) in self.data for name in self.fields]
        self._knows_its_start = not self.is_bound or any(posted)
        for field in self.fields.values():
            field.show_hidden_initial = self._knows_its_start

    def full_clean(self) -> None:
        untouched = []
        if self.is_bound and self._knows_its_start:
            untouched = [one for name, one in self.fields.items() if name not in self.changed_data]
        for field in untouched:
            field.disabled = True  # Django then takes the stored value, and not the posted one.
        super().full_clean()
        for field in untouched:
            field.disabled = False
