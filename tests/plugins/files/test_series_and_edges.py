"""Files of series, and lists of edges."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import subclust
from subclust import SubclustError


def read(text, name="mine.csv", **options):
    Path(name).write_text(text, "utf-8")
    return subclust.read(name, **options)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def waves():
    rng = np.random.default_rng(0)
    lengths = rng.integers(30, 60, 60)
    return [
        np.sin(np.arange(n) * (0.2, 0.9)[i % 2] + rng.random()).round(4)
        for i, n in enumerate(lengths)
    ]


@pytest.mark.parametrize("has_ids", [False, True])
@pytest.mark.parametrize("padding", [None, "", "NaN"])
def test_rows_of_unequal_length(padding, has_ids):
    series = waves()
    width = max(map(len, series))
    rows = [
        [*map(str, row), *[padding] * (padding is not None) * (width - len(row))] for row in series
    ]
    data = read("\n".join(",".join([f"s{i}"] * has_ids + row) for i, row in enumerate(rows)))
    assert (data.n_channels, data.first_gap) == (1, "")
    for row, expected in zip(data.samples, series, strict=True):
        assert (
            np.array_equal(row[: len(expected)], expected) and np.isnan(row[len(expected) :]).all()
        )


def test_a_survey_that_some_left_early_is_no_series():
    answers = np.random.default_rng(0).normal(size=(50, 20))
    answers[::2, 15:] = np.nan
    assert read(pd.DataFrame(answers).add_prefix("q").to_csv(index=False)).n_channels is None


def test_the_ucr_archives_files():
    rows = (f"{2 * (i % 2) - 1}\t" + "\t".join(map(str, row[:30])) for i, row in enumerate(waves()))
    data = read("\n".join(rows), "Waves_TRAIN.tsv")
    assert (data.samples.shape, data.n_channels, data.labels[:2].tolist()) == (
        (60, 30),
        1,
        ["-1", "1"],
    )


TS = "#a remark\n@problemName Two\n@univariate false\n@classLabel true up down\n@data\n"


def test_a_ts_file():
    data = read(TS + "1,2,3:4,?,6:up\n3,2:1,0:down\n1,2,4:4,5,6:up\n", "two.ts")
    assert (data.n_channels, data.labels.tolist()) == (2, ["up", "down", "up"])
    expected = [[1, 2, 3, 4, np.nan, 6], [3, 2, np.nan, 1, 0, np.nan]]
    assert np.array_equal(data.samples[:2], expected, equal_nan=True)
    stamped = (
        "@timeStamps true\n@classLabel false\n@data\n"
        + "(2020-01-01 00:00:00,1),(2020-01-02 00:00:00,2.5)\n" * 2
    )
    assert read(stamped, "stamped.ts").samples.tolist() == [[1, 2.5]] * 2
    for body, message in (
        ("1,2:3,4:up\n1,2:up", "Line 7 .* 1 channels"),
        ("1,x:2,3:up", "Line 6"),
        ("", "no series"),
    ):
        with pytest.raises(SubclustError, match=message):
            read(TS + body, "bad.ts")


def test_series_from_the_command_line(cli):
    series = waves()
    Path("in.csv").write_text("\n".join(",".join(map(str, row)) for row in series))
    Path("new.csv").write_text("\n".join(",".join(map(str, row[:30])) for row in series))
    cli("data.path=in.csv", "n_clusters=2", "output=out")
    cli("predict", "model=out/model.npz", "data.path=new.csv", "output=new")
    first, second = (pd.read_csv(f"{each}/labels.csv")["cluster"] for each in ("out", "new"))
    assert first[::2].nunique() == first[1::2].nunique() == 1 and (first == second).all()
    assert Path("out/report.html").read_text("utf-8").count("typical series in channel 1") == 2


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\nann,=bo,2\n=bo,007,1\n007,ann,0.5\nann,007,0.5\n",
        "weight;to;from;year\n2;=bo;ann;1999\n1;007;=bo;2000\n1;ann;007;2001\n",
        "# by hand\nann =bo 2\n=bo 007 1\n007 ann 1\n",
        "ann =bo\n=bo ann\n=bo 007\n007 ann\n",
    ],
)
def test_an_edge_list(text):
    data = read(text, samples="nodes")
    assert (data.ids, data.precomputed) == (["ann", "=bo", "007"], "affinity")
    assert data.samples.toarray().tolist() == [[0, 2, 1], [2, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,weight\n1,2,1\n2,3,-1\n", "Row 3 .* weight '-1'"),
        ("1,2\n2,\n3,4\n", "Row 2 .* lacks a node"),
        ("from;to;weight\na;b;1,500\nb;c;2\n", "data.decimal=comma"),
        ("to,weight\na,1.5\nb,2\n", "needs two columns"),
    ],
)
def test_a_bad_edge_is_named(text, message):
    with pytest.raises(SubclustError, match=message):
        read(text, samples="nodes")


@pytest.mark.parametrize(
    "text", ["Survey,2024\nsource,target,weight\na,b,3\nb,c,2\n", "a,,b,3\nb,,c,2\n"]
)
def test_a_title_and_an_empty_column_are_no_edges(text):
    data = read(text, samples="nodes")
    assert data.ids == ["a", "b", "c"]
    assert data.samples.toarray().tolist() == [[0, 3, 0], [3, 0, 2], [0, 2, 0]]


def cliques(name=str):
    pairs = [*combinations(range(20), 2), *combinations(range(20, 40), 2), (0, 20)]
    return "".join(f"{name(a)},{name(b)}\n" for a, b in pairs)


@pytest.mark.parametrize(
    "text", [cliques(), "source,target\n" + cliques(), "a,b\n" + cliques("n{}".format)]
)
def test_edges_are_asked_about(text):
    with pytest.raises(SubclustError, match=r"data\.samples=nodes"):
        read(text)
    assert read(text, samples="nodes").samples.shape == (40, 40)


def test_points_with_whole_coordinates_are_no_edges():
    points = np.random.default_rng(0).integers(60, size=(300, 2))
    assert read(pd.DataFrame(points, columns=["x", "y"]).to_csv(index=False)).samples.shape == (
        300,
        2,
    )


def test_a_graph_from_the_command_line(cli):
    Path("edges.csv").write_text("source,target\n" + cliques())
    Path("truth.csv").write_text(
        "node,label\n" + "".join(f"{n},{n // 20}\n" for n in range(39, -1, -1))
    )
    Path("more.csv").write_text("source,target\nnew,25\nnew,30\n")
    assert (
        " 0.00 "
        in cli(
            "data.path=edges.csv", "data.samples=nodes", "data.labels=truth.csv", "output=out"
        ).out
    )
    assert "of its links" in Path("out/report.html").read_text("utf-8")
    cli("predict", "model=out/model.npz", "data.path=more.csv", "data.samples=nodes", "output=new")
    fitted, new = (
        pd.read_csv(f"{each}/labels.csv", index_col="id")["cluster"] for each in ("out", "new")
    )
    assert new["new"] == fitted[25] != fitted[0]


EDGES = [(a, b, 1.5 + a % 3) for a, b in combinations(range(40), 2) if (a + b) % 3 == 0]
FRAME = pd.DataFrame(EDGES, columns=["a", "b", "weight"])


def each_edge(form, top="", end=""):
    return top + "".join(form.format(*edge, n=n) + "\n" for n, edge in enumerate(EDGES, 1)) + end


WEIGHTED = {
    "pandas": FRAME.to_csv(),
    "pandas, unnamed": pd.DataFrame(EDGES).to_csv(),
    "pandas, unnamed, no index": pd.DataFrame(EDGES).to_csv(index=False),
    "pandas, no header": FRAME.to_csv(header=False),
    "pandas, floats": FRAME.astype({"b": float}).to_csv(index=False),
    "R": each_edge('"{n}",{0},{1},{2}', '"","V1","V2","V3"\n'),
    "R, write.table": each_edge('"{n}" {0} {1} {2}', '"from" "to" "weight"\n'),
    "R, write.csv2": FRAME.to_csv(sep=";", decimal=","),
    "networkx": each_edge("{0} {1} {{'weight': {2}, 'kind': 'a b'}}"),
    "networkx, NumPy": each_edge("{0} {1} {{'weight': np.float64({2})}}"),
    "NumPy": each_edge("{0:.18e} {1:.18e} {2:.18e}"),
    "Gephi": each_edge(
        "{0},{1},Undirected,{n},,,{2}", "Source,Target,Type,Id,Label,timeset,Weight\n"
    ),
    "KONECT": each_edge("{0} {1} {2} 1082001{n:03}", "% sym posweighted\n% 260 40 40\n"),
}
PLAIN = {
    "networkx": each_edge("{0} {1} {{}}"),
    "SNAP": each_edge("{0}\t{1}", "# Undirected graph\n# Nodes: 40\n# FromNodeId\tToNodeId\n"),
    "SNAP, temporal": each_edge("{0} {1} 1082001{n:03}"),
    "a comment below": each_edge("{0} {1}", end="# end\n"),
    "R": each_edge('"{n}",{0},{1}', '"","V1","V2"\n'),
}


@pytest.mark.parametrize(
    ("text", "has_weights"),
    [*((text, True) for text in WEIGHTED.values()), *((text, False) for text in PLAIN.values())],
    ids=[*WEIGHTED, *PLAIN],
)
def test_what_other_tools_write(text, has_weights):
    data, expected = read(text, samples="nodes"), np.zeros((40, 40))
    expected[FRAME["a"], FRAME["b"]] = FRAME["weight"] if has_weights else 1
    assert data.ids == [*map(str, range(40))]
    assert np.array_equal(data.samples.toarray(), expected + expected.T)


def test_a_path_is_not_taken_for_numbered_rows():
    data = read("".join(f"{n} {n + 1} {n % 3 + 1}\n" for n in range(30)), samples="nodes")
    assert data.samples.shape == (31, 31) and data.samples[2, 3] == 3


def test_mistakes_with_edges():
    with pytest.raises(SubclustError, match="no rows"):
        read("source,target,weight\n", samples="nodes")
    with pytest.raises(SubclustError, match="did you mean 'weight'"):
        read(FRAME.to_csv(index=False), samples="nodes", ignore="wieght")
    with pytest.raises(SubclustError, match=r"data\.samples=nodes"):
        read(WEIGHTED["networkx"])


def test_the_classes_are_found_in_a_table_of_nodes():
    nodes = pd.DataFrame({"Id": range(40), "Label": [f"n{n}" for n in range(40)]})
    nodes.assign(team=nodes["Id"] % 3).to_csv("nodes.csv", index=False)
    options = {"samples": "nodes", "labels": "nodes.csv"}
    assert read(WEIGHTED["Gephi"], **options).labels.tolist() == [str(n % 3) for n in range(40)]
    nodes.assign(team=nodes["Id"] % 3, floor=nodes["Id"] % 2).to_csv("nodes.csv", index=False)
    with pytest.raises(SubclustError, match="several columns that may be the classes"):
        read(WEIGHTED["Gephi"], **options)
    assert len(set(read(WEIGHTED["Gephi"], **options, ignore="team").labels)) == 2


@pytest.mark.parametrize("slim", ["false", "true"])
def test_fitted_nodes_keep_their_clusters_and_new_ones_follow(cli, slim):
    Path("edges.csv").write_text("source,target\n" + cliques())
    Path("more.csv").write_text("source,target\nx,3\ny,25\nz,y\nfar,away\n")
    cli("edges.csv", "data.samples=nodes", "output=out", f"slim={slim}", "report=false")
    said = cli("predict", "model=out/model.npz", "data.path=more.csv", "output=new").err
    fitted, new = (
        pd.read_csv(f"{f}/labels.csv", index_col="id")["cluster"] for f in ("out", "new")
    )
    assert new["x"] == new["3"] == fitted[3] != fitted[25] == new["25"] == new["y"] == new["z"]
    assert new["far"] == new["away"] == -1 and "fitted one: far, away" in said


@pytest.mark.parametrize("header", ["", "a,b\n"])
def test_a_header_is_judged_by_all_edges(header):
    pairs = np.random.default_rng(0).integers(2000, size=(20_000, 2))
    data = read(header + "".join(f"n{a},n{b}\n" for a, b in pairs), samples="nodes")
    assert len(data.ids) == len(np.unique(pairs)) and data.samples.sum() == 2 * len(pairs)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Month,year", "{fine},202{coarse}"), ("date,hour", "2024-05-1{coarse},{fine}")],
)
def test_a_time_may_stand_in_several_columns(header, cells, tmp_path):
    rows = [
        f"{shop},{cells.format(coarse=step // 12, fine=step % 12 + 1)},{step + offset}"
        for shop, offset in (("north", 0.5), ("south", 100.5))
        for step in reversed(range(24))
    ]
    (tmp_path / "sales.csv").write_text("\n".join([f"shop,{header},sales", *rows]))
    data = subclust.read(tmp_path / "sales.csv", group="shop")
    assert np.array_equal(data.samples, np.arange(24) + np.array([[0.5], [100.5]]))
