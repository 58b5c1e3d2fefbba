"""`explain`, `what-if` and `live`, on a day folder and on real Kafka."""

import asyncio
import json
import signal

import pytest
from click.testing import CliRunner
from msgspec import structs

from marginwatch.cli import cli
from marginwatch.desk import replay_folder
from marginwatch.files.day_folder import write_day_folder
from models.errors import InputError
from models.events import parse_record
from streams import topics
from streams.clients import consumer
from tests.queries.small_day import ACCOUNTS, FUTURE, POSITIONS, PUT, start_of_day
from tests.support.processes import kafka_environment, run_marginwatch, running_marginwatch
from tests.support.waiting import eventually

CALL = "2024-08-05:call:intraday:P-HOUSE:r1"
MARKUP = "[bold]C[/bold]"
FEED = [
    {
        "type": "trade",
        "time": "2024-08-05T10:50:00+09:00",
        "instrument": FUTURE,
        "seq": 1,
        "price": 29_500,
        "quantity": 1,
    },
    {"type": "heartbeat", "time": "2024-08-05T11:00:00+09:00"},
]


@pytest.fixture
def folder(tmp_path):
    day = tmp_path / "day"
    accounts = [*ACCOUNTS, structs.replace(ACCOUNTS[1], name=MARKUP)]
    write_day_folder(start_of_day(accounts, POSITIONS), day)
    (day / "feed.jsonl").write_text("".join(json.dumps(message) + "\n" for message in FEED))
    return day


def printed(folder, *arguments):
    return CliRunner().invoke(cli, [*arguments, "--day", str(folder)], catch_exceptions=False).output


def test_a_call_is_printed_as_a_tree_with_names_as_text(folder):
    tree = printed(folder, "explain", CALL)
    assert f"Call {CALL}: ¥1,000,000 by 2024-08-05 14:00 JST" in tree
    assert (
        f"+2 {FUTURE}: ¥2,000,000; price 29500, the last trade in the window (29500 at 08-05 10:50:00" in tree
    )
    assert f"{MARKUP} (customer) adds ¥0" in tree


def test_a_print_shows_its_seq_only_if_it_had_one(folder):
    assert "10:50:00, seq 1)" in printed(folder, "explain", CALL)
    feed = folder / "feed.jsonl"
    feed.write_text(feed.read_text().replace('"seq": 1, ', ""))
    assert "(29500 at 08-05 10:50:00)" in printed(folder, "explain", CALL)


def test_an_options_line_says_where_its_underlying_and_its_volatility_came_from(folder):
    write_day_folder(start_of_day(positions=[("P-HOUSE", PUT, -1)]), folder)
    tree = printed(folder, "explain", "P", "--run", "intraday")
    assert f"underlying 29500: the price of {FUTURE}, which has the same expiry" in tree
    assert "(the index was stale)" in tree
    assert "volatility 20.00%: its own volatility" in tree


def test_a_call_is_printed_in_a_code_page_without_the_yen_sign(folder):
    explained = CliRunner("cp932").invoke(
        cli, ["explain", CALL, "--day", str(folder)], catch_exceptions=False
    )
    assert f"Call {CALL}: ?1,000,000" in explained.output


@pytest.mark.parametrize(
    ("arguments", "account", "shortfall"),
    [
        (["P"], None, 1_000_000),
        (["P-C"], "P-C", 500_000),
        (["--account", "P-C", "--run", "intraday"], "P-C", 500_000),
    ],
)
def test_a_name_is_a_participant_or_else_an_account(folder, arguments, account, shortfall):
    explained = json.loads(printed(folder, "explain", *arguments, "--json"))
    assert (explained["participant"], explained["account"], explained["shortfall"]) == (
        "P",
        account,
        shortfall,
    )


def test_what_if_prints_before_and_after_and_why_a_method_cannot_be_run(folder):
    table = printed(folder, "what-if", "P-C", "--buy", f"{FUTURE}=2@29400", "--price", "NK225=-2%")
    rows = [line.split() for line in table.splitlines()]
    assert ["Risk", "1,000,000", "3,000,000", "-", "-"] in rows
    assert ["Mark-to-market", "-500,000", f"{-500_000 + 200_000 - 3 * 590_000:,}", "-", "-"] in rows
    assert f"VaR cannot be run: {FUTURE}: there are no VaR scenarios for NK225" in table


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--price", "NK225=-0.05"], "expected GROUP=N%"),
        (["--price", "NK225=-100%"], "price_change"),
        (["--price", "NK225=1%", "--price", "NK225=2%"], "twice"),
        (["--sell", FUTURE], "expected INSTRUMENT=QUANTITY"),
    ],
)
def test_a_mistyped_trade_or_move_is_refused(folder, arguments, cause):
    with pytest.raises(InputError, match=cause):
        printed(folder, "what-if", "P-C", *arguments)


async def test_the_desk_finds_names_and_projects_only_what_is_new(folder):
    desk = await replay_folder(folder)
    assert await desk.find_accounts("house", limit=1) == ["P-HOUSE"]
    assert await desk.find_instruments("225f") == [FUTURE]
    assert await desk.accounts_of("Q") == ["Q-HOUSE"]
    assert [record.type for record in await desk.project()] == [
        "projection",
        "projection_warning",
        "projection",
    ]
    assert await desk.project() == []
    assert [record.participant for record in await desk.project(warn_at=0.1)] == ["Q"]


async def test_live_margin_and_explanations_follow_the_running_service(kafka, folder, tmp_path):
    environment, records = kafka_environment(kafka), []
    assert run_marginwatch("open-day", folder, "--wait", 0, environment=environment).returncode == 0
    with (
        running_marginwatch("worker", log=tmp_path / "worker.log", environment=environment),
        running_marginwatch("live", log=tmp_path / "live.log", environment=environment) as live,
    ):
        async with consumer(kafka) as reader:
            reader.subscribe([kafka.topic(topics.PROJECTIONS)])

            async def has_published(kind, requirement):
                for fetched in (await reader.getmany(timeout_ms=200)).values():
                    records.extend(parse_record(record.value) for record in fetched)
                return any((each.type, each.requirement) == (kind, requirement) for each in records)

            await eventually(lambda: has_published("projection", 2_000_000))
            assert run_marginwatch("feed", folder / "feed.jsonl", environment=environment).returncode == 0
            await eventually(lambda: has_published("projection_warning", 3_500_000))
        assert run_marginwatch("events", "--wait", "intraday", environment=environment).returncode == 0
        answer = run_marginwatch("explain", CALL, "--json", environment=environment)
        assert answer.stdout == await asyncio.to_thread(printed, folder, "explain", CALL, "--json"), (
            answer.stderr
        )
        live.send(signal.SIGTERM)
        assert live.wait(30) == 0
        assert "P would need ¥3,500,000 against ¥2,500,000 deposited" in live.output()
