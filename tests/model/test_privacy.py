"""A saved model holds no one's data, or says that it does."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import subclust
from subclust import SubclustWarning

STORED = Path(__file__).parent / "stored/released_0_4"
TRUTH = np.arange(180) % 3
SECRETS = ["okonkwo", "4929123456781234", "Person 17", "Lower Snoring", "ring Ms Baines"]


def blobs(width, seed=0, truth=TRUTH):
    noise = np.random.default_rng(seed).normal(size=(len(truth), width))
    return 12 * np.eye(4)[truth] @ np.random.default_rng(5).normal(size=(4, width)) + noise


def customers():
    rng = np.random.default_rng(0)
    topics = [[f"{name}{n}" for n in range(12)] for name in ("bill", "login", "parcel")]
    table = pd.DataFrame(blobs(3), columns=["spend", "visits", "age"]).assign(
        name=[f"Person {n}" for n in range(180)],
        town=rng.choice(["Bath", "York"], 180),
        score=rng.normal(size=180).round(3).astype(str),
        ticket=[" ".join(rng.choice(topics[k], 7)) for k in TRUTH],
    )
    table.loc[:2, "ticket"] += " Okonkwo 4929123456781234"
    table.loc[5, "town"] = "Lower Snoring"
    table.loc[7, "score"] = "ring Ms Baines"
    return table


def holds_a_row(path, samples):
    """Whether a row or column of some array is one of the samples, in any units."""
    with np.load(path) as arrays:
        found = [np.atleast_2d(a) for a in arrays.values() if a.dtype.kind == "f" and a.ndim < 3]
    vectors = [v for a in found for v in (a, a.T) if v.shape[1] == samples.shape[1] and v.size]
    return np.nanmin(cdist(np.vstack(vectors), samples, "cosine")) < 1e-9


def can_be_regressed(path, samples):
    """Whether the arrays with a row for each sample give a column of the samples back."""
    with np.load(path) as arrays:
        own = [a.reshape(len(a), -1) for a in arrays.values() if a.shape[:1] == (len(samples),)]
    terms = np.hstack(
        [
            np.ones((len(samples), 1)),
            *(a for a in own if a.dtype.kind == "f" and a.shape[1] < len(a)),
        ]
    )
    errors = samples - terms @ np.linalg.lstsq(terms, samples, rcond=None)[0]
    return errors.std(axis=0).min() < 0.3


@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
@pytest.mark.parametrize("slim", [False, True])
def test_no_text_name_or_rare_value_is_in_the_file(slim, tmp_path):
    table = customers()
    model = subclust.make(n_clusters=3, random_state=0).fit(table)
    model.save(tmp_path / "model.npz", slim=slim)
    content = (tmp_path / "model.npz").read_bytes().lower()
    for secret in [*SECRETS, table["ticket"][9]]:
        for encoding in ("utf-8", "utf-32-le"):
            assert secret.lower().encode(encoding) not in content, secret
    loaded = subclust.load(tmp_path / "model.npz")
    assert np.allclose(loaded.encode(table), model.encode(table))
    assert np.array_equal(loaded.predict_proba(table).argmax(axis=1), model.labels_)


@pytest.mark.parametrize(("algo", "width"), [("auto", 3), ("auto", 300), ("lsr", 12), ("ssc", 12)])
def test_no_row_can_be_read_or_solved_for(algo, width, tmp_path):
    samples = blobs(width)
    model = subclust.make(algo, n_clusters=3, random_state=0).fit(samples)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.save(tmp_path / "model.npz")
    assert not holds_a_row(tmp_path / "model.npz", samples)
    assert not can_be_regressed(tmp_path / "model.npz", samples)
    loaded = subclust.load(tmp_path / "model.npz")
    assert loaded.representation_ is None and loaded.affinity_ is None
    assert np.array_equal(loaded.predict_proba(samples.astype(np.float32)), model.memberships_)


def test_a_sample_that_waits_for_its_group_is_not_stored(tmp_path):
    model = subclust.make(random_state=0).fit(blobs(8))
    for seed in (1, 2):
        odd = blobs(8, seed, [3])
        model.partial_fit(odd).save(tmp_path / "model.npz")
        assert model.labels_.tolist() == [-1]
        assert not holds_a_row(tmp_path / "model.npz", odd)


@pytest.mark.filterwarnings("ignore:The 3 clusters may be arbitrary")
@pytest.mark.parametrize("slim", [False, True])
@pytest.mark.parametrize(
    ("options", "form", "words"),
    [
        ({"algo": "nls3c"}, np.asarray, "A kernel"),
        ({"precomputed": "distances"}, lambda X: cdist(X, X), "distances"),
        ({"precomputed": "affinity"}, lambda X: 1.0 * (cdist(X, X) < 4), "a graph"),
    ],
)
def test_a_model_that_needs_its_samples_says_so(options, form, words, slim, tmp_path):
    model = subclust.make(n_clusters=3, random_state=0, **options).fit(form(blobs(8)[:90]))
    with pytest.warns(SubclustWarning, match=f"{words} cannot predict without the samples"):
        model.save(tmp_path / "model.npz", slim=slim)


@pytest.mark.parametrize("way", ["fit", "batches", "update", "merge"])
@pytest.mark.parametrize("count", [1, 3])
def test_the_samples_of_a_very_small_cluster_are_withheld(way, count, tmp_path):
    truth = np.append(TRUTH, [3] * count)
    samples = blobs(8, truth=truth)
    names = np.array(list("abcd"))[truth]
    given = {"batches": np.arange(len(truth)) % 2} if way == "batches" else {}
    model = subclust.make(random_state=0, view="none", weighting="none")
    if way == "update":
        model.fit(samples[:180], known=names[:180]).partial_fit(samples[170:], known=names[170:])
    else:
        model.fit(samples, known=names, **given)
    if way == "merge":
        model = model.merge(samples, ["c", "d"])
    model.save(tmp_path / "model.npz")
    loaded = subclust.load(tmp_path / "model.npz")
    assert not holds_a_row(tmp_path / "model.npz", samples[180:].mean(axis=0, keepdims=True))
    assert np.array_equal(loaded.predict(samples, **given), model.predict(samples, **given))
    if not given:  # nor can it be asked where they lay
        assert loaded.predict(samples[180:] + 0.01).tolist() == [-1] * count
        assert loaded.partial_fit(blobs(8, 1)).labels_.tolist().count(-1) < 4


def test_a_very_small_cluster_that_has_grown_predicts_once_it_is_saved(tmp_path):
    truth = [*TRUTH, 3, 3, 3]
    model = subclust.make(n_clusters=4, random_state=0).fit(blobs(8, truth=truth), known=truth)
    model.partial_fit(blobs(8, 1, [3] * 30)).save(tmp_path / "model.npz")
    found = subclust.load(tmp_path / "model.npz").predict(blobs(8, 2, [3] * 20))
    assert np.mean(found == 3) > 0.8


@pytest.mark.parametrize("name", ["text", "matrix"])
def test_an_old_model_loses_its_samples_when_it_is_saved_again(name, tmp_path):
    subclust.load(STORED / f"{name}.npz").save(tmp_path / "again.npz")
    with np.load(STORED / "expected.npz") as expected:
        fitted = slice(int(expected[f"{name}:n_fitted"]))
        if name == "matrix":
            samples = expected["matrix:X"][fitted]
            assert holds_a_row(STORED / "matrix.npz", samples)
            assert not holds_a_row(tmp_path / "again.npz", samples)
            return
        column = next(expected[key] for key in expected if key.startswith("text:column:"))
    word = max(str(column[0]).split(), key=len).encode()
    assert word in (STORED / "text.npz").read_bytes()
    assert word not in (tmp_path / "again.npz").read_bytes()


@pytest.mark.skipif(os.name != "posix", reason="needs the permissions of POSIX")
def test_saving_keeps_the_mode_and_clears_what_a_killed_save_left(tmp_path):
    model = subclust.make("kmeans", n_clusters=3, random_state=0).fit(blobs(8))
    path = tmp_path / "model.npz"
    model.save(path)
    path.chmod(0o600)
    killed = (
        "import os, pathlib, sys; from subclust.toolkit import atomic_file\n"
        "with atomic_file(pathlib.Path(sys.argv[1])): os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", killed, path], check=False)
    assert [each.stat().st_mode & 0o777 for each in tmp_path.iterdir()] == [0o600, 0o600]
    with subclust.toolkit.atomic_file(tmp_path / "other.txt"):  # a living writer keeps its draft
        model.save(path)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["model.npz", "other.txt"]
    assert path.stat().st_mode & 0o777 == 0o600
