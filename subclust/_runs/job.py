"""One algorithm on one data set: the settings of a run, checked before any work."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from .._assembly.recipe import KEYS
from .._assembly.registry import registry
from .._assembly.settings import Settings, merge, resolve
from .._errors import SubclustError
from .._interfaces.component import build, parameter, parameters_of
from .._interfaces.data import Dataset, DataSource
from .._interfaces.stages import INTERFACES, Stage
from .._model.estimator import PARAMETER_OF, SubspaceClustering
from .._model.factory import make
from .ranges import Range, ranges_of

Loaders = Sequence[Callable[[], Dataset]]

# The keys that say what the samples are.
KINDS = ("image_size", "n_channels", "precomputed")


@attrs.frozen(kw_only=True)
class Job:
    algo: str
    preset: str | None
    model: SubspaceClustering
    data: DataSource
    n_clusters: int | str | None = None
    image_size: str | tuple[int, ...] | None = None
    n_channels: int | str | None = None
    precomputed: str | None = None
    n_classes: int | None = parameter(None, at_least=1)
    trials: int = parameter(1, at_least=1)
    seed: int = parameter(0, at_least=0)
    n_jobs: int | None = None
    device: str = "auto"
    cluster: str | None = parameter(None)
    resume: bool = parameter(default=False)
    report: bool = parameter(default=True)
    slim: bool | str = parameter("auto", choices=("auto",))
    parts: bool = parameter(default=False)
    links: bool = parameter(default=False)
    bare: bool = parameter(default=False)
    everywhere: bool = parameter(default=False)
    remarks: Sequence[str] = ()
    is_tuned: bool = False

    def __attrs_post_init__(self) -> None:
        if self.bare and self.parts:
            raise SubclustError("parts=true needs a predictor, and bare=true builds none: set one.")
        if self.links and (self.bare or self.parts or self.trials > 1):
            raise SubclustError(
                "links=true is for one whole run: leave out bare, parts and trials."
            )

    @property
    def inputs(self) -> list[object]:
        """The settings that may name a file to read."""
        return list(parameters_of(self.data).values())

    def loaders(self) -> Loaders:
        """For each trial, the function that gives its data."""
        return self.data.trials(self.classes_to_draw, self.trials, self.seed)

    @property
    def classes_to_draw(self) -> int | None:
        return self.n_classes or (self.n_clusters if isinstance(self.n_clusters, int) else None)

    def has_draws(self, loaders: Loaders) -> bool:
        """Whether other seeds would give other samples than these trials have."""
        if self.data.has_draws:
            return True
        if self.classes_to_draw is None:
            return False
        # A draw's name lists its classes. A whole set may have a suffix too, as "mnist test" has.
        name = loaders[0]().name
        if not name.startswith(f"{self.data.name} "):
            return False
        return name != self.data.trials(None, 1, self.seed)[0]().name

    @property
    def ranges(self) -> dict[str, Range]:
        """The ranges of its stages' parameters, by their keys."""
        stages = (getattr(self.model, PARAMETER_OF[group]) for group in INTERFACES)
        found = [ranges_of(stage) for stage in stages if isinstance(stage, Stage)]
        return {key: each for ranges in found for key, each in ranges.items()}

    def identity(self) -> dict[str, object]:
        """Everything that decides a trial's result."""
        return {
            "algo": self.algo,
            "preset": self.preset,
            "data": {"name": self.data.name, **parameters_of(self.data)},
            "n_clusters": self.n_clusters,
            "n_classes": self.n_classes,
            "seed": self.seed,
            "image_size": self.image_size,
            "n_channels": self.n_channels,
            "precomputed": self.precomputed,
            "parts": self.parts,
            "bare": self.bare,
            **self.model.settings(),
        }


RUN_KEYS = tuple(
    key for key in attrs.fields_dict(Job) if key not in ("model", "remarks", "is_tuned")
)
ALL_KEYS = (*RUN_KEYS, *KEYS, "landmarks", "output")


def build_data(given: str | Settings) -> DataSource:
    parameters = {"name": given} if isinstance(given, str) else dict(given)
    return build(registry().find("data", parameters.pop("name")), parameters)


def build_job(config: Settings, own_recipe: Settings | None = None) -> Job:
    """A job from the command line's keys. `own_recipe` is the user's for that algo."""
    data = build_data(config["data"])
    recipe = own_recipe or config["algo"]
    preset = config.get("preset", "auto")
    if preset == "auto" and data.name in registry().presets():
        preset = data.name
    elif preset in ("auto", "none"):
        preset = None
    changes = {key: config[key] for key in KEYS if key in config}
    model = make(recipe, preset=preset, **changes)
    may_have_gaps = data.name == "file" or getattr(data, "hidden", 0) > 0
    if may_have_gaps and "missing" not in changes and model.missing == "refuse":
        model.set_params(missing="auto")
    remarks = []
    if changes.keys() & INTERFACES.keys() and model.settings()["start"]:
        settings = model.settings()
        original = resolve(recipe, preset)
        if config.get("everywhere"):
            starts = _changed_starts(settings, original, changes)
            if starts != settings["start"]:
                model.set_params(start=starts, selection=settings["selection"])
        remarks = _unreached_starts(model.settings(), original)
    n_clusters = config.get("n_clusters")
    model.set_params(
        n_clusters="auto" if n_clusters is None else n_clusters,
        landmarks=config.get("landmarks", "auto"),
        **{key: config.get(key) for key in KINDS},
        n_jobs=config.get("n_jobs"),
        device=config.get("device", "auto"),
    )
    model.settings()  # which checks them
    channels = model.n_channels if isinstance(model.n_channels, int) else None
    options = {key: config[key] for key in RUN_KEYS if key in config}
    options["preset"] = preset
    options["data"] = data.suited_to(model.encoder != "none", channels)
    is_tuned = config["algo"] in registry().presets().get(preset, ())
    return Job(**options, model=model, remarks=remarks, is_tuned=is_tuned)


def _stage_name(settings: Settings, group: str) -> str | None:
    return (settings.get(group) or {}).get("name")


def _all_starts(settings: Settings) -> Iterator[Settings]:
    for start in settings["start"]:
        yield start
        yield from _all_starts(start)


def _changed_starts(settings: Settings, original: Settings, changes: Settings) -> list[Settings]:
    """The starts of `settings`, with `changes` made to each stage that `original` uses too."""
    starts: list[Settings] = []
    for start in settings["start"]:
        shared = [
            g
            for g in INTERFACES
            if g in changes and _stage_name(start, g) == _stage_name(original, g)
        ]
        changed = merge(start, {group: changes[group] for group in shared})
        starts.append({**changed, "start": _changed_starts(start, original, changes)})
    return starts


def _unreached_starts(settings: Settings, original: Settings) -> list[str]:
    """A sentence for each stage that was swapped out of the loop and is still in a start."""
    starts = list(_all_starts(settings))
    sentences = []
    for group in INTERFACES:
        old = _stage_name(original, group)
        new = _stage_name(settings, group)
        count = sum(_stage_name(start, group) == old for start in starts)
        if count and old not in (new, None, "identity"):
            sentences.append(
                f"{group}={new or 'none'} changes the loop only: {group}={old} stays in {count} of "
                f"the {len(starts)} starts. Add everywhere=true to swap it there too."
            )
    return sentences
