"""The table of clusters, their names, and what a reader browses."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import subclust
from subclust import SubclustError

pytestmark = pytest.mark.filterwarnings("ignore::subclust.SubclustWarning")

TOPICS = {
    "invoice": "invoice refund charged card twice payment",
    "password": "password login locked reset account code",
    "parcel": "parcel courier late tracking address box",
    "printer": "printer toner jammed paper tray driver",
}
NASTY = '=HYPERLINK("x"), <b>$1$</b>'


def customers(count=300, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.arange(count) % 3
    table = {
        "age": rng.normal(np.array([25, 45, 65])[truth], 3).round(1),
        "spend": rng.normal(np.array([80, 400, 90])[truth], 12).round(2),
        "size": rng.normal(np.array([1, 4, 2])[truth], 0.2).round(2),
        "plan": np.array(["free", "pro", "basic"])[truth],
    }
    return pd.DataFrame(table), truth


def tickets(topics, count, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.resize(topics, count)
    words = (rng.choice(TOPICS[topic].split()[1:], 5) for topic in truth)
    return [" ".join([t, *own, "please"]) for t, own in zip(truth, words, strict=True)], truth


def fitted(samples, count=3, **side):
    return subclust.make(n_clusters=count, random_state=0).fit(samples, **side)


def test_a_tables_rows_have_the_means_and_shares_that_pandas_finds():
    table, _ = customers()
    model = fitted(table)
    clusters = model.clusters_
    groups = table.groupby(model.labels_)
    assert list(clusters)[:4] == ["cluster", "name", "size", "stability"]
    assert clusters["size"].tolist() == groups.size().tolist()
    assert np.allclose(clusters["stability"], model.cluster_stability_)
    assert np.allclose(clusters[["age", "size (mean)"]], groups[["age", "size"]].mean())
    assert np.allclose(
        clusters["plan = pro"], (table["plan"] == "pro").groupby(model.labels_).mean()
    )
    rich = clusters.loc[model.labels_[1]]
    assert (
        "high spend" in rich["set_apart_by"] and rich["name"].split(", ")[0] in rich["set_apart_by"]
    )
    assert clusters["name"].is_unique and clusters["name"].str.len().max() <= 40


def test_texts_have_words_and_flats_have_equations():
    texts, truth = tickets(list(TOPICS)[:3], 150)
    model = fitted(texts)
    for row in range(3):
        cluster = model.clusters_.loc[model.labels_[row]]
        assert cluster["name"].startswith(truth[row])
        assert {*cluster["typical_words"].split(", ")} <= {*TOPICS[truth[row]].split()}

    rng = np.random.default_rng(0)
    price = rng.uniform(0, 10, 200)
    sales = np.where(np.arange(200) % 2, 200 - 10 * price, 20 + 5 * price) + rng.normal(0, 0.5, 200)
    clusters = fitted(pd.DataFrame({"price": price, "sales": sales}), 2).clusters_
    assert sorted(re.findall(r"sales = \S+ (.)", " ".join(clusters["equation"]))) == ["+", "−"]
    assert all(map(str.startswith, clusters["equation"], clusters["name"]))


def test_images_and_series_are_named_by_their_looks():
    rng = np.random.default_rng(0)
    images = rng.random((60, 8, 8, 3)) / 4
    images[::2, :, :, 0] += 0.7
    model = subclust.make("kmeans", n_clusters=2, image_size="8x8x3", random_state=0)
    model.fit(images.reshape(60, -1))
    assert "red" in model.clusters_["set_apart_by"][model.labels_[0]].split(", ")
    series = np.outer(np.resize([1, -1], 60), np.linspace(-1, 1, 40)) + rng.normal(0, 0.1, (60, 40))
    model = subclust.make(n_clusters=2, n_channels=1, random_state=0).fit(series)
    assert "rising" in model.clusters_["name"][model.labels_[0]]


def test_a_motion_is_named_by_its_way(cli):
    rng = np.random.default_rng(0)
    time = np.linspace(0, 1, 10)
    bodies = []
    for turn in (1.5, -2.0):
        x, y, z = rng.normal(size=(3, 40, 1))
        across = np.cos(turn * time) * x + np.sin(turn * time) * z + 2 * turn * time
        bodies.append(np.dstack([across, np.cos(time) * y + np.sin(time) * z + turn * time**2]))
    np.save("tracks.npy", rng.normal(320 + 50 * np.vstack(bodies), 0.3))
    cli("tracks.npy", "n_clusters=2", "output=out")
    names = pd.read_csv("out/labels.csv")["cluster_name"]
    assert names[0].startswith(("moving right, from", "moving down and right, from"))
    assert names[79].startswith(("moving left, from", "moving up and left, from"))
    assert "<strong>x in frame 10</strong>" in Path("out/report.html").read_text("utf-8")
    cli("predict", "model=out/model.npz", "data.path=tracks.npy", "output=again")
    assert pd.read_csv("again/labels.csv")["cluster_name"].equals(names)
    rows = np.load("tracks.npy").reshape(80, 20)
    assert len(subclust.load("out/model.npz").predict(rows)) == 80
    unnamed = subclust.make(n_clusters=2, random_state=0).fit(rows)
    assert unnamed.clusters_["name"].tolist() == ["cluster 0", "cluster 1"]


def communities():
    """Three of 30 nodes, in which the first is linked to all others."""
    truth = np.arange(90) % 3
    is_inside = truth[:, None] == truth
    links = np.random.default_rng(0).random((90, 90)) < np.where(is_inside, 0.3, 0.01)
    links[:3] |= is_inside[:3]
    links = np.triu(links, 1)
    nodes = [f"n{number}" for number in range(90)]
    return pd.DataFrame(1.0 * (links | links.T), nodes, nodes)


def test_a_community_is_named_by_its_best_connected_nodes():
    graph = communities()
    model = subclust.make(n_clusters=3, precomputed="affinity", random_state=0).fit(graph)
    names = model.clusters_["name"][model.labels_[:3]]
    assert [name.split(", ")[0] for name in names] == ["n0", "n1", "n2"]
    merged = model.merge(graph[graph.columns[::-1]], model.labels_[:2])
    name = merged.clusters_.set_index("cluster")["name"][merged.labels_[0]]
    assert {*name.split(", ")[:2]} == {"n0", "n1"}


def test_a_graph_that_was_updated_labels_its_nodes_as_before(cli):
    graph = communities()
    edges = graph.stack().rename_axis(["source", "target"]).loc[lambda links: links > 0].index
    edges = edges.to_frame()
    edges.to_csv("all.csv", index=False)
    edges[edges["source"].isin(["n87", "n88", "n89"])].to_csv("some.csv", index=False)
    nodes = "data.samples=nodes"
    cli("all.csv", nodes, "n_clusters=3", "report=false", "output=out")
    cli("update", "model=out/model.npz", "some.csv", nodes, "output=updated")
    cli("predict", "model=updated/model.npz", "some.csv", nodes, "output=new")
    fitted = pd.read_csv("out/labels.csv", index_col="id")["cluster"]
    predicted = pd.read_csv("new/labels.csv", index_col="id")["cluster"]
    assert predicted.equals(fitted[predicted.index])


def test_a_card_has_the_equations_of_any_columns_and_a_merged_flat_has_none(cli):
    rng = np.random.default_rng(0)
    price = rng.uniform(0, 10, 240)
    sales = np.choose(np.arange(240) % 3, [200 - 10 * price, 20 + 5 * price, 300 + 9 * price])
    table = pd.DataFrame({"price; net": price, "sales": rng.normal(sales, 0.5)})
    model = fitted(table)
    assert len(re.findall(r"\n  sales = .* price; net \(residual", str(model.summary(table)))) == 3
    model.save("model.npz")
    table.to_csv("mine.csv", index=False)
    cli("edit", "model=model.npz", "mine.csv", "merge=[0,1]", "output=out")
    flats = json.loads(Path("out/result.json").read_text())["runs"][0]["flats"]
    assert {2} <= {flat["cluster"] for flat in flats} <= {0, 2}


def test_a_withheld_mean_is_left_empty_however_much_its_samples_weigh(tmp_path):
    table, truth = customers(90)
    table = table.drop(columns="plan")
    table.loc[:1, "age"] = 200
    truth[:2] = 3
    model = fitted(table, 4, known=truth, sample_weight=np.where(truth == 3, 2.5, 1))
    model.save(tmp_path / "model.npz")
    ages = subclust.load(tmp_path / "model.npz").clusters_["age"]
    assert ages.isna().tolist() == [False, False, False, True]


def test_a_left_out_column_is_compared_with_its_own_mean(cli):
    table, truth = customers()
    table["score"] = np.where((truth > 0) & (np.arange(300) > 30), np.nan, 10.0 + 20 * (truth > 0))
    table.to_csv("mine.csv", index=False)
    cli("mine.csv", "data.ignore=score", "data.labels=none", "n_clusters=3", "output=out")
    page = Path("out/report.html").read_text("utf-8")
    assert f"(left out): 30 against {table['score'].mean():.3g} in all" in page
    assert f'<td class="total">{table["score"].mean():.3g}</td>' in page


def test_a_summary_fills_the_gaps_that_only_new_samples_have():
    table = customers()[0].drop(columns="plan")
    model = subclust.make(n_clusters=3, missing="fill", random_state=0).fit(table)
    more = table[:150].copy()
    more.loc[::7, "spend"] = np.nan
    assert re.search(r"spend higher: (39|40)\d against 8\d", str(model.summary(more)))


def test_names_last_through_saving_and_updates(tmp_path):
    texts, _ = tickets(list(TOPICS)[:3], 150)
    model = subclust.make(random_state=0).fit(texts)
    assert model.rename({1: NASTY}) is model
    before = model.clusters_
    model.save(tmp_path / "model.npz", slim=True)
    loaded = subclust.load(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(loaded.clusters_, before)
    names = loaded.partial_fit(tickets(list(TOPICS), 160, 1)[0]).clusters_["name"].tolist()
    assert names[:3] == before["name"].tolist() and names[1] == NASTY
    assert names[3].startswith("printer")
    assert loaded.rename({NASTY: ""}).clusters_["name"][1].split(", ")[0] in TOPICS


def test_a_new_cluster_is_named_against_the_old_ones_that_its_batch_lacks():
    table, _ = customers()
    model = subclust.make(random_state=0).fit(table)
    more = customers(120, 1)[0][1::3].assign(spend=lambda frame: frame["spend"] + 600)
    assert "high spend" in model.partial_fit(more).clusters_["name"][3]


@pytest.mark.parametrize(
    ("names", "words"),
    [({7: "a"}, "no cluster 7"), ({0: "a", 1: "a"}, "both be called"), ({0: 5}, "as text")],
)
def test_a_wrong_name_changes_nothing(names, words):
    model = fitted(customers()[0])
    before = model.clusters_
    with pytest.raises(SubclustError, match=words):
        model.rename(names)
    pd.testing.assert_frame_equal(model.clusters_, before)


def test_rare_words_long_numbers_and_long_levels_name_no_cluster(tmp_path):
    texts, _ = tickets(list(TOPICS)[:3], 45)
    texts = [f"{text} 4929123456781234" * (n % 3 == 0) or text for n, text in enumerate(texts)]
    texts[1:13:3] = [f"{text} okonkwo" for text in texts[1:13:3]]
    texts += ["parcel courier late for Baines"] * 8
    table, truth = customers()
    table["plan"] = np.where(truth == 1, "asked us to ring her at home", table["plan"])
    for samples in (texts, table):
        fitted(samples).save(tmp_path / "model.npz")
        content = (tmp_path / "model.npz").read_bytes().lower()
        assert not re.search(rb"4929123456781234|okonkwo|baines|ring her", content)


def test_a_run_profiles_the_left_out_columns_but_does_not_save_them(cli):
    table, truth = customers()
    rng = np.random.default_rng(0)
    table["churned"] = np.where(rng.random(300) < np.array([0.7, 0.1, 0.1])[truth], "yes", "no")
    table["value"] = rng.normal(1000 * truth, 300)
    table["joined"] = np.datetime64("2020-01-01") + 400 * truth + rng.integers(30, size=300)
    table["region"] = rng.choice(["=north", "south", "east"], 300)
    table.to_csv("mine.csv", index=False)
    left_out = "data.ignore=churned,value,joined,region"
    cli("mine.csv", left_out, "data.labels=none", "n_clusters=3", "output=out")
    clusters = pd.read_csv("out/clusters.csv")
    labels = pd.read_csv("out/labels.csv")
    groups = table.assign(churned=table["churned"] == "yes").groupby(labels["cluster"])
    assert np.allclose(clusters[["churned = yes", "value"]], groups[["churned", "value"]].mean())
    assert np.allclose(clusters.filter(like="region = ").sum(axis=1), 1)
    assert clusters["joined"][labels["cluster"][0]].startswith("2020-01")
    assert labels["cluster_name"].tolist() == clusters["name"][labels["cluster"]].tolist()

    page = html.unescape(Path("out/report.html").read_text("utf-8"))
    share = f"{clusters['churned = yes'].max():.0%}"
    assert f"churned = yes</strong> (left out): {share} against" in page
    assert f">{share}</td>" in page.partition("Clusters against columns")[2]
    assert all(name in page for name in clusters["name"]) and "Dimension" not in page
    assert b"churned" not in Path("out/model.npz").read_bytes()

    data = subclust.read("mine.csv", ignore="churned,value,joined,region", labels="none")
    summary = subclust.load("out/model.npz").summary(data)
    assert np.allclose(summary.clusters["value"], clusters["value"])


def test_a_users_name_stays_text_in_every_file(cli):
    customers()[0].to_csv("mine.csv", index=False)
    cli("mine.csv", "data.labels=none", "n_clusters=3", "output=out")
    names = ("rename.0=007", f"rename.1={NASTY}")
    cli("edit", "model=out/model.npz", "mine.csv", *names, "output=out")
    cli("edit", "model=out/model.npz", "rename.2=late, or lost", "output=named")
    cli("predict", "model=named/model.npz", "mine.csv", "output=new")
    expected = ["007", f"'{NASTY}", "late, or lost"]
    assert pd.read_csv("named/clusters.csv", dtype=str)["name"].tolist() == expected
    labels = pd.read_csv("new/labels.csv", dtype={"cluster_name": str})
    assert labels["cluster_name"].tolist() == [expected[k] for k in labels["cluster"]]
    page = Path("out/report.html").read_text("utf-8")
    assert "<b>" not in page and NASTY in html.unescape(page)
    assert json.loads(Path("out/result.json").read_text())["runs"][0]["names"][:2] == ["007", NASTY]


def test_a_card_has_a_dimension_only_near_a_flat(union):
    for algo in ("auto", "ssc"):
        model = subclust.make(algo, n_clusters=3, random_state=0)
        assert model.fit(union[0]).summary(union[0]).html.count("Dimension 3,") == 3
        blobs = np.random.default_rng(0).normal(size=(90, 20)) + 30 * np.eye(20)[union[1]]
        assert "Dimension" not in model.fit(blobs).summary(blobs).html


def test_doubtful_texts_are_shown(tmp_path):
    texts, _ = tickets(list(TOPICS)[:3], 150)
    texts[17] = "invoice password parcel <i>all at once</i>"
    page = fitted(texts).report(texts, tmp_path).read_text("utf-8")
    assert "&lt;i&gt;all at once" in page.partition("Likeliest outliers")[2]


@pytest.fixture
def photos(cli):
    rng = np.random.default_rng(0)
    for number in range(24):
        pixels = rng.integers(60, size=(16, 16, 3)) + 180 * np.eye(3)[2 * (number % 2)]
        folder = Path("photos", str(2025 + number // 12))
        folder.mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels.astype(np.uint8)).save(folder / f"{number % 12}.png")


def test_photos_open_as_galleries_and_as_folders_of_links(cli, photos):
    cli("photos", "n_clusters=2", "links=true", "output=out")
    cli("edit", "model=out/model.npz", "photos", "rename.0=../a/b", "links=true", "output=out")
    labels = pd.read_csv("out/labels.csv")
    folders = sorted(Path("out/clusters.links").iterdir())
    assert folders[0].name == "0 .._a_b"
    galleries = Path("out/report.html").read_text("utf-8").split('<details class="gallery">')[1:]
    for cluster, (folder, gallery) in enumerate(zip(folders, galleries, strict=True)):
        members = set(labels["id"][labels["cluster"] == cluster])
        targets = {link.resolve() for link in folder.iterdir()}
        assert targets == {Path("photos", name).resolve() for name in members}
        assert {*re.findall("<figcaption>(.*?)<", gallery.partition("</details>")[0])} == members
    assert len(list(Path("photos").rglob("*.png"))) == 24


def test_a_damaged_photo_costs_only_its_own_picture(cli, photos):
    def colours(images):
        return np.array([np.mean(image, axis=(0, 1)) for image in images])

    files = sorted(Path("photos").rglob("*.png"))
    files[0].write_bytes(b"no image")
    model = subclust.make(n_clusters=2, encoder=colours, random_state=0).fit(files)
    page = model.report(files).read_text("utf-8")
    galleries = re.findall(r'(?s)<details class="gallery">.*?</details>', page)
    assert sum(gallery.count("<img") for gallery in galleries) == 23
    header, *rows = (
        page.partition("Likeliest outliers")[2].partition("</table>")[0].split("<tr")[1:]
    )
    assert {row.count("<td") for row in rows} == {header.count("<th")}
    assert sum("<img" in row for row in rows) == len(rows) - 1


def test_links_that_cannot_serve_are_refused_before_the_fit(cli, photos):
    assert "next time" in cli("photos", "links=true", "output=photos/out", code=2).err
    assert "needs a folder" in cli("data=synthetic", "links=true", code=2).err


def test_the_filled_file_keeps_every_column_in_its_place(cli):
    table, truth = customers(90)
    table.insert(0, "customer", [f"{number:04}" for number in range(90)])
    table.insert(2, "label", truth)
    table["remark"] = ["=1+1", "", "a, b"] * 30
    table.loc[[3, 40], "spend"] = np.nan
    table.to_csv("mine.csv", index=False)
    cli("mine.csv", "data.ignore=remark,plan", "output=out")
    table[table.columns[::-1]].to_csv("new.csv", index=False)
    cli("predict", "model=out/model.npz", "new.csv", "output=new")
    for folder, order in (("out", table.columns), ("new", table.columns[::-1])):
        filled = pd.read_csv(f"{folder}/filled.csv", dtype={"customer": str}).fillna({"remark": ""})
        assert list(filled) == list(order)
        assert filled["spend"][[3, 40]].tolist() == pytest.approx([80, 400], abs=40)
        filled.loc[[3, 40], "spend"] = np.nan
        expected = table[order].replace("=1+1", "'=1+1")
        pd.testing.assert_frame_equal(filled, expected, check_dtype=False)
