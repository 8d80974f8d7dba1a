"""The commands' plots, which need the ``plot`` extra."""

from argparse import ArgumentParser
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from recency.core.errors import RecencyError
from recency.core.evaluation.comparison import Comparison
from recency.core.simulation.simplex import Errors

_POINTS = 24


def add_plot_argument(parser: ArgumentParser, usual_file: str, help_text: str) -> None:
    parser.add_argument("--plot", nargs="?", const=usual_file, metavar="FILE", help=help_text)


def check_plot(path: str | None) -> None:
    """Refuse now what would fail after the work is done."""
    if path is None:
        return
    if not find_spec("matplotlib"):
        raise RecencyError("To draw plots, install django-recency[plot].")
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf") or not Path(path).parent.is_dir():
        raise RecencyError(f"{path}: give a .png, .svg or .pdf file in a folder that exists.")


def plot_comparison(comparison: Comparison, path: str) -> None:
    figure, panels = _figure()
    at = comparison.replay.scored.at
    parts = np.array_split(np.arange(len(at)), min(_POINTS, len(at)))
    times = np.array([at[part].mean() for part in parts], np.int64).astype("datetime64[us]")
    for index, (name, outcome) in enumerate(comparison.outcomes.items()):
        style = {"color": f"C{index}", "linewidth": 1}
        if name in ("default", "current"):
            style = {
                "color": "black",
                "linewidth": 2,
                "linestyle": "-" if name == "default" else ":",
            }
        for panel, values in zip(panels, (outcome.hits, outcome.reciprocal_ranks), strict=True):
            panel.plot(times, [values[part].mean() for part in parts], label=name, **style)
    panels[0].set(
        ylabel=f"hit rate in the first {comparison.replay.top}", title=f"{len(at):,} moves replayed"
    )
    panels[1].set(ylabel="mean reciprocal rank")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    figure.autofmt_xdate()
    _save(figure, path)


def plot_errors(by_clicks: Mapping[float, Errors], path: str) -> None:
    figure, panels = _figure(len(by_clicks))
    for panel, (clicks, errors) in zip(panels, by_clicks.items(), strict=True):
        for name, values in (
            ("Algorithm 1", errors.algorithm),
            ("frequency counter", errors.counter),
        ):
            intervals = np.arange(values.shape[1]) + 1
            label = f"{name}, mean {values.mean():.2f}"
            panel.plot(intervals, values.mean(axis=0), marker="o", label=label)
            panel.fill_between(intervals, *np.quantile(values, [0.25, 0.75], axis=0), alpha=0.15)
        panel.set(title=f"About {clicks:g} clicks an interval", ylabel="mean l1 error")
        panel.legend()
    panels[-1].set(xlabel="interval (the bands hold the middle half of the seeds)")
    _save(figure, path)


def _figure(panels: int = 2) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2 * panels), layout="constrained")
    return figure, figure.subplots(panels, sharex=True, squeeze=False)[:, 0]


def _save(figure: Any, path: str) -> None:
    try:
        figure.savefig(path, dpi=100)
    except OSError as error:
        raise RecencyError(f"{path}: {error.strerror}.") from error
