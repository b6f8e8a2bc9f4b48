import numpy as np
import pytest
from openpyxl import Workbook

import subclust
from subclust import SubclustError

X = np.random.default_rng(0).normal(size=(8, 3)).round(6)


@pytest.fixture
def book():
    book = Workbook()
    book.active.append(["Exported in", 2024])
    sheet = book.create_sheet("Data")
    for row in (["Survey"], [], [None, "ID", "a", "b", "c", "Class"]):
        sheet.append(row)
    for number, values in enumerate(X):
        sheet.append([None, number, *values, number % 2])
        sheet.cell(sheet.max_row, 2).number_format = "000"
    return book


def load(book, folder, **options):
    book.save(folder / "mine.XLSX")
    return subclust.read(folder / "mine.XLSX", **options)


def test_the_table_is_found_among_notes_and_titles(book, tmp_path):
    book["Data"]["C5"] = str(X[1, 0])
    data = load(book, tmp_path)
    np.testing.assert_array_equal(data.samples, X)
    assert data.ids[7] == "007"
    assert data.labels.tolist() == ["0", "1"] * 4


@pytest.mark.parametrize(
    ("shown", "seventh"), [("0000;@", "0007"), ('"S-"000', "S-007"), (r"00\-00", "00-07")]
)
def test_ids_are_read_as_they_are_shown(book, tmp_path, shown, seventh):
    for (cell,) in book["Data"]["B4:B11"]:
        cell.number_format = shown
    assert load(book, tmp_path).ids[7] == seventh


@pytest.mark.parametrize("name", ["ratio", "Class"])
def test_formulas_without_values_are_refused(book, tmp_path, name):
    book["Data"]["F3"] = name
    for (cell,) in book["Data"]["F4:F11"]:
        cell.value = f"=C{cell.row}/D{cell.row}"
    with pytest.raises(SubclustError, match=r"cell F4.* no saved values"):
        load(book, tmp_path)
    np.testing.assert_array_equal(load(book, tmp_path, ignore=6).samples, X)


def test_an_empty_cell_is_a_gap(book, tmp_path):
    book["Data"]["D6"] = None
    assert load(book, tmp_path).first_gap.endswith("row 6, column 4 ('b', cell D6) is empty.")


def test_several_tables_need_a_choice(book, tmp_path):
    book.copy_worksheet(book["Data"])["C4"] = 9.5
    with pytest.raises(SubclustError, match=r"'Data', 'Data Copy'.*data\.variable"):
        load(book, tmp_path)
    assert load(book, tmp_path, variable="data copy").samples[0, 0] == 9.5
    assert load(book, tmp_path, variable=2).samples[0, 0] == X[0, 0]
    with pytest.raises(SubclustError, match="no sheet 'Other'"):
        load(book, tmp_path, variable="Other")


@pytest.mark.parametrize("value", ["#DIV/0!", "=1+1", "high"])
def test_a_bad_cell_is_named_as_in_excel(book, tmp_path, value):
    book["Data"]["D6"] = value
    if value == "=1+1":
        with pytest.raises(SubclustError, match=r"row 6, column 4 .*cell D6"):
            load(book, tmp_path)
    else:
        assert f"cell D6) holds {value!r}" in load(book, tmp_path).first_gap


def test_a_cell_of_text_does_not_turn_fractions_into_thousands(book, tmp_path):
    for row in book["Data"]["C4:E11"]:
        for cell in row:
            cell.value = cell.row * cell.column + 0.125
    book["Data"]["D6"] = "1.234,5"
    with pytest.raises(SubclustError, match=r"data\.decimal=comma"):
        load(book, tmp_path)
    assert load(book, tmp_path, decimal="comma").samples[2].tolist() == [18.125, 1234.5, 30.125]


def test_sheets_are_views_only_if_their_rows_agree(book, tmp_path):
    other = book.copy_worksheet(book["Data"])
    assert load(book, tmp_path, variable=["Data", "Data Copy"]).n_samples == 8
    other["B4"] = 1
    other["B5"] = 0
    with pytest.raises(SubclustError, match="ids of Data in another order"):
        load(book, tmp_path, variable=["Data", "Data Copy"])
