"""No row is dropped, and no file is refused, on the evidence of one word or one sign."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

import subclust
from subclust import SubclustError

pytestmark = pytest.mark.usefixtures("in_folder")
ASKED = ["what is my minimum payment", "show the total of my bills", "average cost", "maximum"]


@pytest.fixture
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    Path("mine.csv").write_text(text, "utf-8")
    return subclust.read("mine.csv", **options)


@pytest.mark.parametrize("beside", [{"label": ["x", "y"] * 30}, {"stars": [1, 5, 5, 1, 3] * 12}])
def test_texts_that_mention_a_statistic_are_samples(beside):
    texts = [f"{ASKED[n % 4]}{f' for card number {n}' * (n % 4 < 2 or n < 50)}" for n in range(60)]
    assert read(pd.DataFrame({"text": texts, **beside}).to_csv(index=False)).n_samples == 60


def test_a_last_text_without_its_number_is_no_footnote():
    rows = [f"my card number {n} does not work,{n % 5}.5" for n in range(30)]
    assert read("\n".join(["text,score", *rows, "the last card does not work,"])).n_samples == 31


@pytest.mark.parametrize("row", ["{0}.5,{1},2020-01-{2} 09:05", "{0}.5,{1},2020-01-{2} 19:45"])
def test_a_time_in_the_last_column_is_no_svmlight(row):
    rows = [row.format(n, n * n % 7, 10 + n % 19) for n in range(40)]
    assert list(read("\n".join(["a,b,when", *rows])).other_columns) == ["when"]


@pytest.mark.parametrize("tag", ["@univariate", "@relation"])
def test_a_text_that_starts_with_a_tag_picks_no_format(tag):
    rows = [f"this is the text with number {n},{n % 3}.5" for n in range(30)]
    assert (
        read("\n".join(["text,score", f"{tag} is it not a fine word,1.5", *rows])).n_samples == 31
    )


def test_a_few_rows_of_words_can_be_read():
    data = read("text\nmy card does not work at all\nwhere is the parcel that I ordered\n")
    assert data.n_samples == 2


def test_a_column_of_no_use_is_not_the_ids():
    columns = {"x": np.arange(20) / 3, "y": np.arange(20) ** 2 / 7}
    pd.DataFrame(columns | {"token_ids": [[0] * n for n in range(20)]}).to_parquet("mine.parquet")
    assert subclust.read("mine.parquet").ids is None


def test_advice_fits(cli):
    wavfile.write("clip.wav", 8000, np.zeros(800, np.int16))
    with pytest.raises(SubclustError, match=r"holds audio.*plugin"):
        subclust.read("clip.wav")
    assert "did you mean" not in cli("largest_cluster_size=3", code=2).err
    assert "did you mean 'n_clusters'" in cli("num_clusters=3", code=2).err
