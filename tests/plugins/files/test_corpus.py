"""Tables as people save them, and what `subclust.read` makes of each."""

import numpy as np
import pandas as pd
import pytest

import subclust
from subclust import SubclustError

X = np.random.default_rng(0).normal(size=(12, 3)).round(4)
IDS = [f"{3 * number:03}" for number in range(12)]
LABELS = ["café", "thé", "eau"] * 4
CLASSES = np.array([0, 1, 2] * 4)


def lines(*columns, delimiter=","):
    rows = np.column_stack([np.asarray(column).astype(str) for column in columns])
    return "".join(delimiter.join(row) + "\n" for row in rows)


CLEAN = "id,a,b,c,label\n" + lines(IDS, X, LABELS)


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        file = tmp_path / "mine.CSV"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return subclust.read(str(file), **options)

    return load


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "padded": CLEAN.replace(",", " , "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "title": "Survey, 2024\n\n" + CLEAN,
    "title and spaces": "Survey of the year 2024\n" + CLEAN.replace(",", " "),
    "comments": "# made on 1 May\n# 12,3\n" + CLEAN + "# end\n",
    "savetxt header": "# " + CLEAN.replace(",", " "),
    "units": CLEAN.replace("label\n", "label\n-,kg,-,-,-\n"),
    "total": CLEAN + "Total,{:.3f},{:.3f},{:.3f},\n".format(*X.sum(axis=0)),
    "dashes": CLEAN.replace("label\n", "label\n-,-,-,-,-\n"),
    "named dashes": CLEAN.replace("label\n", "label\nunit,–,–,–,\n"),
    "ruled": CLEAN.replace("label\n", "label\n==========\n") + "---,---,---,---,---\n",
    "markdown": "|"
    + CLEAN.replace("l\n", "l\n:-,-:,-:,-:,:-\n").replace("\n", "|\n|").replace(",", "|"),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\r\n"')[:-1],
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "upper case": CLEAN.replace("id,", "ID,").replace("label", "Class"),
    "joined files": CLEAN.replace("\n018,", "\nid,a,b,c,label\n018,"),
    "no header": CLEAN.partition("\n")[2],
    "minus sign": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(load, form):
    data = load(SAVED[form])
    np.testing.assert_array_equal(data.samples, X)
    assert (data.ids, data.labels.tolist()) == (IDS, LABELS)


def test_notes_say_what_was_understood(load):
    data = load(SAVED["cp1252"])
    assert (data.name, data.feature_names) == ("mine.CSV", ["a", "b", "c"])
    assert data.notes[0] == "mine.CSV: 12 samples with 3 features, in 3 true classes."
    assert {"Ids: column 1 ('id').", "True labels: column 5 ('label')."} < set(data.notes)
    assert "cp1252" in data.notes[1]


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp932", ["薬表セケキグ", "リンゴ", "バナナ"]),
        ("gbk", ["苹果", "香蕉", "中国人"]),
        ("cp1251", ["яблоко", "груша", "слива"]),
    ],
)
def test_code_pages(load, encoding, words):
    content = lines(X, words * 4).encode(encoding)
    assert load(content, encoding=encoding).labels.tolist() == words * 4
    try:
        said = load(content).notes[1]
    except subclust.SubclustError as error:
        said = str(error)
    assert "set data.encoding" in said


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "names", [["µm", "°C", "€"], ["Größe", "São Paulo", "Tromsø"], ["à", "it’s", "m²"]]
)
@pytest.mark.parametrize("copies", [1, 200])
def test_western_text_needs_no_option(load, encoding, names, copies):
    assert load((lines([names]) + lines(X) * copies).encode(encoding)).feature_names == names


def test_long_plain_prose_is_no_code_page(load):
    rows = (
        f"T{number},My parcel: late lost courier tracking address\n" for number in range(99_000)
    )
    data = load("id,text\n" + "".join(rows) + "last,My café: it closed before I came\n")
    assert "café" in data.other_columns["text"][-1] and "cp1252" not in " ".join(data.notes)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
def test_pandas_index_and_numbered_header(load, index, header):
    data = load(pd.DataFrame(X).to_csv(index=index, header=header))
    np.testing.assert_array_equal(data.samples, X)
    assert data.ids == ([str(number) for number in range(12)] if index else None)


@pytest.mark.parametrize(
    ("content", "has_ids", "has_labels"),
    [
        ('"a" "b" "c"\n' + lines([f'"{n}"' for n in range(2, 26, 2)], X, delimiter=" "), 1, 0),
        ("Unnamed: 0,a,b,c\n" + lines(range(24, 0, -2), X), 1, 0),
        ("Sample No.,a,b,c,Y\n" + lines(range(24, 0, -2), X, CLASSES), 1, 1),
        ("true_label,a,b,c,PatientID\n" + lines(CLASSES, X, [7] * 12), 1, 1),
        ("0,1,2,target\n" + lines(X, CLASSES), 0, 1),
        ("id,400,415,420\n" + lines(IDS, X), 1, 0),
        (",a,b,c\n" + lines(X[:, 0] / 3, X), 1, 0),
        ("Unnamed: 0,a,b,c\n" + lines(X[:, 0] / 3, X), 1, 0),
        ("id,a,b,c\n" + lines([10**18 + 7 * n for n in range(12)], X), 1, 0),
        ("gene,0,2,24\n" + lines([f"g{n}" for n in range(12)], X), 1, 0),
        ("country,2021,2019,2020\n" + lines(list("ABCDEFGHIJKL"), X), 1, 0),
        ("1650.5,1601.2,1580.9,variety\n" + lines(X, LABELS), 0, 1),
        (lines([f"id_{n}" for n in range(12)], X), 1, 0),
        ("a,b,c,remarks\n" + lines(X, ["odd", *[""] * 11]), 0, 0),
        (lines(range(1, 13), X), 1, 0),
        (lines([f"#{n}" for n in range(12)], X), 1, 0),
        (lines([f"img {n}" for n in range(12)], X, delimiter="\t"), 1, 0),
        (lines([f"{n}_1" for n in range(12)], X), 1, 0),
    ],
)
def test_ids_and_labels_are_not_features(load, content, has_ids, has_labels):
    data = load(content)
    np.testing.assert_array_equal(data.samples, X)
    assert (data.ids is not None, data.labels is not None) == (has_ids, has_labels)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("", X),
        ("", X * 1e150),
        ("", X * 1e-150),
        ("", X[:1]),
        ("", np.arange(30).reshape(6, 5)),
        ("", np.random.default_rng(1).integers(0, 2, (40, 6))),
        ("", np.random.default_rng(1).integers(0, 256, (40, 6))),
        ("", np.column_stack([np.ones(12), X, np.zeros(12)])),
        ("x,y,z\n", np.column_stack([range(12), CLASSES, CLASSES])),
        ("NO,refractive index,y\n", X),
        ("Vgs (V),Id (mA),target\n", X),
        ("index,ID,class\n", X),
        ("%,$,°\n", X),
        (
            "w," * 150 + "IDS,class" + ",w" * 150 + "\n",
            np.random.default_rng(1).poisson(1, (30, 302)),
        ),
    ],
)
def test_clean_numbers_just_work(load, header, values):
    data = load(header + lines(values))
    np.testing.assert_array_equal(data.samples, values)
    assert data.labels is None and data.ids is None


def test_pixels_work_and_a_label_among_them_is_noticed(load):
    from sklearn.datasets import load_digits

    pixels, digits = (array[:300].astype(int) for array in load_digits(return_X_y=True))
    np.testing.assert_array_equal(load(lines(pixels)).samples, pixels)
    with pytest.raises(SubclustError, match=r"data\.labels=65"):
        load(lines(pixels, digits))


def test_a_doubtful_edge_column_is_settled_by_an_option(load):
    content = lines(X, CLASSES)
    with pytest.raises(SubclustError, match=r"data\.labels=4 .* data\.labels=none"):
        load(content)
    assert load(content, labels=4).labels.tolist() == ["0", "1", "2"] * 4
    assert load(content, labels="none").samples.shape == (12, 4)
    np.testing.assert_array_equal(load(content, ignore=4).samples, X)

    content = lines(np.arange(12) ** 2 + 500, X)
    with pytest.raises(SubclustError, match=r"data\.ids=1 .* data\.ids=none"):
        load(content)
    assert load(content, ids=1).ids[:2] == ["500", "501"]
    assert load(content, ids="none").samples.shape == (12, 4)


def test_times_and_codes_are_no_features_without_a_word(load):
    rng = np.random.default_rng(0)
    values, steps = rng.normal(size=(40, 4)).round(4), np.arange(40) / 8
    clocked = lines(1.7e9 + steps, values)
    with pytest.raises(SubclustError, match=r"in order.* data\.ids=1 .* data\.ids=none"):
        load(clocked)
    np.testing.assert_array_equal(load(clocked, ids=1).samples, values)
    for odd in (steps, 1000 + rng.permutation(9000)[:40]):
        data = load(lines(100 * values[:, :2], odd, values[:, 2:]))
        assert data.samples.shape == (40, 5)
        assert any("Kept as a feature: column 3." in note for note in data.notes)
    assert not any("Kept" in note for note in load(lines(values)).notes)


def test_a_list_of_matrix_entries_is_pointed_out(load):
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(rng.random((30, 12)) < 0.4)
    values = rng.integers(1, 9, len(rows))
    for places, is_list in (((rows, columns), True), ((rows // 3, columns), False)):
        notes = load(lines(*places, values), labels="none").notes
        assert any("a matrix's entries" in note for note in notes) == is_list


def test_a_doubtful_decimal_mark_is_settled_by_an_option(load):
    content = "a;b\n1,234;5\n7;2,500\n"
    with pytest.raises(SubclustError, match=r"row 2, column 1 .*data\.decimal=comma"):
        load(content)
    assert load(content, decimal="comma").samples.tolist() == [[1.234, 5], [7, 2.5]]
    assert load(content, decimal="point").samples.tolist() == [[1234, 5], [7, 2500]]
    assert load("1.234,5;2\n1.000;0,5\n").samples.tolist() == [[1234.5, 2], [1000, 0.5]]


def test_a_doubtful_header_is_settled_by_an_option(load):
    content = "400,410,420\n" + lines(X)
    with pytest.raises(SubclustError, match=r"data\.header=1 .* data\.header=none"):
        load(content)
    np.testing.assert_array_equal(load(content, header=1).samples, X)
    assert len(load(content, header="none").samples) == 13


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), (" ", ".")])
def test_numbers_are_read_exactly(load, delimiter, mark):
    rng = np.random.default_rng(0)
    forms = ["%.0f", "%.3f", "%.13f", "%.17g", "%+.2e", '"%.2f"', "%.0f.", "NaN%.0s"]
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-3, 9, 2000)
    cells = np.reshape([rng.choice(forms) % value for value in values], (250, 8))
    text = lines(cells, delimiter=delimiter).replace(".", mark).replace("\n", "\r\n")
    expected = [[float(cell.strip('"')) for cell in row] for row in cells]
    np.testing.assert_array_equal(load(text).samples, expected)


def test_quoted_cells_stay_whole(load):
    ids = ['say "hi"', "Smith, J", "two\nlines", *IDS[3:]]
    text = pd.DataFrame(X, index=ids, columns=list("abc")).to_csv()
    for content in (text, text.replace("\n009", '\n9" nail')):
        data = load(content)
        np.testing.assert_array_equal(data.samples, X)
        assert data.ids[:3] == ids[:3]


def test_none_restores_a_feature_whatever_its_name(load):
    content = "id,a,b,c,label\n" + lines(IDS, X, CLASSES)
    data = load(content, ids="none", labels="none")
    np.testing.assert_array_equal(data.samples, np.column_stack([np.arange(12) * 3, X, CLASSES]))


def test_annotations_beside_samples_in_columns_are_left_out(load):
    titles = lines([["probe", "start", "symbol", "Length", *IDS, "note"]]).replace("0", "s")
    genes = lines(list("pqr"), [5, 9, 70], ["A1", "", "7SK"], [9, 8, 3], X.T, ["", "odd", "odd"])
    data = load(titles + genes, samples="columns")
    np.testing.assert_array_equal(data.samples, X)
    assert data.feature_names == list("pqr")
    spectra = lines([["nm", *(f"s{n}" for n in range(12))]]) + lines([400, 410, 420], X.T)
    np.testing.assert_array_equal(load(spectra, samples="columns").samples, X)


def test_unwanted_labels_do_not_become_a_feature(load):
    data = load(CLEAN, labels="none")
    np.testing.assert_array_equal(data.samples, X)
    assert data.labels is None


@pytest.mark.parametrize("ignore", [["A", 4], "a,4"])
def test_ignored_columns(load, ignore):
    np.testing.assert_array_equal(load(CLEAN, ignore=ignore).samples, X[:, [1]])


def test_samples_in_columns(load):
    np.testing.assert_array_equal(load(lines(X.T), samples="columns").samples, X)
    np.testing.assert_array_equal(load(pd.DataFrame(X.T).to_csv(), samples="columns").samples, X)
    cells = np.array([line.split(",") for line in CLEAN.splitlines()], dtype=object).T
    data = load(lines(cells), samples="columns")
    np.testing.assert_array_equal(data.samples, X)
    assert (data.ids, data.labels.tolist()) == (IDS, LABELS)
    cells[2, 5] = "nan"
    assert "row 3, column 6" in load(lines(cells), samples="columns").first_gap


@pytest.mark.parametrize("cell", ["", "NaN", "<0.01", "inf", "1e999", "about 3", "#DIV/0!", "1_0"])
@pytest.mark.parametrize("top", ["", "Title\n\n", "Title\n\na,b,c\n"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 2), (5, 1), (11, 0)])
def test_a_bad_cell_is_located_as_the_user_sees_it(load, cell, top, row, column):
    cells = X.astype(object)
    cells[row, column] = cell
    place = f"row {len(top.splitlines()) + row + 1}, column {column + 1}"
    if cell in ("", "NaN", "<0.01"):
        data = load(top + lines(cells))
        assert place in data.first_gap and cell in data.first_gap
        assert np.argwhere(np.isnan(data.samples)).tolist() == [[row, column]]
    elif cell not in ("inf", "1e999") and (row or "a,b" in top):
        data = load(top + lines(cells))
        assert place in data.first_gap and f"read as gaps: {cell!r} in row" in " ".join(data.notes)
        assert np.argwhere(np.isnan(data.samples)).tolist() == [[row, column]]
    else:
        with pytest.raises(SubclustError, match=place):
            load(top + lines(cells))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (lines(X) + "1.5,2.5", {}, "Row 13 .* 2 cells .* column 3 is missing"),
        (lines(X) + "1,2,3,4", {}, "Row 13 .* 4 cells .* column 4 is extra"),
        ("1.5\n" + lines(X), {}, "Row 1 .* 1 cell "),
        (CLEAN + "036", {}, "Row 14"),
        (lines(X, delimiter=" ").replace("\n", "1,oak\n"), {}, "Both spaces and commas"),
        (CLEAN.replace("eau", '"eau', 1), {}, "Row 4 .*quotation"),
        ("X1,X2,X3,X4\n" + lines(X, CLASSES), {}, "data.labels=4"),
        ("id,a,b,c\nnm,400,410,420\n" + lines(IDS, X), {}, "data.header=2 .*data.header=1"),
        ("4000,3980,3960\n" + lines(X), {}, "data.header=1"),
        ("399.6,401.3,404.9\n" + lines(X[np.ptp(X, 1) > 0][:, [1, 0, 2]]), {}, "data.header=1"),
        ("0,0,1,1,2,2,4,8\n" + lines(X, X, X[:, :2]).replace("-", ""), {}, "data.header=1"),
        (lines(X, [f"{n}.5 kg" for n in range(12)]), {}, "row 1, column 4 holds '0.5 kg'"),
        ("a,b,c,label,class\n" + lines(X, CLASSES, sorted(CLASSES)), {}, "data.labels=4"),
        (CLEAN, {"labels": "lable"}, "did you mean 'label'"),
        (CLEAN, {"labels": 0}, "from 1 to 5"),
        (CLEAN, {"header": 99}, "Row 99"),
        (CLEAN, {"encoding": "klingon"}, "not a known encoding"),
        (CLEAN, {"encoding": "ascii"}, "Row 2 .* not ascii"),
        (CLEAN, {"variable": "X"}, "does not apply"),
        ("", {}, "is empty"),
        ("\n \n", {}, "no rows of numbers"),
        ("a,b,c\n", {}, "no rows of numbers"),
        (b"PK\x03\x04abc", {}, "cut short"),
        (bytes(range(256)), {}, "another format"),
    ],
)
def test_mistakes_are_named(load, content, options, message):
    with pytest.raises(SubclustError, match=message):
        load(content, **options)


WIDE = np.random.default_rng(2).gamma(2, 3, size=(30, 8)).round(2)
COUNTS = np.random.default_rng(2).poisson(30, size=(30, 8))
THIRDS = np.arange(30) // 10


@pytest.mark.parametrize("header", ["0,0.5,1,2,4,8,12,24", "0,0,0,6,6,6,24,24"])
@pytest.mark.parametrize("values", [WIDE, WIDE.cumsum(axis=1).round(2), COUNTS])
def test_times_above_curves_are_not_a_sample(load, header, values):
    with pytest.raises(SubclustError, match=r"data\.header=1"):
        load(f"{header}\n" + lines(values))
    np.testing.assert_array_equal(load(lines(values)).samples, values)


@pytest.mark.parametrize("classes", [THIRDS + 1, 10 * THIRDS + 10, np.where(THIRDS, 1, -1)])
@pytest.mark.parametrize("values", [COUNTS, COUNTS % 2, np.column_stack([WIDE, COUNTS[:, 0] % 2])])
def test_classes_beside_other_whole_numbers_get_a_question(load, values, classes):
    with pytest.raises(SubclustError, match=rf"data\.labels={values.shape[1] + 1}"):
        load(lines(values, classes))


@pytest.mark.parametrize("ids", [10 * np.arange(1, 31), 200_000 + np.arange(30) * 7919 % 9973])
def test_ids_beside_other_whole_numbers_get_a_question(load, ids):
    with pytest.raises(SubclustError, match=r"data\.ids=1"):
        load(lines(ids, 1000 * COUNTS))


@pytest.mark.parametrize("name", ["label", "y", "species", "V4"])
def test_classes_that_none_restores_are_named(load, name):
    data = load(f"a,b,c,{name}\n" + lines(X, CLASSES), labels="none")
    assert data.samples.shape == (12, 4)
    assert f"Kept as a feature: column 4 ({name!r})" in data.notes[-1]


def test_classes_amid_the_features_are_named(load):
    assert "Kept as a feature: column 4." in load(lines(X, CLASSES, X)).notes[-1]


def test_no_level_of_an_unnamed_index_is_a_feature(load):
    frame = pd.DataFrame(X, [X[:, 0] / 3, X[:, 1] / 7], list("abc"))
    np.testing.assert_array_equal(load(frame.to_csv()).samples, X)


def test_numbers_that_describe_genes_are_not_samples(load):
    titles = lines([["gene", "gene_length", *(f"s{n}" for n in range(12)), "padj"]])
    data = load(titles + lines(list("pqr"), [900, 80, 3], X.T, [0.1, 0.5, 0.2]), samples="columns")
    np.testing.assert_array_equal(data.samples, X)


def test_a_label_that_may_mean_none_is_named(load):
    assert any("'unknown' counts" in note for note in load(CLEAN.replace("eau", "unknown")).notes)
    assert load(CLEAN.replace("eau", "unlabelled")).scored.sum() == 8


@pytest.mark.parametrize("cell", ["n.q.", "<LOQ (0.1)", "ND<0.5"])
def test_other_censored_cells_are_gaps(load, cell):
    assert np.isnan(load("a,b,c,d\n" + lines(X, [cell] * 11 + [0.7])).samples).sum() == 11


def test_matrix_market_without_its_first_line_is_no_table(load):
    content = "12 3 36\n" + lines(np.argwhere(X) + 1, X.ravel(), delimiter=" ")
    with pytest.raises(SubclustError, match="%%MatrixMarket"):
        load(content)


def beside(**columns):
    """Thirty rows of three measurements, and further columns."""
    return pd.DataFrame(WIDE[:, :3], columns=[*"abc"]).assign(**columns).to_csv(index=False)


NAMES = [f"n{n}" for n in range(30)]
TREES = ["oak", "ash", "elm"] * 10
DAYS = pd.date_range("2024-01-10", periods=30)
SENTENCES = [f"the parcel came late on day {n}" for n in range(30)]

# The further columns, and the role of each.
ROLES = {
    "named id": ({"sample_id": 7 * np.arange(30)}, ["ids"]),
    "consecutive numbers": ({"n": np.arange(30) + 101}, ["ids"]),
    "text that never repeats": ({"who": NAMES}, ["ids"]),
    "padded numbers": ({"tag": [f"{7 * n:04}" for n in range(30)]}, ["ids"]),
    "fractions named Id": ({"Id": WIDE[:, 3]}, ["number"]),
    "fractions named target": ({"target": WIDE[:, 3]}, ["number"]),
    "named label": ({"gnd": THIRDS}, ["labels"]),
    "species": ({"Species": TREES}, ["labels"]),
    "a vague name": ({"type": THIRDS}, ["guess"]),
    "the only category": ({"tree": TREES}, ["guess"]),
    "an answer": ({"ok": ["yes", "no"] * 15}, ["other"]),
    "two categories": ({"tree": TREES, "side": ["n", "s"] * 15}, ["other", "other"]),
    "a code": ({"zip": [2134, 10001, 94110] * 10}, [None]),
    "a count named like a code": ({"order": THIRDS + 1}, ["number"]),
    "dates": ({"id": NAMES, "when": DAYS.strftime("%d/%m/%Y")}, ["ids", "other"]),
    "dates of unknown order": ({"id": NAMES, "on": ["01/02/2024"] * 30}, ["ids", None]),
    "free text": ({"note": SENTENCES}, ["other"]),
    "bands": ({"age": ["<30", ">=30"] * 15, "tree": TREES}, ["other", "other"]),
    "a constant": ({"site": "Bath"}, [None]),
    "coordinates": ({"x": np.arange(30), "y": THIRDS}, ["number", "number"]),
}


@pytest.mark.parametrize("case", ROLES)
def test_the_role_of_a_column(load, case):
    columns, roles = ROLES[case]
    data = load(beside(**columns))
    named = dict(zip(columns, roles, strict=True))
    np.testing.assert_array_equal(data.samples[:, :3], WIDE[:, :3])
    assert data.feature_names[3:] == [name for name in named if named[name] == "number"]
    assert list(data.other_columns) == [name for name in named if named[name] == "other"]
    assert (data.ids is not None) == ("ids" in roles)
    assert (data.labels is not None) == ("labels" in roles or "guess" in roles)
    assert data.labels_are_guessed == ("guess" in roles)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000", "3"], [1234.5, 2000, 3]),
        (["1.234,5", "2.000", "3"], [1234.5, 2000, 3]),
        (["1\u00a0234,5", "2 000", "0,5"], [1234.5, 2000, 0.5]),
        (["412 301,520", "7", "1 000 000"], [412301.52, 7, 1e6]),
        (["1'234.5", "+2", "1.5D+01"], [1234.5, 2, 15]),
        (["TRUE", "false", "True"], [1, 0, 1]),
        (["-", "n.d.", "2.5"], [np.nan, np.nan, 2.5]),
    ],
)
def test_numbers_as_people_write_them(load, cells, values):
    data = load("a\tb\n" + "".join(f"7\t{cell}\n" for cell in cells))
    np.testing.assert_array_equal(data.samples[:, 1], values)


WORDS = pd.DataFrame({"colour": ["red", "dark blue"] * 6, "tags": ["a;b", "c;d", "e;f"] * 4})


@pytest.mark.parametrize("delimiter", ",\t| ")
@pytest.mark.parametrize("top", ["", "Survey\n\n", "# made by me, today\n"])
def test_a_table_of_words(load, delimiter, top):
    data = load(top + WORDS.to_csv(sep=delimiter, index=False))
    assert {name: list(cells) for name, cells in data.table.items()} == WORDS.to_dict("list")


def test_dates_with_spaces_do_not_make_the_space_a_delimiter(load):
    data = load(beside(when=DAYS.strftime("%d %b %Y")).replace(",", "\t"))
    assert data.other_columns["when"][0] == "10 Jan 2024"


def test_weights_pairs_and_batches(load):
    content = beside(w=THIRDS / 2, same=["p", "", "NA"] * 10, run=["1.1", "1.10", "NA"] * 10)
    data = load(content, weights="w", together="same", batches="run")
    assert (data.feature_names, data.weights.tolist()) == ([*"abc"], (THIRDS / 2).tolist())
    assert data.together[:3].tolist() == ["p", "", ""]
    assert data.batches[:3].tolist() == ["1.1", "1.10", "NA"]
    with pytest.raises(SubclustError, match="sample 1 the weight 'p'"):
        load(content, weights="same")


def test_a_long_table_whose_samples_have_times_of_their_own(load):
    rows = "p,2,5\np,1,3\np,1,4\nq,7,1\nq,8,2\nq,9,0\nr,4,6\nr,5,6\n"
    data = load("who,time,value\n" + rows, group="who")
    np.testing.assert_array_equal(data.samples, [[3.5, 5, np.nan], [1, 2, 0], [6, 6, np.nan]])
    assert data.ids == [*"pqr"]


def test_ids_that_start_like_comments_between_a_header_and_a_footnote(load):
    rows = lines([f"#{n}" for n in range(12)], X)
    data = load(f"id,a,b,c\n{rows}Exported on a Monday\n")
    np.testing.assert_array_equal(data.samples, X)


def test_prose_with_no_break_spaces_is_no_table(tmp_path):
    lines = [f"the parcel {number} came late,\u00a0and nobody told me why" for number in range(9)]
    (tmp_path / "lines.txt").write_text("\n".join(lines), "utf-8")
    assert subclust.read(tmp_path / "lines.txt").other_columns["text"].tolist() == lines


def test_padded_labels_of_a_typed_file_are_the_same_classes(tmp_path):
    padded = [label + " " * (number % 2) for number, label in enumerate(LABELS)]
    table = pd.DataFrame(X, columns=list("abc")).assign(label=padded)
    table.to_json(tmp_path / "mine.json", orient="records")
    assert subclust.read(tmp_path / "mine.json").labels.tolist() == LABELS


@pytest.mark.parametrize("start", ["`ls` and", "# of", "% of", "```py\nx = 1\n```", "// and"])
@pytest.mark.parametrize("others", [{}, {"label": TREES}])
def test_a_text_that_starts_like_a_comment_is_a_sample(load, start, others):
    texts = [f"{start} {text}" if n % 9 == 2 else text for n, text in enumerate(SENTENCES)]
    data = load("# made today\n" + pd.DataFrame({"text": texts, **others}).to_csv(index=False))
    assert data.other_columns["text"].tolist() == texts


def test_one_column_with_decimal_commas_gets_a_question(load):
    content = "depth\n1,5\n2,25\n3\n0,5\n"
    with pytest.raises(SubclustError, match=r"data\.delimiter=semicolon for one"):
        load(content)
    assert load(content, delimiter="semicolon").samples.tolist() == [[1.5], [2.25], [3], [0.5]]


@pytest.mark.parametrize(
    ("header", "times"),
    [("steps,date", ["2024-01-20", "2024-01-21"]), ("runtime,day", [1, 2])],
)
def test_a_value_that_is_named_like_a_time_is_a_value(load, header, times):
    data = load(f"who,{header}\n" + lines([*"ppqq"], [70, 20, 50, 90], times * 2), group="who")
    assert data.samples.tolist() == [[70, 20], [50, 90]]


def test_a_hash_is_no_weight(load):
    with pytest.raises(SubclustError, match="the weight '4e492493924924'"):
        load(beside(w=["4e492493924924", "abc"] * 15), weights="w")


@pytest.mark.parametrize("others", [{}, {"label": TREES}])
def test_texts_in_markdown_are_no_comments(load, others):
    texts = [f"# Bug {n}\n\nIt fails, when I call it\n\n```py\nx = {n}, 2\n```" for n in range(30)]
    data = load(pd.DataFrame({"text": texts, **others}).to_csv(index=False))
    assert data.other_columns["text"].tolist() == texts


@pytest.mark.parametrize("odd", [{}, {3: '"great film'}, {3: '"great film', 9: 'they said"'}])
def test_texts_between_tabs_may_hold_numbers_and_stray_quotation_marks(load, odd):
    texts = [odd.get(n, f"{text} of 12 2024, 1, 2") for n, text in enumerate(SENTENCES)]
    data = load("text\tlabel\n" + lines(texts, TREES, delimiter="\t"))
    assert (data.other_columns["text"].tolist(), data.labels.tolist()) == (texts, TREES)
