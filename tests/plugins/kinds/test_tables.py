"""Tables as people have them: columns of every kind, in any units."""

import json
import shlex
import tracemalloc
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score

import subclust
from subclust import SubclustError, SubclustWarning, toolkit
from subclust_plugins.files.source import FileData

TRUTH = np.arange(300) % 3
TOPICS = [
    "parcel box lost tracking late",
    "login reset locked token email",
    "refund bill card paid",
]


def customers():
    rng = np.random.default_rng(0)

    def mostly(levels):
        return np.array(levels)[np.where(rng.random(300) < 0.9, TRUTH, rng.integers(3, size=300))]

    return pd.DataFrame(
        {
            "age": rng.normal(30 + 12 * TRUTH, 4).round(),
            "income": rng.lognormal(10 + 0.6 * TRUTH, 0.2).round(2),
            "plan": mostly(["basic", "=pro", "<b>"]),
            "channel": pd.Categorical(mostly([1, 2, 3])),
            "member": mostly(["Yes", "No", "no"]),
            "active": rng.random(300) < 0.5,
            "since": pd.Timestamp("2020-01-01")
            + pd.to_timedelta(rng.integers(200, size=300) + 300 * TRUTH, "D"),
        }
    )


def tickets():
    rng = np.random.default_rng(0)
    words = [
        [*rng.choice(TOPICS[k].split(), 5), *rng.choice(["today", "help", "soon"], 3)]
        for k in TRUTH
    ]
    return pd.DataFrame({"text": [", ".join(each) for each in words]})


def fit(table, n_clusters=3, **options):
    return subclust.make(n_clusters=n_clusters, random_state=0, **options).fit(table)


def run_of(folder):
    return json.loads(Path(folder, "result.json").read_text())["runs"][0]


@pytest.mark.filterwarnings("error")
def test_every_kind_of_column_counts_and_is_saved(tmp_path):
    table = customers()
    model = fit(table, "auto")
    assert adjusted_rand_score(TRUTH, model.labels_) > 0.95
    kinds = {each["column"]: each["kind"] for each in model.encoded_columns_}
    assert list(kinds) == list(table) == list(model.feature_names_in_)
    assert [kinds[name] for name in ("channel", "member", "since")] == ["category"] * 2 + ["date"]
    model.save(tmp_path / "model.npz")
    loaded = subclust.load(tmp_path / "model.npz")
    later = table.iloc[:, ::-1].rename(columns=str.upper).assign(PLAN="new", other="unused")
    with pytest.warns(subclust.SubclustWarning, match="has not seen|fit no cluster"):
        found = loaded.describe(later)
    assert np.all(found["labels"] == -1)
    assert np.mean(found["memberships"].argmax(axis=1) == model.labels_) > 0.95
    assert np.array_equal(loaded.predict_proba(table), model.memberships_)
    with pytest.raises(SubclustError, match="there is no column 'age'"):
        loaded.predict(table.drop(columns="age"))


def test_polars_and_pandas_give_the_same():
    table = customers().astype({"channel": int})
    table.loc[3, "plan"], table.loc[4, "age"] = None, np.nan
    first, second = (fit(each, missing="fill") for each in (table, pl.from_pandas(table)))
    assert first.encoded_columns_ == second.encoded_columns_
    assert np.array_equal(first.labels_, second.labels_)


def test_free_text_finds_its_topics_beside_idle_numbers():
    table = tickets().assign(minutes=np.random.default_rng(1).normal(900, 300, 300))
    model = fit(table[:240], "auto")
    assert adjusted_rand_score(TRUTH, model.predict(table)) == 1
    assert model.predict(table[:1].assign(text="never seen")).shape == (1,)


def test_decomposed_letters_make_the_same_topics():
    topics = ["사과 바나나 포도 수박", "은행 주식 금리 대출", "café crème pâté gâteau"]
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice(topics[k].split(), 7)) for k in TRUTH]
    decomposed = [unicodedata.normalize("NFD", text) for text in texts]
    expected = fit(texts, algo="kmeans").encode(texts)
    assert np.allclose(fit(decomposed, algo="kmeans").encode(decomposed), expected)


def test_words_keep_the_vowels_that_are_written_as_marks():
    topics = ["पानी रोटी खाना मीठा", "पैसा खाता बीमा किराया", "ரயில் பாதை நிலையம் சீட்டு"]
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice(topics[k].split(), 7)) + "।" for k in TRUTH]
    model = fit(texts, algo="kmeans")
    assert adjusted_rand_score(TRUTH, model.labels_) == 1
    for cluster, name in enumerate(model.clusters_["name"]):
        own = topics[TRUTH[model.labels_ == cluster][0]]
        assert set(name.split(", ")) <= set(own.split())


def test_one_long_text_takes_no_more_than_its_own_memory():
    texts = np.array(["word " * 20_000, *tickets()["text"]], object)
    toolkit.column_type(texts[1:])  # loads the plugins
    tracemalloc.start()
    kind = toolkit.column_type(texts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert kind == "text"
    assert peak < 10_000_000


@pytest.mark.filterwarnings("ignore:Left out")
def test_places_are_put_on_the_sphere_once():
    rng = np.random.default_rng(0)
    places = pd.DataFrame({"lat": rng.normal(20 * TRUTH), "lon": rng.normal(30 * TRUTH)})
    model = fit(places, algo="kmeans")
    assert np.array_equal(model.encode(places.to_numpy()), model.encode(places))
    # With a column left out, the encoded matrix is as wide as the table.
    named = places.assign(name=[f"n{row}" for row in range(300)])
    model = fit(named, algo="kmeans")
    assert np.array_equal(model.predict(model.encode(named)), model.labels_)


def test_names_are_left_out_and_named():
    table = customers().assign(name=[f"n{row}" for row in range(300)], pair=[np.ones(2)] * 300)
    with pytest.warns(SubclustWarning, match="Left out.*'name', 'pair'"):
        fit(table)
    with pytest.raises(SubclustError, match="No column of X holds"):
        fit(table[["name"]])


def test_a_clean_category_does_not_decide_alone():
    rng = np.random.default_rng(0)
    sizes = rng.normal(4 * np.eye(3)[TRUTH]) * [1, 50, 2000]
    table = pd.DataFrame(sizes).assign(
        site=rng.choice(list("abc"), 300), sex=rng.choice(list("fm"), 300)
    )
    assert adjusted_rand_score(TRUTH, fit(table).labels_) > 0.9


@pytest.mark.parametrize(("column", "factor"), [(12, 1e-3), (0, 1e4), (7, 1e-6)])
def test_rescaling_a_column_changes_nothing(column, factor):
    samples = datasets.load_wine().data
    samples[:, 1] **= 3
    scaled = samples * np.where(np.arange(13) == column, factor, 1)
    assert adjusted_rand_score(fit(samples).labels_, fit(scaled).labels_) == 1


def test_skewed_amounts_are_seen_as_logarithms():
    rng = np.random.default_rng(0)
    money = rng.lognormal(3 + 2.5 * TRUTH, 0.5)
    model = fit(
        np.column_stack([money, 1 + rng.poisson(4.0**TRUTH), rng.lognormal(-TRUTH, 0.4)]), "auto"
    )
    assert (model.view_, model.n_clusters_) == ("log_standard", 3)
    assert adjusted_rand_score(TRUTH, model.labels_) > 0.9
    assert np.isfinite(model.transform([[0, -5, 0]])).all()


def test_a_mixed_file_runs_and_is_described_in_its_own_terms(cli):
    table = customers().assign(zip=np.random.default_rng(0).integers(10_000, 99_999, 300))
    table["age"] = table["age"].astype(object).mask(table.index == 5, "unknown")
    table.to_csv("mine.csv", index=False)
    out = cli("data.path=mine.csv", "output=out").out
    assert "'unknown' in row 7 of column 1 ('age')" in out and "('zip'), which holds codes" in out
    assert adjusted_rand_score(TRUTH, pd.read_csv("out/labels.csv")["cluster"]) > 0.95
    assert 40 < pd.read_csv("out/filled.csv")["age"][5] < 65
    page = Path("out/report.html").read_text("utf-8")
    assert "% plan = =pro" in page and "plan = &lt;b&gt;" in page and "<b>" not in page
    cli("predict", "model=out/model.npz", "data.path=mine.csv", "output=new")
    assert pd.read_csv("new/labels.csv")["cluster"].equals(pd.read_csv("out/labels.csv")["cluster"])


def test_a_file_of_words_alone(cli):
    tickets().assign(label=np.array(list("abc"))[TRUTH]).to_csv("mine.csv", index=False)
    assert "is that of the true classes" in cli("data.path=mine.csv", "output=out").out
    assert run_of("out")["error"] == 0
    assert "typical words: " in Path("out/report.html").read_text("utf-8")
    customers()[["plan", "member"]].to_csv("words.csv", index=False, sep=";")
    clean = Path("words.csv").read_text()
    for content in (clean, f"Survey;\n{clean}```\n"):
        Path("words.csv").write_text(content)
        columns = FileData(path="words.csv").load().other_columns
        assert {name: len(cells) for name, cells in columns.items()} == {"plan": 300, "member": 300}


def test_a_guessed_column_is_compared_with_and_sets_no_count(cli):
    customers()[["age", "income"]].assign(gender=["f", "m"] * 150).to_csv("mine.csv", index=False)
    out = cli("data.path=mine.csv", "report=false", "output=out").out
    assert "Compared with the clusters" in out and run_of("out")["n_clusters"] == 3
    cli("data.path=mine.csv", "data.labels=gender", "report=false", "output=named")
    assert run_of("named")["n_clusters"] == 2


@pytest.mark.parametrize("lines", [False, True])
def test_json_records(tmp_path, lines):
    table = customers().drop(columns=["since", "channel"]).assign(id=10**18 + np.arange(300))
    table.loc[2, "age"] = np.nan
    table.to_json(tmp_path / "mine.txt", orient="records", lines=lines)
    data = FileData(path=tmp_path / "mine.txt").load()
    np.testing.assert_allclose(data.samples, table[["age", "income", "active"]].astype(float))
    assert (list(data.other_columns), data.ids[1]) == (["plan", "member"], str(10**18 + 1))


@pytest.mark.parametrize(
    ("text", "message"), [('{"a": 1', "cannot be read as JSON"), ("3", "no list")]
)
def test_other_json_is_refused(tmp_path, text, message):
    (tmp_path / "mine.json").write_text(text)
    with pytest.raises(SubclustError, match=message):
        FileData(path=tmp_path / "mine.json").load()


def test_all_questions_come_at_once_with_a_line_to_paste(cli):
    rng = np.random.default_rng(0)
    rows = np.column_stack(
        [np.arange(300) ** 2 + 500, rng.normal(9 * np.eye(3)[TRUTH]).round(3), TRUTH]
    )
    np.savetxt("it's mine.csv", rows, "%.10g", ",")
    err = cli("data.path=it's mine.csv", "report=false", "output=out", code=2).err
    assert "may be labels" in err and "may be ids" in err
    command, *arguments = shlex.split(err.splitlines()[-1])
    assert command == "subclust"
    cli(*arguments)
    assert run_of("out")["error"] == 0


def test_next_months_file(cli):
    table = pd.DataFrame(
        np.random.default_rng(0).normal(50 + 9 * np.eye(3)[TRUTH]), columns=list("abc")
    )
    table.to_csv("train.csv", index=False)
    cli("data.path=train.csv", "n_clusters=3", "report=false", "output=out")
    fitted = pd.read_csv("out/labels.csv")["cluster"]
    later = table.rename(columns=str.upper).assign(batch=TRUTH % 2, note="x")
    later.loc[0, "B"] = np.nan
    later.to_csv("later.csv", index=False)
    assert not cli("predict", "model=out/model.npz", "data.path=later.csv", "output=new").err
    assert pd.read_csv("new/labels.csv")["cluster"].equals(fitted)
    for factor in (1000, 0.001):
        table.assign(b=table["b"] * factor).to_csv("units.csv", index=False)
        err = cli("predict", "model=out/model.npz", "data.path=units.csv", "output=new").err
        assert "Far outside the fitted range: 'b'" in err


def test_rows_that_differ_only_in_their_gaps_are_refused():
    samples = np.where(np.eye(40, 4), np.nan, 7.0)
    with pytest.raises(SubclustError, match="Only 1 of the samples"):
        fit(samples, 2, missing="fill")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "%B %d, %Y"]
)
def test_dates_as_people_write_them(form):
    table = customers()[["age", "since"]]
    written = table.assign(since=table["since"].dt.strftime(form))
    days = (table["since"] - pd.Timestamp("1970-01-01")).dt.days
    assert np.array_equal(fit(written, algo="kmeans", view="standard").encode(written)[:, 1], days)


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("1492-10-12", "1492-10-12"),
        ("25/12/69", "1969-12-25"),
        ("25/12/68", "2068-12-25"),
        ("3 Sept 2020 5 pm", "2020-09-03T17:00"),
        ("25.12.2020 10.30 Uhr", "2020-12-25T10:30"),
        ("2020-12-25T00:30:00.250+01:00", "2020-12-24T23:30"),
        ("2020-02-30", "NaT"),
        ("2020-13-04", "NaT"),
    ],
)
@pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")
def test_rare_forms_of_a_moment(text, moment):
    table = customers()[["age", "since"]]
    model = fit(table, algo="kmeans")
    days = model.encode(table[:2].assign(since=[text, "2020-01-01"]))[0, 1]
    expected = (np.datetime64(moment, "m") - np.datetime64(0, "m")) / np.timedelta64(1, "D")
    assert days == pytest.approx(expected, abs=1e-9, nan_ok=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["Bath", "York", "BATH", "york", "Bath ", "York"], ["Bath", "York"] * 3),
        (["M", "F", "m", "f", "M", "F"], ["M", "F"] * 3),
        (["t", "y", "n", "T", "y", "t"], ["t", "y", "n", "t", "y", "t"]),
        (["New York", "new  york.", "Leeds", "Hull"], ["New York", "New York", "Leeds", "Hull"]),
    ],
)
def test_the_spellings_of_a_level_are_one_level(written, meant, tmp_path):
    table, clean = (customers()[["age"]].assign(town=np.resize(x, 300)) for x in (written, meant))
    fit(table, 1, algo="kmeans").save(tmp_path / "model.npz")
    model, expected = subclust.load(tmp_path / "model.npz"), fit(clean, 1, algo="kmeans")
    assert model.encoded_columns_ == expected.encoded_columns_
    assert np.array_equal(model.encode(table), expected.encode(clean))


CONTAINERS = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "pyarrow": pa.table,
    "mapping": lambda frame: frame.to_dict("list"),
    "structured": lambda frame: frame.to_records(index=False),
}


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("columns", [["age", "income"], ["age", "income", "plan", "since"]])
def test_any_named_table_is_matched_by_name(container, columns):
    table = customers()[columns]
    options = {"algo": "kmeans", "view": "standard"}
    expected = fit(table, **options)
    for model in (expected, fit(container(table), **options)):
        assert list(model.feature_names_in_) == columns
        later = container(table.iloc[:, ::-1].rename(columns=str.upper).assign(unused=1.0))
        assert np.array_equal(model.predict(later), expected.labels_)
        with pytest.raises(SubclustError, match="there is no column 'age'"):
            model.predict(container(table.rename(columns={"age": "years"})))


def test_an_id_that_looks_like_a_huge_exponent_is_a_word():
    cells = np.array(["1.5", "2", "81e3104049863b72"], object)
    with pytest.warns(SubclustWarning, match="read as gaps.*81e3"):
        np.testing.assert_array_equal(toolkit.as_numbers("a", cells), [1.5, 2, np.nan])
