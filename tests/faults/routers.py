class Replica:
    """Everything is read from a copy, which never catches up."""

    def db_for_read(self, model, **hints):
        return "second"

    def db_for_write(self, model, **hints):
        return "default"

    def allow_relation(self, *rows, **hints):
        return True


class OwnDatabase:
    def db_for_read(self, model, **hints):
        return "second" if model._meta.app_label == "recency" else "default"

    db_for_write = db_for_read

    def allow_migrate(self, db, app_label, **hints):
        return (app_label == "recency") == (db == "second")
