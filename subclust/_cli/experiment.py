"""`experiment`: rebuild one of the paper's tables or figures."""

from collections.abc import Callable, Sequence
from pathlib import Path

from .._assembly.registry import registry
from .._errors import SubclustError, unknown_name
from .._experiments import ablations, comparisons, insides
from .._experiments.study import Study
from .._runs.console import say
from .overrides import parse

# Each experiment, and the data sets that it can use.
_EXPERIMENTS: dict[str, tuple[Callable[[Study], None], tuple[str, ...]]] = {
    "tables": (comparisons.tables, ("hopkins155", "bad", "eyb")),
    "whole": (comparisons.whole, ("digits", "usps", "eyb")),
    "dimension": (comparisons.dimension, ("hopkins155",)),
    "count": (comparisons.cluster_count, ("synthetic", "hopkins155", "bad", "eyb")),
    "ablation": (ablations.ablation, ("hopkins155", "bad", "eyb")),
    "labels": (ablations.labels, ("eyb", "bad")),
    "sensitivity": (ablations.sensitivity, ("bad",)),
    "convergence": (insides.convergence, ("bad",)),
    "features": (insides.features, ("eyb", "bad")),
}
_COMPARING = ("tables", "whole", "dimension")
_KEYS = ("protocol", "data", "output", "seed", "n_jobs", "cluster")


def run(arguments: Sequence[str]) -> None:
    if not arguments:
        say("python -m subclust experiment <name> protocol=quick|standard|full output=<folder>\n")
        for name, (function, _) in _EXPERIMENTS.items():
            say(f"  {name:12} {function.__doc__}")
        return
    name, *rest = arguments
    if name not in _EXPERIMENTS:
        raise unknown_name("experiment", name, _EXPERIMENTS)
    function, usable = _EXPERIMENTS[name]
    keys = (*_KEYS, "algo") if name in _COMPARING else _KEYS
    given = {each.key: each.values for each in parse(rest, keys, sweep=True)}
    data, algos = given.pop("data", None), given.pop("algo", None)
    for each in set(data or ()) - set(usable):
        raise unknown_name(f"data for the {name} experiment", each, usable)
    for each in algos or ():
        registry().find("algo", each)
    for key, values in given.items():
        if key not in keys or len(values) > 1:
            raise SubclustError(
                f"An experiment takes one value each of {', '.join(keys)}: not {key}."
            )
    options = {key: values[0] for key, values in given.items()}
    folder = Path(options.pop("output", "outputs/experiments")).expanduser()
    function(Study(folder, only_data=data, only_algos=algos, **options))
