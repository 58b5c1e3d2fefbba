from datetime import date
from decimal import Decimal

import pytest

from marginwatch.files.day_folder import (
    folder_digest,
    layout,
    read_day_folder,
    trading_day_of,
    write_day_folder,
)
from models.accounts import Account, Holding
from models.errors import InputError
from models.reference import Asset, DeliverableBond, Dividend, GroupParameters, Instrument, Spread
from tests.support.folders import TOMORROW, WHOLE, edited, without


def test_every_file_reaches_its_field(start):
    market, books = start.market, start.books
    assert (market.trading_day, market.minimum_call, market.repo_rate) == (
        date(2024, 8, 5),
        1000,
        Decimal("0.002"),
    )
    assert market.instruments[1] == Instrument(
        "NF12", "NK225F", "2024-12", date(2024, 12, 12), date(2024, 12, 13), leading=False
    )
    assert market.parameters["TOPIX"] == GroupParameters("TOPIX", 1_140_000, previous_close=Decimal("2537.6"))
    assert market.spreads == [Spread("TOPIX", "NK225", Decimal("1.4"), 1, Decimal("0.8"))]
    assert market.bonds[0].coupon == Decimal("0.001")
    assert (market.tona_fixings, market.tona_curve) == ({date(2024, 8, 2): 0.00227}, {90: 0.003})
    assert market.dividends == [Dividend("7203", date(2024, 9, 27), 40)]
    assert market.assets == {"USD": Asset("USD", "foreign_currency", Decimal("146.5"), Decimal("0.05"))}
    assert market.history == {"NK225": {date(2024, 8, 2): Decimal("35909.7")}}
    assert books.accounts[2] == Account("C1", "P1", "customer", deposited=0, omnibus="O1")
    assert books.holdings == {"C1": [Holding("USD", 1000), Holding("JPY", 5)], "H2": []}


def test_positions_are_netted_and_list_only_the_names_that_they_use(start):
    rows = start.books.positions
    named = [
        (rows.accounts[account], rows.instruments[instrument], net)
        for account, instrument, net in zip(rows.account, rows.instrument, rows.net, strict=True)
    ]
    assert named == [("C1", "NF9", 3), ("H2", "NF9", -3), ("H1", "TF9", 0)]
    assert (rows.accounts, rows.instruments) == (["H1", "C1", "H2"], ["NF9", "TF9"])


def test_historical_scenarios_come_first_in_every_group(start):
    scenarios = start.market.scenarios
    assert (scenarios.names, scenarios.historical_count) == (["1", "crash"], 1)
    assert scenarios.groups["NK225"].price_returns == [0.01, -0.2]
    assert scenarios.groups["JGB10"].volatility_changes == [0, 0.02]


@pytest.mark.parametrize(
    ("table", "struct"),
    [
        (layout.INSTRUMENTS, Instrument),
        (layout.PARAMETERS, GroupParameters),
        (layout.SPREADS, Spread),
        (layout.BONDS, DeliverableBond),
        (layout.DIVIDENDS, Dividend),
        (layout.ASSETS, Asset),
        (layout.ACCOUNTS, Account),
    ],
)
def test_every_field_has_a_column_in_its_place(table, struct):
    assert table.header[1:] == list(struct.__struct_fields__[1:])


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("day.toml", "08-05", "08-12", "trading_day: 2024-08-12 .* not a business day"),
        ("day.toml", "2024", "1950", "calendar"),
        ("day.toml", "2024-08-05", "2024/8/5", "line 1.*write a date as"),
        ("day.toml", "minimum_call", "minimum_cal", "unknown key 'minimum_cal'; did you mean 'minimum_call'"),
        ("day.toml", "1000", "nan", "minimum_call: 'NaN' is not a number"),
        ("day.toml", "1000", "[" * 2000, "nested too deeply"),
        ("day.toml", "minimum_call = 1000", "format = 2", "needs a newer marginwatch"),
        ("day.toml", 'margin_method = "span"', "", "margin_method .* is missing"),
        ("rulebook.toml", "trigger_share", "trigger_shar", "rulebook: trigger_shar"),
        ("instruments.csv", "NF9,NK225F", "NF9,NK225FF", "row 2, column product: .*did you mean 'NK225F'"),
        ("instruments.csv", "NF12", "NF9", "row 3, column instrument: has the same instrument as row 2"),
        ("instruments.csv", "2024-12-13", "", "row 3, column expiry: the new instrument 'NF12' needs expiry"),
        (
            "instruments.csv",
            "2024-12-13",
            "2024-12-11",
            "row 3, column expiry: .*before the last trading day",
        ),
        ("instruments.csv", "2024-12-12,2024-12-13", "2024-06-13,2024-06-14", "row 3.*has expired"),
        ("instruments.csv", "put,144", ",144", "row 6, column put_call: JGB10O is an option"),
        ("instruments.csv", "put,144", "put,", "row 6, column strike"),
        ("instruments.csv", ",,,,35850", ",,100,,35850", "row 2, column strike: NK225F is a future"),
        ("instruments.csv", "144,JF9", "144,", "row 6, column underlying"),
        ("instruments.csv", "144,JF9", "144,JF8", "row 6, column underlying: 'JF8' is not a listed"),
        ("instruments.csv", "144,JF9", "144,JO9", "an option, not a future"),
        ("instruments.csv", "144,JF9", "144,NF9", "not a future of the group JGB10"),
        ("instruments.csv", "35850", "0", "row 2, column previous_settlement"),
        ("instruments.csv", "false", "TRUE", "row 3, column leading: NK225F has a leading month already"),
        ("instruments.csv", "leading", "leeding", "did you mean leading"),
        ("parameters.csv", "TOPIX,", "TOPICS,", "row 3, column group: 'TOPICS' is not a group"),
        ("parameters.csv", "SEC-7203", "SEC", "add the security, as in SEC-7203"),
        ("parameters.csv", "TOPIX,1140000,,,,2537.60\n", "", "no row for 'TOPIX'"),
        ("parameters.csv", "81000", "", "row 2, column intra_spread_charge: has no value"),
        ("parameters.csv", "35909.70", "", "row 2, column previous_close: .*its trigger"),
        ("parameters.csv", "0.012", "", "row 4, column volatility_scan_range: .*its options"),
        ("parameters.csv", "0.012", "12", "it is a fraction"),
        ("spreads.csv", "TOPIX", "GOLD", "row 2, column group_b: .*not a pair"),
        ("spreads.csv", "0.8\n", "0.8\nNK225,TOPIX,1,1,0.5\n", "row 3.*same pair as row 2"),
        ("scenarios.csv", "crash,stress,JGB10,0.015,0.02\n", "", "'JGB10' lacks 1 of the 2 scenarios"),
        ("scenarios.csv", "-0.2", "-20", "row 2, column price_return"),
        ("accounts.csv", "H2,P2,house", "H2,P2,customer", "row 5, column participant: 'P2' has no house"),
        ("accounts.csv", "H2,P2", "H2,P1", "row 5, column kind: 'P1' has two house accounts"),
        ("accounts.csv", "H2,P2", "H2,", "row 5, column participant: the new account"),
        ("accounts.csv", "5000000", "-1", "row 2, column deposited"),
        ("accounts.csv", "0,O1", "0,O2", "row 4, column omnibus: 'O2' is not a known account"),
        ("accounts.csv", "0,O1", "0,H1", "of the kind house, not omnibus"),
        ("accounts.csv", "C1,P1", "C1,P2", "'O1' belongs to 'P1', not to 'P2'"),
        ("accounts.csv", "5000000,", "5000000,O1", "row 2, column omnibus"),
        ("positions.csv", "C1,", "C2,", "row 2, column account: 'C2' is not a known account"),
        ("positions.csv", "TF9", "TF12", "row 4, column instrument: 'TF12' is not a listed"),
        ("positions.csv", "C1,", "O1,", "row 2, column account: 'O1' is an omnibus account"),
        ("positions.csv", "H1,TF9", "C1,NF9", "row 4.*same account and instrument as row 2"),
        ("positions.csv", ",,3", ",,", "row 3, column long: long and short are both blank"),
        ("positions.csv", "5,2", "5,-2", "row 2, column short"),
        ("bonds.csv", "JF9", "NF9", "row 2, column instrument: .*not a future that delivers bonds"),
        ("tona_fixings.csv", "08-02", "08-06", "after the trading day"),
        ("dividends.csv", "7203", "7230", "underlying of no listed option"),
        ("assets.csv", "146.5", "", "row 2, column price: the cell is blank"),
        ("holdings.csv", "USD", "EUR", "row 2, column asset: 'EUR' has no price"),
        ("holdings.csv", "H2", "H3", "row 4, column account"),
        ("holdings.csv", "1000", "", "row 2, column quantity"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named_once_with_its_place_and_cause(folder_of, name, old, new, fault):
    with pytest.raises(InputError, match=f"{name}.*{fault}") as raised:
        read_day_folder(folder_of(edited(name, old, new)))
    assert "\n" not in str(raised.value)


def test_faults_in_several_files_are_reported_together(folder_of):
    files = edited("accounts.csv", "5000000", "much") | {"tona_curve.csv": "days,rate\n90,\n"}
    with pytest.raises(InputError, match=r"(?s)2 faults.*tona_curve.csv, row 2.*accounts.csv, row 2"):
        read_day_folder(folder_of(files))


@pytest.mark.parametrize("name", ["day.toml", "instruments.csv", "parameters.csv"])
def test_a_first_day_must_be_whole(folder_of, name):
    with pytest.raises(InputError, match=name):
        read_day_folder(folder_of(without(name)))


@pytest.mark.parametrize("name", ["position.csv", "positions.xls", "positions.csv.txt", "positions (1).csv"])
def test_a_misnamed_file_is_not_passed_over(folder_of, name):
    with pytest.raises(InputError, match=r"save it as positions\.csv"):
        read_day_folder(folder_of(without("positions.csv") | {name: WHOLE["positions.csv"]}))


def by_month(*rows):
    lines = (f"{name},historical,NK225,{month},{change},0\n" for name, month, change in rows)
    return WHOLE | {
        "scenarios.csv": "scenario,kind,group,month,price_return,volatility_change\n" + "".join(lines)
    }


def test_scenarios_may_give_each_month_its_own_returns_in_any_order(folder_of, tmp_path):
    start = read_day_folder(folder_of(by_month(("a", 2, 0.2), ("b", 1, 0.3), ("a", 1, 0.1), ("b", 2, 0.4))))
    months = start.market.scenarios.groups["NK225"].months
    assert [month.price_returns for month in months] == [[0.1, 0.3], [0.2, 0.4]]
    write_day_folder(start, tmp_path / "again")
    assert read_day_folder(tmp_path / "again").market.scenarios == start.market.scenarios


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([("a", 1, 0), ("a", 3, 0)], "no rows for month 2"),
        ([("a", 1, 0), ("a", "", 0)], "rows with a month and rows with none"),
        ([("a", 1, 0), ("a", 2, 0), ("b", 1, 0)], "month 2 of 'NK225' lacks 1 of the 2 scenarios"),
        ([("a", 202409, 0)], "row 2, column month"),
    ],
)
def test_months_of_scenarios_count_from_one_and_each_is_whole(folder_of, rows, fault):
    with pytest.raises(InputError, match=fault):
        read_day_folder(folder_of(by_month(*rows)))


def test_var_needs_scenarios_only_for_what_is_held_and_no_scan_parameters(folder_of):
    files = edited("day.toml", "span", "var")
    files["parameters.csv"] = WHOLE["parameters.csv"].replace("20000,0.1,,500", ",,,")
    assert read_day_folder(folder_of(files)).market.margin_method == "var"
    files["positions.csv"] = WHOLE["positions.csv"].replace("TF9,0", "TF9,1")
    with pytest.raises(InputError, match="no scenarios for 'TOPIX'"):
        read_day_folder(folder_of(files))


def test_a_later_day_may_be_its_date_alone(folder_of, known):
    folder = folder_of({"day.toml": TOMORROW})
    start = read_day_folder(folder, known)
    assert trading_day_of(folder) == start.market.trading_day == date(2024, 8, 6)
    assert (start.market.margin_method, start.market.instruments, start.books.positions) == (None, [], None)


def test_a_later_day_may_name_what_is_carried_and_leave_the_rest_blank(folder_of, known):
    files = {
        "day.toml": TOMORROW,
        "instruments.csv": "instrument,volatility\nJO9,0.06\n",
        "parameters.csv": "group,price_scan_range\nNK225,2400000\n",
        "accounts.csv": "account,participant,kind,add_on\nH1,,,9\nC2,P2,customer,\n",
        "positions.csv": "account,instrument,long,short\nC2,JO9,1,0\n",
        "holdings.csv": "account,asset,quantity\nH1,USD,1\n",
    }
    start = read_day_folder(folder_of(files), known)
    (option,) = start.market.instruments
    assert (option.product, option.strike, option.volatility) == ("JGB10O", None, 0.06)
    assert start.market.parameters == {"NK225": GroupParameters("NK225", 2_400_000)}
    assert start.books.accounts == [Account("H1", "P1", "house", add_on=9), Account("C2", "P2", "customer")]


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("accounts.csv", "account,participant\nC1,P2\n", "an account cannot move"),
        ("accounts.csv", "account,participant,kind\nH3,P1,house\n", "row 2.*two house accounts"),
        ("accounts.csv", "account,kind\nH2,customer\n", "'P2' has no house account"),
        ("accounts.csv", "account,kind\nC1,omnibus\n", "cannot become omnibus"),
        ("instruments.csv", "instrument,product\nNF9,NK225M\n", "cannot change"),
        ("day.toml", TOMORROW + 'margin_method = "var"', "no scenarios for 'TOPIX'"),
        ("day.toml", TOMORROW + "positions_complete = true", "positions.csv: is missing"),
    ],
)
def test_a_later_day_is_checked_against_what_is_carried(folder_of, known, name, text, fault):
    with pytest.raises(InputError, match=fault):
        read_day_folder(folder_of({"day.toml": TOMORROW, name: text}), known)


def test_the_rulebook_is_the_argument_else_the_folders_else_the_carried_one(folder_of, known):
    own = folder_of({"day.toml": TOMORROW, "rulebook.toml": "# the folder's"})
    assert read_day_folder(own, known, rulebook_overlay="# given").market.rulebook_overlay == "# given"
    assert read_day_folder(own, known).market.rulebook_overlay == "# the folder's"
    bare = folder_of({"day.toml": TOMORROW})
    assert read_day_folder(bare, known).market.rulebook_overlay == WHOLE["rulebook.toml"]


def test_a_written_folder_reads_back_the_same(folder_of):
    files = {name: text.replace("C1", '"=C,1"') for name, text in WHOLE.items()}
    start = read_day_folder(folder_of(files))
    write_day_folder(start, folder := folder_of({}))
    again = read_day_folder(folder)
    assert (again.market, again.books.accounts) == (start.market, start.books.accounts)
    assert folder_digest(again) == folder_digest(start)
    assert '"\'=C,1",NF9,3,0' in (folder / "positions.csv").read_text()


def test_the_digest_ignores_how_the_folder_was_saved(folder_of, start):
    files = {}
    for name, text in WHOLE.items():
        header, *rows = text.splitlines()
        resaved = "\n".join([header.upper(), *reversed(rows)]).replace(",", "\t").replace("144.50", "144.5")
        files[name.replace(".csv", ".TXT")] = resaved if name.endswith(".csv") else f"# Ours\n{text}"
    assert folder_digest(read_day_folder(folder_of(files, "utf-16"))) == folder_digest(start)


@pytest.mark.parametrize(
    "change",
    [
        ("positions.csv", "5,2", "5,1"),
        ("positions.csv", "H2,NF9", "H1,NF9"),
        ("accounts.csv", "7", "8"),
        ("holdings.csv", "1000", "1001"),
        ("instruments.csv", "35850", "35860"),
        ("day.toml", "1000", "0"),
    ],
)
def test_the_digest_changes_with_any_figure(folder_of, start, change):
    assert folder_digest(read_day_folder(folder_of(edited(*change)))) != folder_digest(start)


@pytest.mark.parametrize(
    "change",
    [
        ("day.toml", "trading_day = ", "trading_day\u3000=\xa0"),
        ("instruments.csv", "NK225F,2024-09,", "NK225F,1 Sep 2024,"),
        ("instruments.csv", "NK225F,2024-09,", "NK225F,R6.9.1,"),
    ],
)
def test_other_spaces_and_a_month_shown_as_its_first_day_change_nothing(folder_of, start, change):
    assert folder_digest(read_day_folder(folder_of(edited(*change)))) == folder_digest(start)
