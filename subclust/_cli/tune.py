"""`tune`: search each recipe's parameters with one budget, and write the best as a preset."""

import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import yaml

from .._assembly.recipe import KEYS
from .._assembly.settings import resolve
from .._atomic import write_text
from .._errors import SubclustError
from .._experiments.results import Cell, is_condition, run_cell, tidy, words, write_frame
from .._experiments.tuning import Setting, search
from .._interfaces.stages import Stage
from .._model.estimator import PARAMETER_OF
from .._progress import note
from .._report.scoring import best_of
from .._runs import outputs
from .._runs.console import say, show_table
from .._runs.job import ALL_KEYS, Job
from .._runs.ranges import Range, is_whole
from .arguments import (
    Config,
    Configs,
    Overrides,
    combinations,
    folder_among,
    measures_among,
    parse,
    preset_name,
    values_of,
)

# Seeds below this are left for the figures that are reported.
_FIRST_SEED = 1000
_BUDGET = 30
_TRIALS = 10
# The winner owes a part of its lead to luck, so it meets the recipe on this many times the draws.
_FINAL_TIMES = 10
_INTERVAL = re.compile(r"interval\(([^,]*),([^,]*)\)")


def run(arguments: Sequence[str]) -> None:
    configs, arguments = Configs.among(arguments)
    given = parse(arguments, (*ALL_KEYS, "budget", "measure"), sweep=True)
    measure = _only("measure", measures_among(given, "error"))
    folder = folder_among(given, "tuned")
    budget = _only("budget", given.pop("budget", [_BUDGET]))
    seed = _only("seed", given.setdefault("seed", [_FIRST_SEED]))
    if type(budget) is not int or budget < 2:
        raise SubclustError(f"budget must be a whole number of settings from 2 up, not {budget!r}.")
    if type(seed) is not int or seed < _FIRST_SEED:
        raise SubclustError(
            f"seed must be at least {_FIRST_SEED} here: lower ones are for reporting."
        )
    if best_of(measure) is None:
        raise SubclustError(f"measure={measure} has no best value to seek: choose another.")
    if "data.path" in given:
        given.setdefault("data", ["file"])
    if "algo" not in given or "data" not in given:
        raise SubclustError("tune needs algo and data: subclust tune algo=ssc,lsr data=synthetic")
    _only("data.path", given.get("data.path", [None]))

    # An earlier result in the same folder must not give its recipe a head start.
    configs = attrs.evolve(configs, has_presets=False)
    tasks = [
        _Task.of(configs, given | {"data": [data], "algo": [algo]}, measure)
        for data in given["data"]
        for algo in given["algo"]
    ]
    if not any(task.ranges for task in tasks):
        raise SubclustError(
            "No parameter of these recipes declares a range: give one, as in "
            "representation.alpha=interval(1,100), or set tune= in its parameter()."
        )
    rows = [["data", "recipe", f"{measure} before", "after", "best setting"]]
    with outputs.claimed(folder):
        rows += [task.run(folder, budget, seed) for task in tasks]
    show_table(rows)
    for name in dict.fromkeys(task.preset for task in tasks if not task.has_draws):
        say(f"{name} has no draws, so it is tuned on itself. Tables will mark that.")
    say(f"In {folder}: {', '.join(dict.fromkeys(f'preset/{task.preset}.yaml' for task in tasks))}")
    say(f"To use the presets, add --config-dir {folder}")


def _only(key: str, values: Sequence[object]) -> Any:
    if len(values) != 1:
        raise SubclustError(f"tune takes one value of {key}.")
    return values[0]


@attrs.frozen(kw_only=True)
class _Task:
    """The search for one recipe on one data set. Its loss is a mean over the `fixed` conditions."""

    configs: Configs
    fixed: Overrides
    ranges: dict[str, Range]
    measure: str
    has_draws: bool

    @classmethod
    def of(cls, configs: Configs, given: Overrides, measure: str) -> "_Task":
        """Check the keys. A list of values or an interval takes the place of a declared range."""
        fixed = {}
        searched = {}
        for key, values in given.items():
            if is_condition(key) or not (len(values) > 1 or str(values[0]).startswith("interval(")):
                fixed[key] = values
            elif key.partition(".")[0] in KEYS:
                searched[key] = values
            else:
                raise SubclustError(
                    f"{key} is no key of a recipe, and cannot be tuned: give one value."
                )
        # The labels are the same in a bare run, which is quicker.
        needs_fit = measure == "stability" or "strays" in given or "landmarks" in given
        fixed.setdefault("bare", [not needs_fit])
        job = configs.job(combinations(fixed, {})[0])
        has_draws = job.has_draws(job.loaders())
        fixed.setdefault("trials", [_TRIALS if has_draws else 1])
        ranges = {key: each for key, each in job.ranges.items() if key not in fixed}
        ranges |= {key: _typed_range(job, key, values) for key, values in searched.items()}
        task = cls(
            configs=configs, fixed=fixed, ranges=ranges, measure=measure, has_draws=has_draws
        )
        for key, each in ranges.items():
            for value in each.options or [each.rounded(end, 9) for end in (each.low, each.high)]:
                task.jobs({key: value})
        return task

    @property
    def preset(self) -> str:
        return preset_name(self._configs({})[0] | {"preset": "auto"})

    def jobs(self, setting: Setting) -> list[Job]:
        return [self.configs.job(each) for each in self._configs(setting)]

    def _configs(self, setting: Setting) -> list[Config]:
        overrides = self.fixed | {key: [value] for key, value in setting.items()}
        return combinations(overrides, {"resume": True})

    def run(self, folder: Path, budget: int, seed: int) -> list[str]:
        """Search, write the preset and all trials, and return a row for the console."""
        (algo,) = self.fixed["algo"]
        cells: list[Cell] = []

        tried = []
        for setting, found in search(self.ranges, partial(self.loss, folder, cells), budget, seed):
            tried.append((setting, found))
            about = words(setting) or "as it stands"
            note(
                f"{algo} {len(tried)} of {budget}: {self.measure} {self._sign * found:.4g}, {about}"
            )
        best, least = min(tried, key=lambda pair: pair[1])
        if math.isinf(least):
            raise SubclustError(cells[0].failure or f"algo={algo} has no {self.measure} to tune.")
        before = tried[0][1]
        if best and self.has_draws:
            note(f"{algo}: the best against the recipe as it stands, on new draws")
            trials = [_FINAL_TIMES * each for each in self.fixed["trials"]]
            final = attrs.evolve(self, fixed=self.fixed | {"seed": [seed + 1], "trials": trials})
            before, least = (final.loss(folder, cells, each) for each in ({}, best))
            if before <= least:
                best = {}
                least = before
        write_frame(folder / "tuning" / f"{self.preset}_{algo.replace('/', '_')}.csv", tidy(cells))
        self._write_preset(folder, best)
        figures = [f"{self._sign * each:.4g}" for each in (before, least)]
        return [self.preset, algo, *figures, words(best) or "as it stands"]

    def loss(self, folder: Path, cells: list[Cell], setting: Setting) -> float:
        """Run a setting in every condition, add these runs to `cells`, and return their mean."""
        varied = ["algo", "seed", *(key for key, values in self.fixed.items() if len(values) > 1)]
        pairs = zip(self._configs(setting), self.jobs(setting), strict=True)
        own = [run_cell(job, values_of(each, varied) | setting, folder) for each, job in pairs]
        cells.extend(own)
        if any(cell.failure for cell in own):
            return math.inf
        mean = tidy(own).groupby("condition")[self.measure].mean().mean()
        return math.inf if np.isnan(mean) else self._sign * float(mean)

    @property
    def _sign(self) -> int:
        return -1 if best_of(self.measure) == "highest" else 1

    def _write_preset(self, folder: Path, best: Setting) -> None:
        """Put the recipe's keys into the data's file, beside those of the other recipes."""
        config = self._configs(best)[0]
        algo = config["algo"]
        preset = config.get("preset", "auto")
        entry = {key: value for key, value in config.items() if key in KEYS}
        if preset != "auto" and algo not in self.configs.names("algo"):
            # What it was tuned from takes the place of the data's installed preset.
            base = resolve(algo, None if preset == "none" else preset)
            entry = {"base": {key: base[key] for key in base if key in KEYS}} | entry
        earlier = Configs(folder.absolute()).preset(self.preset)
        if earlier.get(algo, entry) != entry:
            outputs.set_aside(folder, ["preset"], kept="preset")
        draws = (
            f"on draws of seed {config['seed']}" if self.has_draws else "on itself: it has no draws"
        )
        text = yaml.safe_dump(earlier | {algo: entry}, sort_keys=False, allow_unicode=True)
        write_text(folder / "preset" / f"{self.preset}.yaml", f"# Tuned {draws}.\n{text}")


def _typed_range(job: Job, key: str, values: list[object]) -> Range:
    if len(values) > 1:
        if any(isinstance(each, list | dict) for each in values):
            raise SubclustError(f"{key} can be tuned over single values only, not over lists.")
        return Range(options=values)
    try:
        low, high = map(float, re.findall(_INTERVAL, str(values[0]))[0])
    except (IndexError, ValueError):
        low = high = math.nan
    group, _, name = key.partition(".")
    stage = getattr(job.model, PARAMETER_OF[group])
    are_whole = is_whole(stage, name) if isinstance(stage, Stage) else "." not in str(values[0])
    if not (math.isfinite(high - low) and low < high) or (
        are_whole and math.floor(high) < math.ceil(low)
    ):
        raise SubclustError(f"{key}={values[0]} is no range: write interval(<low>,<high>).")
    if are_whole:
        return Range(low=math.ceil(low), high=math.floor(high), is_whole=True)
    return Range(low=low, high=high)
