"""The demo in its production shape, with the rival pages beside its own."""

from pathlib import Path

from storefront_demo.settings import *  # noqa: F403
from storefront_demo.settings import TEMPLATES

ROOT_URLCONF = "benchmarks.urls"
TEMPLATES[0]["DIRS"] = [Path(__file__).parent / "templates"]
