"""What a file says about its own cells is believed: Excel, Parquet, ARFF and JSON."""

import json
from datetime import time, timedelta
from pathlib import Path
from uuid import UUID

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import tifffile
from PIL import Image
from pyarrow import parquet

import subclust
from subclust import SubclustError

X = np.random.default_rng(0).normal(size=(30, 3)).round(3)
FRAME = pd.DataFrame(X, columns=[*"abc"])
TEXTS = [f"the parcel came late and was left outside on day {n}" for n in range(30)]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["mine.csv", "mine.tsv", "mine.txt"])
@pytest.mark.parametrize("top", ["message\n", "customer message\n", ""])
def test_sentences_are_not_split_at_their_spaces(name, top):
    Path(name).write_text(top + "\n".join(TEXTS))
    (texts,) = subclust.read(name).other_columns.values()
    assert texts.tolist()[-30:] == TEXTS


def test_a_sheet_of_texts_counts_beside_one_of_numbers():
    with pd.ExcelWriter("mine.xlsx") as book:
        pd.DataFrame({"comment": TEXTS}).to_excel(book, sheet_name="all", index=False)
        FRAME[:4].to_excel(book, sheet_name="summary", index=False)
    with pytest.raises(SubclustError, match=r"(?s)'all', 'summary'.*variable='all'"):
        subclust.read("mine.xlsx")
    assert subclust.read("mine.xlsx", variable="all").n_samples == 30


def test_merged_cells_are_filled_but_a_merged_title_is_not():
    book = openpyxl.Workbook()
    book.active.append(["Survey"])
    book.active.append(["site", *"abc"])
    for number, row in enumerate(X):
        book.active.append(["uvw"[number // 10], *row])
    for area in ("A1:D1", "A3:A12", "A13:A22", "A23:A32"):
        book.active.merge_cells(area)
    book.save("mine.xlsx")
    data = subclust.read("mine.xlsx", labels="site")
    assert data.labels.tolist() == [*"u" * 10, *"v" * 10, *"w" * 10]
    np.testing.assert_array_equal(data.samples, X)


@pytest.mark.parametrize("name", ["mine.xlsx", "mine.parquet"])
@pytest.mark.parametrize("form", [timedelta, lambda minutes: time(minute=minutes)])
def test_durations_are_features_in_days(name, form):
    laps = [form(minutes=n + 1) for n in range(30)]
    FRAME.assign(lap=laps).to_parquet("mine.parquet")
    book = openpyxl.Workbook()
    for row in (["a", "lap"], *zip(X[:, 0], laps, strict=True)):
        book.active.append(row)
    book.save("mine.xlsx")
    data = subclust.read(name)
    np.testing.assert_allclose(data.samples[:, -1] * 1440, np.arange(30) + 1)
    assert data.ids is None


UUIDS = [UUID(int=2**127 + 7 * n) for n in range(30)]
LONG = [2**60 + 3 * n for n in range(29)]


@pytest.mark.parametrize(
    ("ids", "written"),
    [
        (pa.array([*LONG, None]), [*map(str, LONG), ""]),
        (pa.array([each.bytes for each in UUIDS], pa.binary(16)), [*map(str, UUIDS)]),
    ],
)
def test_parquet_ids_stay_as_written(ids, written):
    parquet.write_table(pa.Table.from_pandas(FRAME).append_column("id", ids), "mine.parquet")
    assert subclust.read("mine.parquet").ids == written


@pytest.mark.parametrize("name", ["mine.parquet", "mine.json"])
def test_a_null_embedding_is_a_row_of_gaps(name):
    frame = pd.DataFrame({"emb": [None, *X[1:].tolist()], "a": X[:, 0]})
    frame.to_parquet("mine.parquet")
    frame.to_json("mine.json", orient="records")
    samples = subclust.read(name).samples
    assert np.isnan(samples[0, :3]).all()
    np.testing.assert_array_equal(samples[1:, :3], X[1:])


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table", "list"])
@pytest.mark.parametrize("ids", [None, [f"s{n}" for n in range(30)]])
def test_each_json_layout_of_pandas(orient, ids):
    frame = FRAME.set_axis(ids or range(30))
    text = json.dumps(frame.to_dict("list")) if orient == "list" else frame.to_json(orient=orient)
    Path("mine.json").write_text(text)
    data = subclust.read("mine.json")
    np.testing.assert_array_equal(data.samples, X)
    assert data.feature_names == [*"abc"]
    assert ids is None or orient in ("records", "list") or data.ids == ids


def declared(name):
    frame = FRAME.assign(colour=["1", "2", "10"] * 10, region=["NA", "EU"] * 15)
    frame = frame.assign(label=["NA"] * 15 + ["AS"] * 15)
    frame.astype(dict.fromkeys(["region", "label"], "category")).to_parquet("mine.parquet")
    top = "@relation r\n" + "".join(f"@attribute {each} numeric\n" for each in "abc")
    top += "@attribute colour {1,2,10}\n@attribute region {NA,EU}\n@attribute class {NA,AS}\n"
    Path("mine.arff").write_text(f"{top}@data\n{frame.to_csv(index=False, header=False)}")
    return subclust.read(name)


@pytest.mark.parametrize("name", ["mine.arff", "mine.parquet"])
def test_declared_levels_are_neither_numbers_nor_gaps(name):
    data = declared(name)
    np.testing.assert_array_equal(data.samples, X)
    assert list(data.other_columns["region"][:2]) == ["NA", "EU"]
    assert (data.labels[0], data.scored) == ("NA", None)
    model = subclust.make("kmeans", n_clusters=2, random_state=0).fit(data.table)
    kinds = [each["kind"] for each in model.encoded_columns_ if each["column"] == "colour"]
    assert kinds == ["category"] * 3


def test_arff_escapes():
    rows = "".join(f"{n / 7},'{text}\\nit\\'s\\ta'\n" for n, text in enumerate(TEXTS))
    Path("mine.arff").write_text(f"@attribute a real\n@attribute t string\n@data\n{rows}")
    assert subclust.read("mine.arff").other_columns["t"][0] == f"{TEXTS[0]}\nit's\ta"


def test_the_format_may_be_named():
    Path("mine.dat").write_text("1 3:0.5\n2 1:4\n1 2:1\n2 3:2\n")
    assert subclust.read("mine.dat", format="svmlight").samples.shape == (4, 3)
    Path("short.txt").write_text("late parcel\nlost card\n")
    assert subclust.read("short.txt", format="lines").n_samples == 2
    with pytest.raises(SubclustError, match="svmlight"):
        subclust.read("mine.dat", format="svmlite")


@pytest.mark.parametrize("as_paths", [False, True])
def test_a_float_tiff_is_read_and_a_huge_photo_is_refused_by_its_size(as_paths, monkeypatch):
    Path("in").mkdir()
    for number in range(2):
        tifffile.imwrite(f"in/{number}.tif", X[:, :2] + number)
    assert subclust.read("in", as_paths=as_paths).ids == ["0.tif", "1.tif"]
    Image.new("RGB", (40, 30)).save("in/huge.jpg")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 500)
    with pytest.raises(SubclustError, match=r"huge\.jpg has more than 1,000 pixels"):
        subclust.read("in", as_paths=as_paths)


def test_sentences_are_not_split_at_their_commas():
    texts = [f"{text}, sadly" for text in TEXTS]
    Path("mine.csv").write_text("\n".join(["message", *texts]))
    assert subclust.read("mine.csv").other_columns["message"].tolist() == texts


PLUGIN = """
import attrs, pandas as pd, subclust

@attrs.frozen
class Fixed(subclust.FileFormat):
    name = "fixed"
    suffixes = (".fixed",)

    def decode(self, path, notes):
        frame = pd.read_csv(path, index_col=0)
        return {}

@subclust.hookimpl
def subclust_extensions():
    return [Fixed]
"""


@pytest.mark.parametrize(
    "result",
    [
        "frame",
        "subclust.Table([frame.index, *frame.T.to_numpy()], ['who', *frame], ids='who')",
        "subclust.Table([['who', *frame.index], *([name, *frame[name]] for name in frame)])",
    ],
)
def test_a_plugins_format_may_return_a_frame_or_a_table(install_plugin, result):
    install_plugin(PLUGIN.format(result))
    FRAME.rename("s{}".format).to_csv("mine.fixed")
    data = subclust.read("mine.fixed")
    np.testing.assert_array_equal(data.samples, X)
    assert (data.ids[29], data.feature_names) == ("s29", [*"abc"])


def test_the_first_of_several_json_rows_may_hold_the_names():
    Path("mine.json").write_text(json.dumps([[*"abc"], *X.tolist()]))
    data = subclust.read("mine.json")
    np.testing.assert_array_equal(data.samples, X)
    assert data.feature_names == [*"abc"]


def test_the_index_of_a_slice_gives_the_ids():
    FRAME[10:].to_parquet("mine.parquet")
    assert subclust.read("mine.parquet").ids == [*map(str, range(10, 30))]
