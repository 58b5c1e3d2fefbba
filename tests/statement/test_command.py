"""`marginwatch statement`, on a day folder and on real Kafka's topics."""

import asyncio
import json

import pytest
from click.testing import CliRunner

from marginwatch.cli import cli
from marginwatch.files.day_folder import write_day_folder
from models.errors import InputError
from tests.queries.small_day import FUTURE, start_of_day
from tests.statement.days import ACCOUNTS, INTRADAY, POSITIONS, Sheet, morning, rerun_at
from tests.support.processes import kafka_environment
from tests.support.published import publish

FEED = [
    {
        "type": "trade",
        "time": "2024-08-05T10:50:00+09:00",
        "instrument": FUTURE,
        "price": 29_500,
        "quantity": 1,
    },
    {"type": "heartbeat", "time": "2024-08-05T11:00:00+09:00"},
]


@pytest.fixture
def folder(tmp_path):
    day = tmp_path / "day"
    write_day_folder(start_of_day(ACCOUNTS, POSITIONS), day)
    (day / "feed.jsonl").write_text("".join(json.dumps(message) + "\n" for message in FEED))
    return day


def run(*arguments, **options):
    return CliRunner().invoke(cli, ["statement", *map(str, arguments)], catch_exceptions=False, **options)


def test_the_page_from_the_command_needs_no_other_file(folder):
    page = run(INTRADAY, "--day", folder, "--lang", "ja").stdout
    assert all(words in page for words in ("¥5,190,000", "@page", "清算参加者"))
    assert "href=" not in page


def test_a_file_named_csv_gets_csv_that_excel_reads_as_utf_8(folder, tmp_path):
    run(INTRADAY, "--day", folder, "--out", tmp_path / "call.csv")
    text = (tmp_path / "call.csv").read_text("utf-8")
    assert (text[0], Sheet(text).totals["called"]) == ("\ufeff", 5_190_000)


def test_data_is_labelled_simulated_by_the_flag_or_by_the_folders_own_note(folder):
    def is_labelled(*flags):
        return "SIMULATED DATA" in run(INTRADAY, "--day", folder, *flags).stdout

    assert (is_labelled(), is_labelled("--simulated")) == (False, True)
    (folder / "day.toml").write_text("# SIMULATED\n" + (folder / "day.toml").read_text())
    assert is_labelled()


@pytest.mark.parametrize(
    ("call", "cause"),
    [("P-HOUSE", "is not a call's id"), (INTRADAY.replace(":r1", ":r2"), f"calls of the day are {INTRADAY}")],
)
def test_a_call_that_was_not_made_is_refused_and_nothing_is_written(folder, tmp_path, call, cause):
    with pytest.raises(InputError, match=cause):
        run(call, "--day", folder, "--out", tmp_path / "call.html")
    assert not (tmp_path / "call.html").exists()


async def test_the_topics_give_an_earlier_revisions_accounts_though_the_books_do_not_have_the_day(kafka):
    day = morning()
    rerun_at(day, "11:20", 29_000)
    await publish(kafka, *day.events)
    answer = await asyncio.to_thread(run, INTRADAY, "--format", "csv", env=kafka_environment(kafka))
    sheet = Sheet(answer.stdout)
    assert sheet.adds == {"P-HOUSE": 3_070_000, "P-OMNI": 4_020_000, "P-C": 600_000, "P-RICH": 0}
    assert sheet.facts["state"] == "Superseded"
