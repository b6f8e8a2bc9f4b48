"""Finding the samples, labels and ids among the named arrays of a .mat or .npz file."""

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ...._errors import SubclustError
from ...._interfaces.data import Dataset
from ..options import Options, is_none
from ..wording import count, dimensions, listing
from .columns import could_be_classes, is_discrete, is_distinct, same_classes
from .matrix import as_ids, as_labels, is_sparse, matrix_dataset
from .names import Hint, hint_of

Variables = Mapping[str, Any]

_SAMPLE_NAMES = ("x", "fea", "data", "features", "samples", "images")
_LABEL_HINTS = (Hint.LABEL, Hint.MAYBE_LABEL)


def variables_dataset(
    variables: Variables, file: str, options: Options, notes: list[str], *, in_rows: bool
) -> Dataset:
    """Names are dotted paths: `obj.X` for a field of a struct, `X.2` for a cell."""
    if list(variables) == [""]:
        in_columns = options.samples == "columns"
        return matrix_dataset(variables[""], file, options, notes, in_columns=in_columns)
    label_name = _chosen(variables, "labels", options.labels, file)
    id_name = _chosen(variables, "ids", options.ids, file)
    if options.variable is None:
        name = _find_samples({k: v for k, v in variables.items() if k != label_name}, file)
    else:
        name = _resolve(variables, "variable", options.variable, file)
    array, source = variables[name], f"{name} in {file}"
    if array.ndim < 2:
        return matrix_dataset(array, source, options, notes, in_columns=False)
    others = {k: v for k, v in variables.items() if k not in (name, id_name)}
    ends = {"rows": array.shape[0], "columns": array.shape[-1]}
    lengths = {ends[options.samples]} if options.samples else set(ends.values())

    if label_name is None and not isinstance(options.labels, int):
        # Labels show which way the samples lie, even to someone who does not want them.
        label_name = _find_labels(others, lengths, source, array, strict=options.labels is None)
    labels = None if label_name is None else _vector(variables[label_name], lengths)
    if label_name is not None and labels is None:
        raise _mismatch(label_name, variables[label_name], source, array, "labels")

    if options.samples:
        in_columns = options.samples == "columns"
    elif labels is not None and len(lengths) > 1:
        in_columns = len(labels) != array.shape[0]
    else:
        in_columns = not in_rows and _lies_in_columns(array, name, source)
    along = ("rows", "columns") if array.ndim == 2 else ("first axis", "last axis")
    notes.append(f"Samples: the {along[in_columns]} of {name} ({dimensions(array.shape)}).")
    if not in_rows and labels is None and not options.samples:
        notes[-1] += f" Set data.samples={'rows' if in_columns else 'columns'} if that is wrong."

    n_samples = array.shape[-1 if in_columns else 0]
    if options.ids is None:
        id_name = _find_ids({k: v for k, v in others.items() if k != label_name}, n_samples)
    ids = None if id_name is None else _vector(variables[id_name], {n_samples})
    if id_name is not None and ids is None:
        raise _mismatch(id_name, variables[id_name], source, array, "ids")

    # With labels beside it, the matrix holds features only.
    remaining = attrs.evolve(
        options,
        labels=options.labels if labels is None else "none",
        ids=options.ids if id_name is None else "none",
    )
    dataset = matrix_dataset(array, source, remaining, notes, in_columns=in_columns)
    if ids is not None:
        notes.append(f"Ids: {id_name}.")
        dataset = attrs.evolve(dataset, ids=as_ids(ids))
    if labels is not None and not is_none(options.labels):
        notes.append(f"True labels: {label_name}.")
        dataset = attrs.evolve(dataset, labels=as_labels(labels, f"{label_name} in {file}"))
    return attrs.evolve(dataset, notes=notes)


def _leaf(name: str) -> str:
    """The last part of a name that is not the number of a cell."""
    return next((part for part in reversed(name.split(".")) if not part.isdecimal()), name)


def _catalogue(variables: Variables) -> str:
    described = (f"{name} ({dimensions(v.shape) or 1})" for name, v in variables.items())
    return listing(described, limit=12) or "nothing readable"


def _chosen(variables: Variables, option: str, value: str | int | None, file: str) -> str | None:
    """The variable that a setting names. A number means a column and is dealt with later."""
    if not isinstance(value, str) or is_none(value):
        return None
    return _resolve(variables, option, value, file)


def _resolve(variables: Variables, option: str, wanted: str | int, file: str) -> str:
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


def _find_samples(variables: Variables, file: str) -> str:
    numeric = {k: v for k, v in variables.items() if v.dtype.kind in "biufc" and v.ndim > 1}
    matrices = {k: v for k, v in numeric.items() if sum(size > 1 for size in v.shape) > 1}
    matrices = {k: v for k, v in matrices.items() if not _is_one_hot(v)} or matrices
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
    raise SubclustError(
        f"{file} holds several arrays or views that may be the samples: {_catalogue(matrices)}. "
        f"Choose one, as in data.variable={(usual or list(matrices))[0]}."
    )


def _is_one_hot(array: Any) -> bool:
    return any(_from_one_hot(array, axis) is not None for axis in (0, 1))


def _from_one_hot(array: Any, axis: int) -> np.ndarray | None:
    """Classes numbered from 1, if each sample along `axis` has a single 1 among 0s or -1s."""
    if array.ndim != 2 or array.dtype.kind not in "biuf" or min(array.shape) < 2:
        return None
    if array.shape[1 - axis] > min(array.shape[axis], 1000):
        return None
    if (array == 1).sum() != array.shape[axis]:
        return None
    dense = np.moveaxis(array.toarray() if is_sparse(array) else array, axis, 0)
    if np.isin(dense, (-1, 0, 1)).all() and ((dense == 1).sum(axis=1) == 1).all():
        return np.asarray(dense.argmax(axis=1) + 1)
    return None


def _vector(array: Any, lengths: set[int]) -> np.ndarray | None:
    """The array as one value a sample, if it is that for one of the possible numbers of samples."""
    if array.ndim == 0 or array.dtype.kind not in "biufU":
        return None
    if max(array.shape) == np.prod(array.shape) and max(array.shape) in lengths:
        return np.ravel(array.toarray() if is_sparse(array) else array)
    for axis, size in enumerate(array.shape[:2]):
        if size in lengths and (classes := _from_one_hot(array, axis)) is not None:
            return classes
    return None


def _find_labels(
    variables: Variables, lengths: set[int], source: str, array: Any, strict: bool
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
    if found and strict:
        raise SubclustError(
            f"Several variables may be the true labels of {source}: {listing(found)}. "
            f"Choose one, as in data.labels={found[0]}, or set data.labels=none."
        )
    for name, value in variables.items() if strict else ():
        stray = _vector(value, set(value.shape))
        fits_inner_axis = stray is not None and len(stray) in array.shape[1:-1]
        is_suspect = hints[name] in _LABEL_HINTS or fits_inner_axis
        if is_suspect and stray is not None and could_be_classes(stray):
            raise _mismatch(name, value, source, array, "labels")
    return None


def _find_ids(variables: Variables, n_samples: int) -> str | None:
    for name, value in variables.items():
        vector = _vector(value, {n_samples})
        is_named = hint_of(_leaf(name)) in (Hint.ID, Hint.MAYBE_ID)
        if is_named and vector is not None and is_distinct(vector) and "feat" not in name.lower():
            return name
    return None


def _lies_in_columns(array: Any, name: str, source: str) -> bool:
    """Which way an array lies when no labels show it. MATLAB users write both."""
    first, last = array.shape[0], array.shape[-1]
    if array.ndim > 2:
        # Images are often square, and otherwise smaller than their number.
        return array.shape[1] != last and (array.shape[1] == first or last > first)
    if first > last or first == 1 or _leaf(name) == "fea":
        return False
    raise SubclustError(
        f"{source} is {dimensions(array.shape)}, and nothing shows whether its rows or its columns "
        f"are the samples. Set data.samples=rows for {count(first, 'sample')}, "
        f"or data.samples=columns for {last}."
    )


def _mismatch(name: str, value: Any, source: str, array: Any, option: str) -> SubclustError:
    return SubclustError(
        f"{name} ({dimensions(value.shape) or 1}) does not hold one value for each sample of "
        f"{source} ({dimensions(array.shape)}). Check data.samples, or set data.{option} to "
        "another variable or to none."
    )
