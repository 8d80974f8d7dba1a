"""Giving a recommender a file's setup: all of it, or nothing."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from django.core.exceptions import ValidationError
from django.db import transaction

from recency import catalogue
from recency.catalogue.assortment import Assortment
from recency.core.errors import RecencyError
from recency.jobs.configuring import errors_in_words, tune
from recency.jobs.setups.reading import Setup
from recency.jobs.setups.writing import placement_entry, product_names, rule_entry, tuning_entry
from recency.models import Placement, Recommender, Rule
from recency.models.rules import LABEL_FIELDS, reference_to, split_reference
from recency.models.setups import Values, placements_of, rule_from
from recency.reports.rules import gaps_in
from recency.storage import database
from recency.storage.commits import lock_progress


class SetupLoader:
    """Loads one setup, and notes each change and each doubt as a sentence."""

    def __init__(self, setup: Setup, *, delete_other_rules: bool = False) -> None:
        self.setup, self.delete_other_rules = setup, delete_other_rules
        self.changes: list[str] = []
        self.warnings: list[str] = []
        self._assortment = Assortment()
        self._choices = cache(self._assortment.choices)

    def load(self, name: str, *, dry_run: bool = False) -> None:
        if self.setup.recommender not in ("", name):
            self.warnings.append(f"The file is from {self.setup.recommender!r}, not {name!r}.")
        with database.atomic():
            recommender = self._load_tuning(name)
            test = recommender.experiments.filter(ended_at=None).first()
            before = test and test.present_setups()
            self._load_placements(recommender)
            if self.setup.rules is not None:
                self._load_rules(recommender, self.setup.rules)
            if test and test.present_setups() != before:
                self.warnings.append(f"The running A/B test “{test}” now mixes two versions.")
            if dry_run:
                transaction.set_rollback(True, using=database.alias())

    def _load_tuning(self, name: str) -> Recommender:
        recommender = Recommender.objects.filter(name=name).first() or Recommender(name=name)
        before = {"currency": "", **tuning_entry(recommender)}
        tune(recommender, self.setup.tuning)
        changed = _differences(before, {"currency": "", **tuning_entry(recommender)})
        if not recommender.pk:
            self.changes.append(f"Add the recommender {name}")
        if changed:
            self.changes.append(f"Change the tuning: {changed}")
        if changed or not recommender.pk:
            recommender.save()
        lock_progress(recommender.pk)  # Two loads at once would each add the same rules.
        return recommender

    def _load_placements(self, recommender: Recommender) -> None:
        present = placements_of(recommender.pk)
        for name, values in self.setup.placements.items():
            placement = present.get(name) or Placement(recommender=recommender, name=name)
            before = placement_entry(placement)
            for field, value in values.items():
                setattr(placement, field, value)
            with _refusing(f"Placement {name!r}"):
                placement.clean_fields()
                placement.validate_constraints()  # MariaDB takes "Cart" for "cart".
            changed = _differences(before, placement_entry(placement))
            if name not in present:
                self.changes.append(f"Add the placement {name}" + (changed and f": {changed}"))
            elif changed:
                self.changes.append(f"Change the placement {name}: {changed}")
            if changed or name not in present:
                placement.save()

    def _load_rules(self, recommender: Recommender, entries: list[Values]) -> None:
        """Rules have no names, so each is known by all that it says, and none is overwritten."""
        others, wanted = list(recommender.rules.order_by("pk")), []
        for number, entry in enumerate(entries, 1):
            with _refusing(f"Rule {number}"):
                wanted.append(self._rule_of(recommender, entry))
        names = product_names([*wanted, *others])
        said = {rule.pk: self._meaning(rule) for rule in others}
        loaded: list[Rule] = []
        for rule in wanted:
            meaning = self._meaning(rule)
            twin = next((one for one in others if said[one.pk] == meaning), None)
            if twin:
                others.remove(twin)
            if twin and not any(one.pk > twin.pk and _compete(one, twin) for one in loaded):
                loaded.append(twin)
                continue
            if twin:  # The newer pin wins, so the file's order must be kept.
                twin.delete()
            rule.save()
            loaded.append(rule)
            words = _in_words(rule, self.setup.product_names | names)
            self.changes.append(f"{'Renew' if twin else 'Add'} the rule: {words}")
        for rule in others:
            if self.delete_other_rules:
                self.changes.append(f"Delete the rule: {_in_words(rule, names)}")
                rule.delete()
            else:
                self.warnings.append(f"Not in the file, and kept: {_in_words(rule, names)}.")
        self._check_names(loaded, names)

    def _rule_of(self, recommender: Recommender, entry: Values) -> Rule:
        rule = rule_from(recommender.pk, entry)
        rule.recommender = recommender
        for name in rule.idle_fields:
            if entry.get(name) not in (None, ""):
                raise ValidationError({name: f"A {rule.action or 'rule'} has none."})
        for key in rule.product_keys:
            Rule._meta.get_field("item").run_validators(key)
        rule.full_clean()
        for name, part in LABEL_FIELDS.items():
            setattr(rule, name, self._own_reference(getattr(rule, name), part))
        return rule

    def _own_reference(self, reference: str, part: str) -> str:
        """Finds a category or a tag by its path, as its id here may be another."""
        path, row = split_reference(reference)
        if not row or not catalogue.is_configured():
            return reference
        if self._assortment.in_words(reference_to("", row)) == path:
            return reference
        found = [one for one, its_path in self._choices(part)[0].items() if its_path == path]
        if len(found) == 1:
            return found[0]
        how_many = "several categories or tags" if found else "no category or tag"
        warning = f"The shop has {how_many} “{path}”. Its rules hold for all of that name."
        if warning not in self.warnings:
            self.warnings.append(warning)
        return path

    def _meaning(self, rule: Rule) -> Values:
        """Returns what is equal in a stored rule and in the same rule of a file."""
        entry = rule_entry(rule, self._assortment)
        for name in entry.keys() & LABEL_FIELDS:
            entry[name] = split_reference(entry[name])[0]
        return entry

    def _check_names(self, rules: list[Rule], names: dict[str, str]) -> None:
        """Keys that a database has counted up may be those of other products here."""
        in_file = self.setup.product_names
        for rule, gaps in zip(rules, gaps_in(rules), strict=True):
            if gaps:
                self.warnings.append(f"{_in_words(rule, in_file | names)}: {' '.join(gaps)}")
        for key, name in in_file.items():
            if names.get(key, name) != name:
                warning = f"Product {key} is “{names[key]}” here, but “{name}” in the file."
                self.warnings.append(warning)


@contextmanager
def _refusing(where: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise RecencyError(f"{where}: {errors_in_words(error)}") from None


def _differences(before: Values, after: Values) -> str:
    changes = []
    for name, value in after.items():
        if value != before[name]:
            old, new = (json.dumps(one, ensure_ascii=False) for one in (before[name], value))
            changes.append(f"{name} from {old} to {new}")
    return ", ".join(changes)


def _compete(one: Rule, other: Rule) -> bool:
    """Whether two pins ask for one slot, or for one product."""
    share_a_product = set(one.product_keys) & set(other.product_keys)
    return (
        one.is_pin and other.is_pin and bool(share_a_product or set(one.slots) & set(other.slots))
    )


def _in_words(rule: Rule, names: dict[str, str]) -> str:
    def product(key: str) -> str:
        return f"{names[key]} ({key})" if key in names else key

    words = [f"{rule.action} {rule.in_words(', '.join(map(product, rule.product_keys)))}"]
    if rule.is_pin:
        words.append(f"to slot {rule.slots.start}")
    if rule.placement:
        words.append(f"in {rule.placement}")
    if rule.anchor:
        words.append(f"on the page of {product(rule.anchor)}")
    if rule.page_category:
        words.append(f"on the pages of “{split_reference(rule.page_category)[0]}”")
    for word, moment in (("from", rule.starts_at), ("until", rule.ends_at)):
        if moment:
            words.append(f"{word} {moment:%Y-%m-%d %H:%M %Z}".strip())
    return " ".join(words)
