"""`open-day`, and what each command says when Kafka is not there."""

import asyncio
import shutil

import pytest
from aiokafka.admin import NewTopic

from marginwatch.stack import free_port
from models.errors import ServiceError
from streams import topics
from streams.admin import ensure_topics
from streams.clients import admin_client
from streams.publisher import Publisher
from tests.streams.days import feed, line_of, play_the_morning
from tests.support.comparing import assert_same, of_type, published, records_on

OPENING_TOPICS = (topics.DIRECTORY, *map(topics.log_of, topics.STAGES))


def die_before_the_last_record():
    send = Publisher.send

    async def send_all_but_the_directory(publisher, parcel):
        if any(topic.endswith("directory") for topic, _ in parcel):
            raise SystemExit(9)
        await send(publisher, parcel)

    Publisher.send = send_all_but_the_directory


async def test_open_day_cut_short_and_then_repeated_opens_the_day_once(kafka, forks, day):
    forks.worker()
    assert (await forks.run("open-day", day.folder, prepare=die_before_the_last_record))[0] == 9
    assert await records_on(kafka, topics.log_of("books"))

    first, second = [await forks.run("open-day", day.folder) for _ in range(2)]
    await feed(kafka, day.lines)

    assert first == (0, "Opened 2024-08-05, with nothing carried: 30 instruments and 30 accounts, by SPAN.\n")
    assert second == (0, f"{day.folder} is already open; nothing was published.\n")
    assert_same(await published(kafka), day.expected)


async def test_an_account_added_during_the_day_can_trade_and_is_margined(kafka, forks, day, tmp_path):
    forks.worker()
    rest = await play_the_morning(kafka, day)
    addition = tmp_path / "addition"
    addition.mkdir()
    shutil.copy(day.folder / "day.toml", addition)
    (addition / "accounts.csv").write_text(
        "account,participant,kind,deposited,add_on\nNEW,CP01,customer,0,0\n"
    )

    status, said = await forks.run("open-day", addition)
    fill = {"participant": "CP01", "account": "NEW", "seq": 1, "instrument": "NK225F-2409", "side": "buy"}
    await feed(
        kafka,
        [line_of(type="fill", time="2024-08-05T11:31:00+09:00", quantity=1, price=33000, **fill), *rest],
    )
    events = await published(kafka)

    assert (status, said.startswith("Updated 2024-08-05")) == (0, True), said
    margins = {each["cutoff"]: each for each in of_type(events, "account_margin") if each["account"] == "NEW"}
    assert margins.keys() == {"emergency", "daily"}
    assert margins["daily"]["risk"] > 0
    assert not of_type(events, "rejected")


async def test_a_faulty_folder_exits_2_names_the_place_and_publishes_nothing(kafka, forks, day, tmp_path):
    folder = shutil.copytree(day.folder, tmp_path / "faulty")
    (folder / "positions.csv").write_text("account,instrument,long,short\nCP01-HOUSE,NK225F-2409,many,0\n")

    status, said = await forks.run("open-day", folder)

    assert status == 2
    assert all(word in said for word in ("positions.csv", "row 2", "long", "many")), said
    assert await records_on(kafka, *OPENING_TOPICS) == []


async def test_topics_that_do_not_fit_together_are_refused(kafka):
    async with admin_client(kafka) as admin:
        await admin.create_topics([NewTopic(kafka.topic(topics.log_of("books")), 3, 1)])
        await admin.create_topics([NewTopic(kafka.topic(topics.changelog_of("books")), 2, 1)])

    with pytest.raises(ServiceError, match="books-changelog has 2 partitions, but must have 3"):
        await ensure_topics(kafka)


async def test_every_command_says_in_one_line_that_kafka_cannot_be_reached(forks, day, redis_url, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    commands = [
        ["open-day", day.folder],
        ["feed", day.folder / "feed.jsonl"],
        ["worker"],
        ["events"],
        ["events", "--follow"],
        ["notifier", "--webhook", f"http://{address}/"],
        ["operator", "rerun", "daily", "--who", "risk-desk", "--why", "a test"],
        ["explain", "CP01"],
        ["live"],
        ["export-span", "--cutoff", "daily", "--out", tmp_path / "span.xml"],
        ["dashboard", "--port", 0],
    ]
    environment = {"MARGINWATCH_KAFKA": address, "MARGINWATCH_REDIS": redis_url}
    environment["MARGINWATCH_WEBHOOK_SECRET"] = "whsec_" + "A" * 43 + "="

    answers = await asyncio.gather(*(forks.run(*command, environment=environment) for command in commands))

    advice = "check MARGINWATCH_KAFKA, or start one with `marginwatch stack`"
    line = f"marginwatch: cannot reach Kafka at {address}; {advice}\n"
    assert [
        (command[0], answer) for command, answer in zip(commands, answers, strict=True) if answer != (1, line)
    ] == []
