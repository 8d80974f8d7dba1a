"""The column type of item, anchor and visitor keys."""

from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper

from recency.core.values import MAX_KEY_LENGTH

if TYPE_CHECKING:
    _CharField = models.CharField[str, str]
else:
    _CharField = models.CharField


class KeyField(_CharField):
    """Text compared byte for byte on every database.

    MariaDB's default collation would take ``a``, ``A`` and ``á`` for one product.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.setdefault("max_length", MAX_KEY_LENGTH)
        super().__init__(*args, **kwargs)

    def db_parameters(self, connection: BaseDatabaseWrapper) -> Any:
        collation = None
        if connection.vendor == "postgresql":
            collation = "C"  # Compares the same, and indexes faster.
        elif connection.vendor == "mysql":
            mariadb = getattr(connection, "mysql_is_mariadb", False)
            collation = "utf8mb4_nopad_bin" if mariadb else "utf8mb4_0900_bin"
        return {**super().db_parameters(connection), "collation": collation}
