"""Finding the samples, labels and ids among named arrays, without loading one that is on disk."""

import re
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import issparse

from subclust import Dataset, SubclustError
from subclust.numerics import Matrix, as_dense, luminance
from subclust.toolkit import QuestionError

from ..numerals import Notation
from ..options import ROLES, SIDE_ROLES, Options, as_list, is_none
from ..sheet import Sheet
from ..wording import count, dimensions, listing
from .columns import (
    Columns,
    as_text,
    could_be_classes,
    is_discrete,
    is_distinct,
    is_whole,
    same_classes,
    with_roles,
)
from .cubes import as_tracks, pixels_dataset, require_stack
from .names import Hint, hint_of, names_classes
from .samples import array_gap, columns_dataset

# Names are dotted paths: `obj.X` for a field of a struct, `X.2` for a cell.
Variables = Mapping[str, Matrix]

_SAMPLE_NAMES = ("x", "fea", "data", "features", "samples", "images", "cube")
_RESERVED = ("feature_names", "image_size", "n_channels")
_LABEL_HINTS = (Hint.LABEL, Hint.MAYBE_LABEL)


@attrs.frozen(eq=False)
class _Samples:
    """The array of samples, and the variables beside it. `source` names it in messages."""

    array: Matrix
    name: str
    source: str
    variables: Variables

    def vector(self, name: str, lengths: set[int], role: str) -> np.ndarray:
        """Return a variable as one value a sample, or refuse it."""
        vector = _vector(self.variables[name], lengths)
        if vector is None:
            raise self.mismatch(name, role)
        return vector

    def mismatch(self, name: str, role: str) -> SubclustError:
        return SubclustError(
            f"{name} ({dimensions(self.variables[name].shape) or 1}) does not hold one value for "
            f"each sample of {self.source} ({dimensions(self.array.shape)}). Check data.samples, "
            f"or set data.{role} to another variable or to none."
        )


def variables_dataset(
    variables: Variables, file: str, options: Options, notes: list[str], *, in_rows: bool
) -> Dataset:
    """Make the data set. `in_rows` is whether the format's users keep their samples in rows."""
    # A number means a column, and is dealt with later.
    named = {role: getattr(options, role) for role in ROLES}
    named = {role: v for role, v in named.items() if isinstance(v, str) and not is_none(v)}
    chosen = {role: _resolve(variables, role, value, file) for role, value in named.items()}
    if options.variable is None:
        free = {k: v for k, v in variables.items() if k not in chosen.values()}
        name = _find_samples(free, file, wants_cube=options.samples == "pixels")
    else:
        name = _resolve(variables, "variable", options.variable, file)
    array = variables[name]
    source = f"{name} in {file}" if name else file
    _check_form(array, source)
    channels = np.ravel(variables.get("n_channels", options.n_channels or ()))
    is_series = len(channels) == 1 and is_whole(channels) and channels[0] >= 1
    if is_series and array.ndim == 3 and options.samples in (None, "rows"):
        if array.shape[1] != channels[0] == array.shape[2]:  # as tslearn has them
            array = array.swapaxes(1, 2)
        options = attrs.evolve(options, samples="rows")
    is_cube = options.samples is None and name == "cube" and array.ndim == 3
    if is_cube or options.samples == "pixels":
        return pixels_dataset(variables, name, source, chosen, options, notes)
    tracks = None if is_series or name == "cube" else as_tracks(array, options.samples, notes)
    if tracks is not None:
        array = tracks
        options = attrs.evolve(options, samples="rows")
    samples = _Samples(array=array, name=name, source=source, variables=variables)
    spoken_for = {name, *_RESERVED, *(v for role, v in chosen.items() if role != "labels")}
    others = {k: v for k, v in variables.items() if k not in spoken_for}
    in_columns = _orient(samples, others, chosen, options, in_rows=in_rows)
    if tracks is None:
        along = ["rows", "columns"] if array.ndim == 2 else ["first axis", "last axis"]
        axis = along[-1] if in_columns else along[0]
        notes.append(f"Samples: the {axis} of {name or file} ({dimensions(array.shape)}).")
    if not (chosen or options.samples) and (issparse(array) or not in_rows):
        notes[-1] += f" Set data.samples={'rows' if in_columns else 'columns'} if that is wrong."
    dataset = _with_variables(samples, others, chosen, options, notes, in_columns=in_columns)
    if is_series:
        return attrs.evolve(dataset, n_channels=int(channels[0]), image_shape=None)
    if tracks is not None:
        return attrs.evolve(dataset, geometry="tracks")
    return _with_image_size(dataset, np.ravel(variables.get("image_size", ())), notes)


def _orient(
    samples: _Samples, others: Variables, chosen: dict[str, str], options: Options, *, in_rows: bool
) -> bool:
    """Return whether the last axis counts the samples. Labels, which show it, join `chosen`."""
    array = samples.array
    ends = {"rows": array.shape[0], "columns": array.shape[-1]}
    lengths = {ends[options.samples]} if options.samples else set(ends.values())
    if "labels" not in chosen and type(options.labels) is not int:
        found = _find_labels(samples, others, lengths, are_wanted=options.labels is None)
        if options.labels is None and hint_of(_leaf(chosen.get("known", ""))) in _LABEL_HINTS:
            found = found or chosen["known"]
        if found:
            chosen["labels"] = found
    guides = [len(samples.vector(name, lengths, role)) for role, name in chosen.items()]
    if options.samples:
        return options.samples == "columns"
    # A vector without a telling name may as well describe the bands of a cube.
    is_named = options.labels or hint_of(_leaf(chosen.get("labels", "")))
    if array.ndim == 3 and not (guides and (is_named or guides[0] == array.shape[0])):
        require_stack(array.shape, samples.name, samples.source, others, in_rows=in_rows)
    if guides and len(lengths) > 1:
        return guides[0] != array.shape[0]
    return not in_rows and _lies_in_columns(array, samples.name, samples.source)


def _with_variables(
    samples: _Samples,
    others: Variables,
    chosen: dict[str, str],
    options: Options,
    notes: list[str],
    *,
    in_columns: bool,
) -> Dataset:
    """Make the data set, with the roles that variables have, and else those that columns have."""
    n_samples = samples.array.shape[-1 if in_columns else 0]
    vectors = {k: v for k in others if (v := _vector(others[k], {n_samples})) is not None}
    ids = [k for k in vectors if k != chosen.get("labels") and _are_ids(k, vectors[k])]
    if options.ids is None and ids:
        chosen = {**chosen, "ids": ids[0]}
    supplied: dict = dict.fromkeys(chosen, "none")
    dataset = _matrix_dataset(
        samples, attrs.evolve(options, **supplied), notes, in_columns=in_columns
    )
    if is_none(options.labels):
        chosen = {role: name for role, name in chosen.items() if role != "labels"}
    labels = chosen.get("labels")
    is_guess = options.labels is None and not names_classes(_leaf(labels or "label"))
    titles = ROLES | {"labels": "Compared with the clusters"} if is_guess else ROLES
    notes += [f"{title}: {chosen[role]}." for role, title in titles.items() if role in chosen]
    values = {role: samples.vector(name, {n_samples}, role) for role, name in chosen.items()}
    spare = {k: v for k, v in vectors.items() if (k != labels or is_guess) and could_be_classes(v)}
    dataset = with_roles(
        attrs.evolve(dataset, left_out={**dataset.left_out, **spare}), values, notes
    )
    if labels is None or dataset.labels is None:
        return dataset
    return attrs.evolve(dataset, labels_are_guessed=is_guess, labels_name=labels)


def _are_ids(name: str, vector: np.ndarray) -> bool:
    is_named = hint_of(_leaf(name)) in (Hint.ID, Hint.MAYBE_ID) and "feat" not in name.lower()
    return is_named and is_distinct(vector)


def _with_image_size(dataset: Dataset, size: np.ndarray, notes: list[str]) -> Dataset:
    is_size = len(size) > 1 and size[2:].tolist() in ([], [3]) and is_whole(size)
    if is_size and size.astype(int).prod() == dataset.samples.shape[1]:
        shape = tuple(abs(size.astype(int)).tolist())
        return attrs.evolve(dataset, image_shape=dataset.image_shape or shape)
    if len(size):
        notes.append("Skipped image_size, which is not the height and width of a sample.")
    return dataset


def _leaf(name: str) -> str:
    """Return the last part of a name that is not the number of a cell."""
    return next((part for part in reversed(name.split(".")) if not part.isdecimal()), name)


def _catalogue(variables: Variables) -> str:
    described = (f"{name} ({dimensions(v.shape) or 1})" for name, v in variables.items())
    return listing(described, limit=12) or "nothing readable"


def _resolve(variables: Variables, option: str, wanted: object, file: str) -> str:
    if str(wanted) in variables:
        return str(wanted)
    text = re.sub(r"[{\[(](\d+)[}\])]", r".\1", str(wanted))
    if text in variables:
        return text
    suffix = f".{text.lower()}"
    found = [name for name in variables if f".{name.lower()}".endswith(suffix)]
    if len(found) == 1:
        return found[0]
    inside = [name for name in variables if f"{suffix}." in f".{name.lower()}"]
    if len(inside) == 1:
        return inside[0]
    offered = {name: variables[name] for name in found or inside} or variables
    raise SubclustError(
        f"data.{option}={wanted} does not name one array of {file}. "
        f"Choose from {_catalogue(offered)}."
    )


def _find_samples(variables: Variables, file: str, *, wants_cube: bool) -> str:
    if "" in variables:
        return ""
    numeric = {k: v for k, v in variables.items() if v.dtype.kind in "biufc" and v.ndim > 1}
    matrices = {k: v for k, v in numeric.items() if sum(size > 1 for size in v.shape) > 1}
    if len(matrices) > 1:
        matrices = {k: v for k, v in matrices.items() if not _is_one_hot(v)} or matrices
    matrices = {k: v for k, v in matrices.items() if k.lower().endswith("tracks")} or matrices
    matrices = {
        k: v for k, v in matrices.items() if v.ndim == 3 and (wants_cube or _has_map(v, matrices))
    } or matrices
    # A single new sample is a matrix of one row.
    matrices = matrices or {k: v for k, v in numeric.items() if _leaf(k).lower() in _SAMPLE_NAMES}
    if not matrices:
        raise SubclustError(
            f"{file} has no matrix of numbers; it holds {_catalogue(variables)}. "
            "Save the samples as a plain numeric array."
        )
    usual = [name for name in matrices if _leaf(name).lower() in _SAMPLE_NAMES]
    if len(matrices) == 1 or len(usual) == 1:
        return (usual or list(matrices))[0]
    chosen = (usual or list(matrices))[0]
    together = ""
    if len({each.shape[0] for each in matrices.values()}) == 1:
        together = f" For views of the same samples, set data.variable=[{','.join(matrices)}]."
    raise QuestionError(
        f"{file} holds several arrays or views that may be the samples: {_catalogue(matrices)}. "
        f"Choose one, as in data.variable={chosen}.{together}",
        variable=chosen,
    )


def _has_map(cube: Matrix, variables: Variables) -> bool:
    return any(value.shape == cube.shape[:2] for value in variables.values())


def _is_one_hot(array: Matrix) -> bool:
    return any(_from_one_hot(array, axis) is not None for axis in (0, 1))


def _from_one_hot(array: Matrix, axis: int) -> np.ndarray | None:
    """Return classes numbered from 1, if each sample along `axis` has one 1 among 0s or -1s."""
    if array.ndim != 2 or array.dtype.kind not in "biuf" or min(array.shape) < 2:
        return None
    if array.shape[1 - axis] > min(array.shape[axis], 1000):
        return None
    if (array == 1).sum() != array.shape[axis]:
        return None
    dense = np.moveaxis(as_dense(array), axis, 0)
    if np.isin(dense, (-1, 0, 1)).all() and ((dense == 1).sum(axis=1) == 1).all():
        return np.asarray(dense.argmax(axis=1) + 1)
    return None


def _vector(array: Matrix, lengths: set[int]) -> np.ndarray | None:
    """Return the array as one value a sample, if it is that for one of these numbers of them."""
    if array.ndim == 0 or array.dtype.kind not in "biufUO":
        return None
    if max(array.shape) == np.prod(array.shape) and max(array.shape) in lengths:
        return np.ravel(as_dense(array))
    for axis, size in enumerate(array.shape[:2]):
        if size in lengths and (classes := _from_one_hot(array, axis)) is not None:
            return classes
    return None


def _find_labels(
    samples: _Samples, variables: Variables, lengths: set[int], *, are_wanted: bool
) -> str | None:
    hints = {name: hint_of(_leaf(name)) for name in variables}
    vectors = {
        name: vector
        for name, value in variables.items()
        if (vector := _vector(value, lengths)) is not None and is_discrete(vector)
    }
    named = [name for name in vectors if hints[name] in _LABEL_HINTS]
    # A list of the classes' names may be as long as a sample by chance.
    named = [name for name in named if not is_distinct(vectors[name])] or named
    found = named or [k for k, v in vectors.items() if not hints[k] and could_be_classes(v)]
    if found and all(same_classes(vectors[found[0]], vectors[name]) for name in found[1:]):
        return found[0]
    if not are_wanted:
        return None
    if found:
        raise QuestionError(
            f"Several variables may be the true labels of {samples.source}: {listing(found)}. "
            f"Choose one, as in data.labels={found[0]}, or set data.labels=none.",
            labels=found[0],
        )
    for name, value in variables.items():
        stray = _vector(value, set(value.shape))
        fits_inner_axis = stray is not None and len(stray) in samples.array.shape[1:-1]
        is_suspect = hints[name] in _LABEL_HINTS or fits_inner_axis
        if is_suspect and stray is not None and could_be_classes(stray):
            raise samples.mismatch(name, "labels")
    return None


def _lies_in_columns(array: Matrix, name: str, source: str) -> bool:
    """Tell which way an array lies when no labels show it. MATLAB users write both."""
    first = array.shape[0]
    last = array.shape[-1]
    if array.ndim == 4 and last in (1, 3):
        return False
    if array.ndim > 2:
        # Images are often square, and otherwise smaller than their number.
        return array.shape[1] != last and (array.shape[1] == first or last > first)
    if first > last or first == 1 or _leaf(name) == "fea":
        return False
    raise QuestionError(
        f"{source} is {dimensions(array.shape)}, and nothing shows whether its rows or its columns "
        f"are the samples. Set data.samples=rows for {count(first, 'sample')}, "
        f"or data.samples=columns for {last}.",
        samples="columns",
    )


def _check_form(array: Matrix, source: str) -> None:
    if array.dtype.kind not in "biuf":
        held = "complex numbers" if array.dtype.kind == "c" else "text or dates"
        raise SubclustError(f"{source} holds {held}. Save the samples as real numbers.")
    if array.ndim < 2 or 0 in array.shape:
        held = f"{dimensions(array.shape)} values" if array.ndim else "a single value"
        raise SubclustError(
            f"{source} holds {held}, not a matrix. Save an array with one row a sample."
        )


def _matrix_dataset(
    samples: _Samples, options: Options, notes: list[str], *, in_columns: bool
) -> Dataset:
    array = samples.array
    source = samples.source
    if array.ndim > 2:
        array = np.asanyarray(array)
        array = np.moveaxis(array, -1, 0) if in_columns else array
    elif in_columns:
        if not hasattr(array, "T"):
            raise SubclustError(f"{source} is read as needed, so save it with one row a sample.")
        array = array.T
    listed = as_text(np.ravel(samples.variables.get("feature_names", ())))
    names = listed.tolist() if array.shape[1:] == listed.shape else None
    columns = Columns(
        source,
        numbers=array,
        positions=range(1, array.shape[1] + 1),
        rows=range(1, array.shape[0] + 1),
        names=names,
        noun="row" if in_columns else "column",
    )
    if array.ndim == 2 and isinstance(array, np.ndarray):
        # A matrix that comes with the names of its features holds nothing else.
        return columns_dataset(columns, options, notes, dict.fromkeys(names or (), "number"))
    for option in (*ROLES, "ignore"):
        if as_list(getattr(options, option)):
            raise SubclustError(
                f"data.{option} cannot pick a column of {source}, which is sparse, chunked or "
                "holds images. Save labels and ids as variables, or in a file of their own."
            )
    if array.ndim > 2:
        return _image_dataset(array, source, options.colour)
    if not issparse(array):  # chunked, and not to be read whole
        return Dataset(array, feature_names=names)
    array = sparse.csr_array(array)
    return Dataset(array, feature_names=names, first_gap=array_gap(array, columns.place))


def _image_dataset(images: np.ndarray, source: str, colour: bool | None) -> Dataset:
    if images.ndim == 4 and 1 in images.shape[1::2]:
        images = images[..., 0] if images.shape[3] == 1 else images[:, 0]
    elif images.ndim == 4 and images.shape[1] == 3 != images.shape[3]:
        images = np.moveaxis(images, 1, 3)
    if images.shape[3:] not in ((), (3,)):
        raise SubclustError(
            f"{source} has samples of shape {dimensions(images.shape[1:])}. Save it as samples × "
            "features, or as samples × height × width for images, with × 3 for colour."
        )
    if images.ndim == 4 and colour is False:
        images = luminance(np.asarray(images), np.float32)
    elif images.ndim == 3 and colour:
        images = np.repeat(images[..., None], 3, axis=3)
    samples = images.reshape(len(images), -1)
    shape = images.shape[1:]

    def place(image: int, value: int) -> str:
        row, column = np.add(np.unravel_index(value, shape)[:2], 1)
        return f"In image {image + 1} of {source}, row {row}, column {column} (counted from 1)"

    return Dataset(samples, image_shape=shape, first_gap=array_gap(samples, place))


def cell_of_views(variables: Variables, options: Options) -> list[str]:
    """Return the views in a MATLAB cell that is asked for or is all there is, if they fit."""
    matrices = [
        name for name, array in variables.items() if array.ndim == 2 and min(array.shape) > 1
    ]
    if options.variable is not None:
        matrices = [name for name in matrices if name.startswith(f"{options.variable}.")]
    cells = {re.sub(r"\.\d+$", ".", name) for name in matrices}
    shapes = np.array([variables[name].shape for name in matrices])
    is_cell = len(matrices) > 1 and len(cells) == 1
    return matrices if is_cell and (shapes == shapes[0]).all(axis=0).any() else []


def views_dataset(
    read: Callable[[Options], Dataset], options: Options, names: Sequence[str | int]
) -> Dataset:
    """Join several arrays as views of the same samples. The first gives the labels and ids."""
    first = read(attrs.evolve(options, variable=names[0]))

    def view(name: str | int) -> Matrix:
        unset: dict = dict.fromkeys(("known", *SIDE_ROLES))
        alone = attrs.evolve(options, variable=name, labels="none", **unset)
        try:
            data = read(alone)
        except QuestionError:  # which way it lies, as the first view shows
            data = read(attrs.evolve(alone, samples="rows"))
        if first.ids and data.ids != first.ids and sorted(data.ids or ()) == sorted(first.ids):
            raise SubclustError(f"{name} has the ids of {names[0]} in another order: sort both.")
        return data.samples

    views = [first.samples, *map(view, names[1:])]
    views = [each if each.shape[0] == first.n_samples else each.T for each in views]
    odd = [name for name, v in zip(names, views, strict=True) if v.shape[0] != first.n_samples]
    if odd:
        raise SubclustError(
            f"Views need a row for each of the {first.n_samples} samples of {names[0]}, and "
            f"{listing(odd)} has not. Check data.variable and data.samples."
        )
    if any(map(issparse, views)):
        joined = sparse.hstack([sparse.csr_array(each) for each in views], "csr")
    else:
        joined = np.hstack(views)
    return attrs.evolve(
        first,
        samples=joined,
        view_widths=[each.shape[1] for each in views],
        feature_names=None,
        image_shape=None,
        notes=[*first.notes, f"Views of the same samples: {listing(names)}."],
    )


def as_companion(
    decoded: Sheet | pd.DataFrame | Variables, file: str, variables: Variables
) -> np.ndarray:
    """Return the labels, ids or map in a file of their own. `variables` are what they go with."""
    if not isinstance(decoded, Mapping):
        if isinstance(decoded, Sheet):
            cells = decoded.text(np.arange(len(decoded.lengths)), np.arange(decoded.width))
        else:
            cells = np.column_stack([as_text(column) for _, column in decoded.items()])
        heights = {array.shape[0] for array in variables.values() if array.ndim > 1}
        if len(cells) - bool(hint_of(cells[0, 0])) not in heights:  # else the last have no label
            cells = cells[: np.flatnonzero((cells != "").any(axis=1)).max(initial=0) + 1]
        if 1 not in cells.shape:
            return Notation().parse_all(cells[:, (cells != "").any(axis=0)])
        values = cells.ravel()
        sizes = {size for array in variables.values() for size in array.shape}
        has_title = hint_of(values[0]) and values[0] not in values[1:]
        return values[1:] if has_title and len(values) - 1 in sizes else values
    names = [name for name, array in decoded.items() if np.prod(array.shape) > 1]
    names = [name for name in names if decoded[name].ndim < 3] or names
    names = [name for name in names if hint_of(name.rpartition("_")[2])] or names
    if len(names) != 1:
        raise SubclustError(
            f"{file} should hold one array of labels or ids, but has {listing(names) or 'none'}. "
            "Save the one that you mean in a file of its own."
        )
    return decoded[names[0]]
