from datetime import date
from decimal import Decimal

import pytest

from marginwatch.files.history import read_history
from marginwatch.files.history_sources import irregularities, read_sources
from models.errors import InputError
from models.rulebook import load_rulebook

TWO_DAYS = {date(2024, 1, 12): Decimal("35577.11"), date(2024, 1, 15): Decimal("35901.79")}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="prices.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("date,value\n2024-01-12,35577.11\n2024-01-15,35901.79\n", "utf-8"),
        (
            "日経平均,,\r\nDate,Open,Close\r\n2024-01-15, 1.5, 35901.79\r\n2024-01-12, 1.5, 35577.11\r\n",
            "cp932",
        ),
        ('"Date","Price","Vol."\n"01/15/2024","35,901.79","1K"\n"01/12/2024","35,577.11",""\n', "utf-8-sig"),
        (
            'データ日付,終値,始値\n"2024/01/12","35577.11","1"\n"2024/01/15","35901.79","1"\n"無断転載を禁じます"\n',
            "cp932",
        ),
        ("date;nikkei\n12.01.2024;35.577,11\n13.01.2024;-\n15.01.2024;35.901,79\n", "utf-8"),
        (
            "Date,Code,SettlementPrice,UnderlyingPrice\n2024-01-12 00:00:00,1,5,35577.11\n"
            "2024-01-12 00:00:00,2,6,35577.11\n2024-01-15 00:00:00,1,7,35901.79\n",
            "utf-8",
        ),
        (
            "series,date,value\nTOPIX,2024-01-12,1\nNK225,2024-01-12,35577.11\nNK225,2024-01-15,35901.79\n",
            "utf-8",
        ),
    ],
)
def test_a_price_file_loads_as_its_publisher_saved_it(saved, text, encoding):
    assert read_sources([f"NK225={saved(text, encoding)}"]) == ({"NK225": TWO_DAYS}, [])


@pytest.mark.parametrize(
    ("cell", "order", "expected"),
    [
        ("02/01/2024", "dmy", date(2024, 1, 2)),
        ("02/01/2024", "mdy", date(2024, 2, 1)),
        ("24/01/05", "ymd", date(2024, 1, 5)),
    ],
)
def test_a_date_order_that_cannot_be_told_is_an_error_until_it_is_stated(saved, cell, order, expected):
    source = f"NK225={saved(f'date,close{chr(10)}{cell},100{chr(10)}')}"
    with pytest.raises(InputError, match=r"row 2, column date: .* --date-order"):
        read_sources([source])
    assert read_sources([source], order)[0] == {"NK225": {expected: 100}}


def test_a_column_that_cannot_be_told_is_an_error_until_it_is_named(saved):
    path = saved("date,bid,ask\n2024-01-12,1,2\n")
    with pytest.raises(InputError, match=r"NK225=prices\.csv:TITLE, from 'bid', 'ask'"):
        read_sources([f"NK225={path}"])
    assert read_sources([f"NK225={path}:Ask"])[0] == {"NK225": {date(2024, 1, 12): 2}}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            "2024-01-12,NK225,1\n2024-01-12,NK225,2\n",
            "row 3, column value: 'NK225' has two values on 2024-01-12",
        ),
        ("2024-01-12,NK225,0\n", "row 2, column value"),
        ("2024-02-30,NK225,1\n", "row 2, column date: '2024-02-30' is not in the calendar"),
        ("2024-01-12,,1\n", "row 2, column series"),
        ("2024-01-12,NKVI,0.2\n", "is in points"),
        ("", "has no values"),
    ],
)
def test_a_faulty_history_names_the_place_and_the_cause(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_history(saved("date,series,value\n" + rows))


def test_a_price_file_with_no_name_is_told_how_to_give_one(saved):
    with pytest.raises(InputError, match=r"NK225=prices\.csv"):
        read_sources([str(saved("date,value\n2024-01-12,1\n"))])


def test_base_volatility_in_percent_is_read_as_a_fraction(saved):
    history = read_history(
        saved("date,series,value\n2024-01-12,NK225.VOL,18.9\n2024-01-12,TOPIX.VOL,0.189\n")
    )
    assert [values[date(2024, 1, 12)] for values in history.values()] == [Decimal("0.189")] * 2


def test_where_two_files_differ_the_later_wins_with_a_remark(saved):
    first = saved("date,close\n2024-01-11,1\n2024-01-12,2\n", name="a.csv")
    second = saved("date,close\n2024-01-12,3\n", name="b.csv")
    history, (remark,) = read_sources([f"TOPIX={first}", f"TOPIX={second}"])
    assert list(history["TOPIX"].values()) == [1, 3]
    assert "1 day (2024-01-12)" in remark


def test_rows_on_holidays_missing_days_and_unknown_series_are_reported():
    closes = dict.fromkeys([date(2024, 1, 5), date(2024, 1, 8), date(2024, 1, 10)], Decimal(1))
    holiday, missing, unknown = irregularities(
        {"NK225": closes, "Topix": TWO_DAYS}, load_rulebook(date(2024, 1, 15))
    )
    assert "not on business days: 1 day (2024-01-08)" in holiday
    assert "no value on 1 business day (2024-01-09)" in missing
    assert "did you mean 'TOPIX'?" in unknown
