"""The main command: Hydra composes each run's config and launches it."""

import os
import sys
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .._assembly.registry import OWN_PACKAGE, registry
from .._errors import SubclustError, unknown_name
from .._interfaces.stages import INTERFACES
from .._runs import outputs
from .._runs.console import note, say, show_table, summary_rows
from .._runs.job import ALL_KEYS, build_job
from .._runs.trials import run_job
from .overrides import Override, combinations, hydra_value, output_folder, parse

_FLAGS = ("-m", "--multirun", "--resolve", "--hydra-help")
_FLAGS_WITH_VALUE = ("-c", "--cfg", "-p", "--package", "-cd", "--config-dir", "-i", "--info")
_COMPARISON = "comparison.csv"


def run(arguments: Sequence[str]) -> None:
    flags, for_hydra, own = _split(arguments)
    sweep = bool({"-m", "--multirun"} & set(flags))
    overrides = parse(own, ALL_KEYS, sweep)
    if "data" not in (keys := [each.key for each in overrides]) and "data.path" in keys:
        overrides.append(Override("data", ["file"]))
    configs = combinations(overrides, {"algo": "dtl_fssc", "data": {"name": "digits"}})
    own_configs = any(flag.startswith(("-cd", "--config-dir")) for flag in flags)
    for config in configs:  # so that the last run's mistake does not wait for the first's work
        if not own_configs or config["algo"] in registry().groups["algo"]:
            build_job(config)

    title = "sweep" if sweep else f"{configs[0]['algo']}_{configs[0]['data']['name']}"
    folder = output_folder(configs[0].get("output"), title)
    swept = [each.key for each in overrides if len(each.values) > 1]
    launch = _Launch(folder.absolute() if sweep else folder, sweep, swept or ["algo"])
    for_hydra = [each.for_hydra() for each in overrides if each.key != "output"] + for_hydra
    if sweep:
        outputs.make_folder(folder)
        sweep_dir = str(launch.folder / ".hydra").replace("${", r"\${")
        for_hydra.insert(0, f"hydra.sweep.dir={hydra_value(sweep_dir)}")
    else:
        for_hydra.insert(0, f"hydra.run.dir={hydra_value(tempfile.gettempdir())}")
    _run_hydra(launch, [*for_hydra, *flags])
    if sweep:
        launch.compare()
    if launch.mistakes:
        raise SubclustError(" ".join(launch.mistakes))


def _split(arguments: Sequence[str]) -> tuple[list[str], list[str], list[str]]:
    """Hydra's flags, Hydra's own overrides, and ours."""
    flags: list[str] = []
    for_hydra, own = [], []
    for argument in arguments:
        if flags and flags[-1] in _FLAGS_WITH_VALUE and not argument.startswith("-"):
            flags.append(argument)
        elif argument.startswith("-"):
            if argument.partition("=")[0] not in (*_FLAGS, *_FLAGS_WITH_VALUE):
                raise unknown_name("flag", argument, ("--help", *_FLAGS, *_FLAGS_WITH_VALUE))
            flags.append(argument)
        elif argument.lstrip("+~").startswith(("hydra.", "hydra/")):
            for_hydra.append(argument)
        else:
            own.append(argument)
    return flags, for_hydra, own


def _run_hydra(launch: "_Launch", arguments: list[str]) -> None:
    store = ConfigStore.instance()
    for group in ("data", *INTERFACES):
        for name in [*registry().groups[group], "none"]:
            store.store(name, {"name": name}, group=group)
    for name in registry().groups["algo"]:
        if registry().groups["algo"][name].package != OWN_PACKAGE:
            store.store(name, registry().find("algo", name), group="algo")

    def subclust(config: DictConfig) -> None:
        launch.run_one(config)

    # Hydra reads these two, and would otherwise print a traceback for a user's mistake.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    sys.argv[1:] = arguments
    try:
        hydra.main("pkg://subclust_conf", "config", version_base="1.3")(subclust)()
    except (HydraException, OmegaConfBaseException) as error:
        reason = str(error).split("Config search path")[0]
        raise SubclustError(" ".join(reason.split())) from error


@attrs.frozen
class _Launch:
    """What the runs of one command share. A launcher may send it to other machines."""

    folder: Path
    sweep: bool
    swept_keys: list[str]
    token: str = attrs.Factory(lambda: uuid.uuid4().hex)
    process: int = attrs.Factory(os.getpid)
    mistakes: list[str] = attrs.Factory(list)

    def run_one(self, composed: DictConfig) -> None:
        """Keep a mistake for later: Hydra would add words to it, and a sweep can go on."""
        try:
            self._run(composed)
        except SubclustError as error:
            if os.getpid() != self.process:
                raise
            run = f"Run {HydraConfig.get().job.num} failed: " if self.sweep else ""
            self.mistakes.append(f"{run}{error}")

    def _run(self, composed: DictConfig) -> None:
        # Not resolved: "${" in a path or a column's name is text.
        config: Any = OmegaConf.to_container(composed, resolve=False)
        recipe, config["algo"] = config["algo"], HydraConfig.get().runtime.choices["algo"]
        job = build_job(config, None if config["algo"] in registry().groups["algo"] else recipe)
        if self.sweep:
            number = HydraConfig.get().job.num
            name = " ".join(f"{key}={_chosen(config, key)}" for key in self.swept_keys)
            note(f"Run {number}: {name}")
            run_job(
                job,
                self.folder / str(number),
                reporter=_report,
                sweep={"id": self.token, "name": name},
            )
            return
        result = run_job(job, self.folder, reporter=_report)
        if len(result["runs"]) == 1:
            _explain(result["runs"][0])
        header, *rows = summary_rows({f"{job.algo} on {job.data.name}": result})
        show_table(header, rows)
        files = (outputs.RESULT, outputs.LABELS, outputs.MODEL, outputs.REPORT)
        say(f"In {self.folder}: {', '.join(f for f in files if (self.folder / f).exists())}")

    def compare(self) -> None:
        numbered = [path for path in self.folder.iterdir() if path.name.isdigit()]
        results = {}
        for path in sorted(numbered, key=lambda each: int(each.name)):
            result = outputs.read_result(path)
            if result.get("sweep", {}).get("id") == self.token:
                results[f"{path.name}: {result['sweep']['name']}"] = result
        if not results:
            return
        header, *rows = summary_rows(results)
        show_table(header, rows)
        if moved := outputs.set_aside(self.folder, [_COMPARISON]):
            note(f"The earlier {_COMPARISON} was moved to {moved}.")
        outputs.write_csv(self.folder / _COMPARISON, [header, *rows])
        say(f"In {self.folder}: {_COMPARISON}, and a numbered folder for each run")


def _report(*arguments: Any) -> None:
    from .._report.page import write_report  # matplotlib takes a second to load

    write_report(*arguments)


def _chosen(config: Mapping[str, Any], key: str) -> Any:
    head, _, rest = key.partition(".")
    value = config[head]
    return value.get(rest or "name", value) if isinstance(value, dict) else value


def _explain(run: Mapping[str, Any]) -> None:
    say(f"{run['name']}: {run['n_samples']} samples in {run['n_clusters']} clusters.")
    if scores := run["cluster_count_scores"]:
        best = sorted(scores, key=scores.get, reverse=True)[:4]
        evidence = ", ".join(f"K={count}: {scores[count]:.2f}" for count in best)
        say(f"n_clusters=auto chose {run['n_clusters']}. Eigengap scores, best first: {evidence}.")
    if run["chosen_starts"]:
        say("Chose to start from:\n" + "\n".join(f"  {each}" for each in run["chosen_starts"]))
