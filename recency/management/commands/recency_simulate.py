import json
from argparse import ArgumentParser
from typing import Any

from recency.core.simulation.simplex import simulate
from recency.management.base import RecencyCommand
from recency.management.plots import add_plot_argument, check_plot, plot_errors


class Command(RecencyCommand):
    help = "Runs the simulation of the paper's Appendix 3: Algorithm 1 against a counter."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--n", type=int, default=10, help="Items in the list.")
        parser.add_argument("--alpha", type=float, default=0.97)
        parser.add_argument(
            "--clicks", type=float, nargs="+", default=[11, 90], help="Mean lengths of an interval."
        )
        parser.add_argument("--intervals", type=int, default=14)
        parser.add_argument("--seeds", type=int, default=100, help="How many walks to average.")
        parser.add_argument("--json", action="store_true", help="Print JSON.")
        add_plot_argument(parser, "recency-simulate.png", "Draw the errors.")

    def handle(self, *args: Any, **options: Any) -> None:
        check_plot(options["plot"])
        shared = {name: options[name] for name in ("n", "alpha", "intervals", "seeds")}
        results = {clicks: simulate(clicks=clicks, **shared) for clicks in options["clicks"]}
        means = [
            {
                "clicks": clicks,
                "algorithm_1": errors.algorithm.mean(),
                "counter": errors.counter.mean(),
            }
            for clicks, errors in results.items()
        ]
        if options["json"]:
            self.stdout.write(json.dumps({**shared, "mean_l1_errors": means}, indent=2))
        else:
            line = (
                "{clicks:g} clicks an interval: mean l1 error {algorithm_1:.3f} for Algorithm 1, "
                "{counter:.3f} for the counter"
            )
            self.stdout.write("\n".join(line.format(**mean) for mean in means))
        if options["plot"]:
            plot_errors(results, options["plot"])
            self.note(f"Drew {options['plot']}.")
