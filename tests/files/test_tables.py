import io
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from marginwatch.files import cells
from marginwatch.files.exports import write_csv, write_table
from marginwatch.files.tables import Column, read_rows
from models.errors import InputError

COLUMNS = [Column("name", cells.NAME), Column("trade_date", cells.DATE), Column("price", cells.PRICE)]
CLEAN = "name,trade_date,price\n日経,2024-08-05,31458.42\nB,2024-08-13,1620000\n"
ROWS = [("日経", date(2024, 8, 5), Decimal("31458.42")), ("B", date(2024, 8, 13), 1_620_000)]
ANY_NUMBER = cells.number(-(10**12), 10**12)


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [tuple(values.values()) for _, values in read_rows(path, columns)]

    return read


@pytest.fixture
def read_cells(read):
    def read_cells(cell, *texts, delimiter=","):
        lines = [f"name{delimiter}value", *(f'x{delimiter}"{text}"' for text in texts)]
        return [value for _, value in read("\n".join(lines), [COLUMNS[0], Column("value", cell)])]

    return read_cells


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp932", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_change_nothing(read, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Name and price list, August;;\n,,\n\n" + CLEAN,
        CLEAN.replace("\n", "\n,,\n\n  \n"),
        CLEAN.replace("name,trade_date,price", " NAME ,Trade Date,ｐｒｉｃｅ"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        'price,note,trade_date,name\n31458.42,"two\nlines, ""quoted""",2024/8/5,日経\n'
        '"1,620,000",,2024/8/13,B',
        ',name,trade_date,price\n0,日経,2024-08-05,31458.42\n1,="B",2024-08-13,1620000.0\n',
    ],
)
def test_a_spreadsheets_layout_changes_nothing(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,620,000", "1620000"),
        ("1,620", "1620"),
        ("1.620", "1.62"),
        ("１，６２０．５", "1620.5"),
        ("1.620.000,5", "1620000.5"),
        ("1\u202f620\u202f000", "1620000"),
        ("1'620.5", "1620.5"),
        ("0,003", "0.003"),
        ("1.7%", "0.017"),
        ("3E-08", "0.00000003"),
        ("¥1,620", "1620"),
        ("\\1,620", "1620"),
        ("1620円", "1620"),
        ("▲500", "-500"),
        ("(1,500)", "-1500"),
        ("−.5", "-0.5"),
    ],
)
def test_numbers_are_read_as_people_write_them(read_cells, text, value):
    assert read_cells(ANY_NUMBER, text) == [Decimal(value)]


@pytest.mark.parametrize(
    "text",
    ["NaN", "inf", "-Infinity", "1e999", "9" * 5000, "1_000", "1,62,0", "#N/A", "--5", "5²", ".", "$5", "٣"],
)
def test_what_is_no_sound_number_is_refused(read_cells, text):
    for cell in (ANY_NUMBER, cells.real(-10, 10), cells.YEN):
        with pytest.raises(InputError, match="row 2, column value"):
            read_cells(cell, text)


def test_a_number_that_excel_shortened_is_refused(read_cells):
    with pytest.raises(InputError, match="lost digits"):
        read_cells(cells.YEN, "1.23457E+11")
    with pytest.raises(InputError, match="format the column as text"):
        read_cells(cells.NAME, "1.23457E+11")


def test_yen_are_whole(read_cells):
    with pytest.raises(InputError, match="not a whole number"):
        read_cells(cells.YEN, "100.5")


def test_a_binary_floats_noise_is_dropped_from_a_price(read_cells):
    assert read_cells(cells.PRICE, "143.55000000000001") == [Decimal("143.55")]
    with pytest.raises(InputError, match="decimal places"):
        read_cells(cells.PRICE, "1.000000001")


def test_another_cell_settles_which_mark_is_decimal(read_cells):
    assert read_cells(ANY_NUMBER, "1.620", "1,620", "0,5", delimiter=";")[:2] == [1620, Decimal("1.62")]
    assert read_cells(ANY_NUMBER, "1.620", "1,620", "0.5", delimiter=";")[:2] == [Decimal("1.62"), 1620]


@pytest.mark.parametrize(("text", "delimiter"), [("1.620", ";"), ("1,620", ";"), ("1,620", "\t")])
def test_a_mark_that_nothing_settles_is_an_error_unless_the_column_is_whole(read_cells, text, delimiter):
    with pytest.raises(InputError, match=r"could be .* or .*save the file"):
        read_cells(ANY_NUMBER, text, delimiter=delimiter)
    assert read_cells(cells.YEN, text, delimiter=delimiter) == [1620]


def test_a_decimal_comma_among_decimal_points_is_an_error(read_cells):
    with pytest.raises(InputError, match=r"row 3.*both decimal commas and decimal points"):
        read_cells(ANY_NUMBER, "0.5", "1,62")


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2024/8/5",
            "20240805",
            "２０２４年８月５日",
            "2024-08-05 00:00:00",
            "2024/8/5 0:00",
            "2024/8/5(月)",
        ),
        *("05.08.2024", "5-Aug-2024", "August 5, 2024", "R6.8.5", "令和6年8月5日"),
    ],
)
def test_dates_are_read_as_people_write_them(read_cells, text):
    assert read_cells(cells.DATE, text) == [date(2024, 8, 5)]


def test_another_date_settles_whether_the_day_comes_first(read_cells):
    assert read_cells(cells.DATE, "8/5/2024", "8/13/2024")[0] == date(2024, 8, 5)
    assert read_cells(cells.DATE, "8/5/2024", "13/5/2024")[0] == date(2024, 5, 8)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["8/5/2024"], "day first or month first"),
        (["8/13/2024", "13/8/2024"], "both day-first and month-first"),
        (["24/8/5"], "which part is the year"),
        (["45509"], "day number"),
        (["2024-02-30"], "not in the calendar"),
        (["2024-08-04T15:00:00Z"], "not a date"),
    ],
)
def test_a_doubtful_date_is_an_error_that_says_why(read_cells, texts, cause):
    with pytest.raises(InputError, match=cause):
        read_cells(cells.DATE, *texts)


@pytest.mark.parametrize(
    "text", ["2024-09", "202409", "2024/9/1", "Sep-24", "9/1/2024", "01.09.2024", "2024年9月"]
)
def test_a_month_survives_excel_making_it_a_date(read_cells, text):
    assert read_cells(cells.MONTH, text) == ["2024-09"]


@pytest.mark.parametrize("text", ["24-Sep", "2024-09-13", "2024-13", "2024.1"])
def test_a_doubtful_month_is_an_error(read_cells, text):
    with pytest.raises(InputError, match="column value"):
        read_cells(cells.MONTH, text)


def test_flags_and_choices_ignore_case(read_cells):
    assert read_cells(cells.FLAG, "TRUE", "False", "1") == [True, False, True]
    assert read_cells(cells.choice("non_clearing"), "Non-Clearing") == ["non_clearing"]


def test_a_full_width_code_is_narrowed_but_a_japanese_name_is_kept(read_cells):
    assert read_cells(cells.NAME, "Ｐ１", "ﾃｽﾄ１") == ["P1", "ﾃｽﾄ１"]


def test_an_accent_stored_apart_makes_the_same_name(read_cells):
    assert read_cells(cells.NAME, "e\u0301", "\u30ab\u3099") == ["é", "ガ"]


def test_a_western_code_page_is_never_read_as_japanese(read):
    with pytest.raises(InputError, match=r"row 2, column name.*UTF-8"):
        read(CLEAN.replace("日経", "Müller").encode("cp1252"))
    assert read(("Prix d'été\n" + CLEAN.replace("日経", "A")).encode("cp1252"))[1] == ROWS[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "found no header"),
        ("PK\x03\x04", "workbook"),
        ("name,price\nA,1\n", "row 1: the column trade_date is missing"),
        ("name,trade_date,prise\n", "unknown column 'prise'; did you mean price"),
        ("name,trade_date,price,Price\n", "price appears twice"),
        (CLEAN + "C,2024-08-05,1,620,000\n", "row 4: 5 cells under a header of 3"),
        (CLEAN + "C,2024-08-05", "row 4: the file ends"),
        (CLEAN + "C,2024-08-05,\n", "row 4, column price: the cell is blank"),
        (CLEAN + '"C,2024-08-05,1\nD,2024-08-05,1\n', "row 4: a quotation mark is never closed"),
        (CLEAN + "\x1b[2J,2024-08-05,1\n", r"'\\x1b\[2J' has a line break or another control"),
        pytest.param(CLEAN + "x" * 400_000, "a line is longer than", id="endless line"),
    ],
)
def test_a_broken_table_is_refused_with_place_and_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_faults_are_reported_together_up_to_a_limit(read):
    with pytest.raises(InputError, match="stopped at the first 20 faults") as raised:
        read(CLEAN + "C,2024-08-05,x\n" * 1000)
    assert str(raised.value).count("column price") == 20


@pytest.mark.parametrize("oddity", ["", "\n", '"C",2024-08-05,1\n'])
def test_row_numbers_hold_across_blocks(read, oddity):
    many = "C,2024-08-05,1\n" * 12_000
    row = 3 + 24_000 + bool(oddity) + 1
    with pytest.raises(InputError, match=f"row {row}, column price"):
        read(CLEAN + many + oddity + many + "C,2024-08-05,x\n")


def test_exported_text_cannot_start_a_formula():
    file = io.StringIO()
    write_csv(
        file, ["a"], [["=1+1"], ["@SUM(A1)"], [" +1"], ["-A1"], ["x\r=1"], [-5], ["-0.5"], [Decimal("1E+3")]]
    )
    assert file.getvalue() == "a\n'=1+1\n'@SUM(A1)\n' +1\n'-A1\n\"x\n=1\"\n-5\n-0.5\n1000\n"


def test_guarded_names_read_back_as_they_were(tmp_path):
    names = ["=A1", "'=A1", "-x", "'plain", 'a,"b"', "-5"]
    write_table(tmp_path / "names.csv", ["name"], [[name] for name in names], for_excel=True)
    assert [values["name"] for _, values in read_rows(tmp_path / "names.csv", COLUMNS[:1])] == names


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, len(CLEAN)),
    st.binary(max_size=4) | st.text('",;\n\r\t\0.-e%9', max_size=6).map(str.encode),
)
def test_a_damaged_file_gives_sound_rows_or_an_input_error(read, at, damage):
    content = CLEAN.encode()
    try:
        rows = read(content[:at] + damage + content[at + 1 :])
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert all(name and isinstance(day, date) and price > 0 for name, day, price in rows)
