"""The page and the CSV as a member reads, prints and opens them."""

import os
import re
import shutil
import tomllib
from dataclasses import replace
from importlib.resources import files
from string import Formatter

import pytest
from playwright.async_api import async_playwright

from marginwatch.statement import composing
from marginwatch.statement.page import statement_page
from marginwatch.statement.sheet import statement_csv
from models.accounts import Account
from tests.queries.small_day import FUTURE, UNPRICED
from tests.statement.days import BLIND, Sheet, last_column, morning, rerun_at, statement_of, table_of


def crowded(name=lambda number: f"C{number:02}", participant="P", lots=1):
    """Customer n holds n lots and has deposited nothing."""
    accounts = [Account(name(n), participant, "customer" if n else "house") for n in range(31)]
    accounts += [
        Account("OMNI", participant, "omnibus"),
        *(Account(member, participant, "customer", omnibus="OMNI") for member in ("M1", "M2")),
    ]
    positions = [(name(n), FUTURE, n * lots) for n in range(1, 31)]
    return accounts, positions


async def test_the_page_has_the_largest_accounts_and_one_line_for_the_rest_and_the_csv_has_all():
    accounts, positions = crowded()
    day = morning(accounts=accounts, positions=positions)
    statement = await statement_of(day, day.calls[0].id)
    *rows, rest, total = table_of(statement_page(statement, "en", served=True), "accounts")[1:]
    assert [row[0] for row in rows] == ["C00", *(f"C{n}" for n in range(30, 23, -1))]
    assert rest == ["24 more (see the CSV)", f"{sum(range(24)) * 1_500_000:,}"]
    assert [sum(last_column([*rows, rest]))] == last_column([total]) == [sum(range(31)) * 1_500_000]
    sheet = Sheet(statement_csv(statement, "en"))
    assert len(sheet.adds) + len(sheet.section("member")) == len(accounts)


async def test_where_the_books_must_work_out_too_many_accounts_the_smallest_are_given_as_one_sum(monkeypatch):
    monkeypatch.setattr(composing, "_ASKED_FOR_FIRST", 10)
    monkeypatch.setattr(composing, "_MOST_ASKED_FOR", 20)
    accounts, positions = crowded()
    day = morning(accounts=accounts, positions=[*positions, ("C00", FUTURE, 15)])
    whole, short = [
        await statement_of(day, day.calls[0].id, kept=lambda _, kept=kept: kept, for_page=True)
        for kept in (True, False)
    ]
    tables = [table_of(statement_page(each, "en", served=True), "accounts") for each in (whole, short)]
    assert tables[0] == tables[1]
    assert Sheet(statement_csv(short, "en")).adds["unlisted"] == sum(range(12)) * 1_500_000


async def test_a_name_stays_text_on_the_page_and_in_a_spreadsheet():
    name = '=1+1,"<b>{0}{{ 2 }}</b>'
    day = morning(accounts=[Account(name, name, "house")], positions=[(name, FUTURE, 1)])
    statement = await statement_of(day, day.calls[0].id)
    page, sheet = statement_page(statement, "en", served=True), Sheet(statement_csv(statement, "en"))
    assert "<b>" not in page
    assert table_of(page, "accounts")[1][0] == name
    assert {sheet.facts["participant"], sheet.facts["account"], *sheet.adds, sheet.positions[0][0]} == {
        f"'{name}"
    }


@pytest.mark.parametrize("write", [statement_csv, lambda *given: statement_page(*given, served=True)])
async def test_both_forms_say_what_is_simulated_whose_notice_it_is_not_and_who_translated_it(write):
    real, simulated = [await statement_of(morning(), simulated=each) for each in (False, True)]
    assert "SIMULATED DATA" in write(simulated, "en")
    assert "SIMULATED DATA" not in write(real, "en")
    assert "own notice" in write(real, "en")
    for words in ("模擬データです", "JSCC の通知ではなく", "AI モデルが作成", "日中取引証拠金", "清算値段"):
        assert words in write(simulated, "ja")


def test_every_text_has_both_languages_with_the_same_blanks():
    texts = tomllib.loads(files("marginwatch.statement").joinpath("wording.toml").read_text("utf-8"))
    for pair in texts.values():
        english, japanese = ({name for _, name, _, _ in Formatter().parse(text) if name} for text in pair)
        assert english == japanese


async def fullest_statement():
    """The longest names, trillions of yen, and nearly every warning and note."""
    accounts, positions = crowded(lambda n: "長" * 126 + f"{n:02}", "参" * 128, lots=10_000)
    positions += [("M1", FUTURE, 1_000_000), ("M2", BLIND.name, 1), (accounts[5].name, UNPRICED, 1)]
    day = morning(accounts=accounts, positions=positions)
    rerun_at(day, "11:20", 29_000)
    day.reach("14:30")
    rerun_at(day, "14:40", 28_000)
    second = next(call for call in day.calls if call.revision == 2)
    statement = await statement_of(day, second.id, kept=lambda event: False, simulated=True)
    return replace(statement, may_be_stale=True)


@pytest.mark.browser
async def test_the_fullest_statement_prints_on_one_a4_sheet():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    statement = await fullest_statement()
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program)
        tab = await browser.new_page()
        for language in ("en", "ja"):
            await tab.set_content(statement_page(statement, language, served=False))
            pdf = await tab.pdf(prefer_css_page_size=True)
            assert re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", pdf) == [(b"594", b"841")]
            assert await tab.locator("main").evaluate("main => main.scrollWidth <= main.clientWidth")
