import json
import re

import pytest
from click.testing import CliRunner

from marginwatch.commands import operator
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from models.errors import InputError
from tests.support.processes import kafka_environment, run_marginwatch, running_marginwatch

RECORD = ["--who", "risk-desk", "--why", "a test"]


def printed(*arguments):
    result = CliRunner().invoke(
        operator.command, [*arguments, *RECORD, "--day", "2024-08-05", "--print"], catch_exceptions=False
    )
    return json.loads(result.output)


@pytest.mark.parametrize(
    ("arguments", "fields"),
    [
        (["override-price", "NK225F-2409", "31,500"], {"instrument": "NK225F-2409", "price": "31500"}),
        (["override-price", "NK225F-2409", "none", "--cutoff", "daily"], {"price": None, "cutoff": "daily"}),
        (["override-index", "NK225", "31,458.42"], {"index": "NK225", "value": "31458.42"}),
        (["set-add-on", "A", "1", "--approved-by", "treasury"], {"approved_by": "treasury"}),
        (["change-parameter", "NK225", "price_scan_range", "2,000,000"], {"value": "2000000"}),
        (["set-add-on", "A", "0", "--kind", "holiday"], {"amount": 0, "kind": "holiday"}),
        (["set-add-on", "A", "none"], {"amount": None}),
        (["rerun", "intraday", "--deadline", "15:30"], {"deadline": "2024-08-05T15:30:00+09:00"}),
        (["rerun", "daily", "--include-late"], {"cutoff": "daily", "include_late": True}),
        (["declare-emergency", "--at", "9:05"], {"time": "2024-08-05T09:05:00+09:00"}),
        (["declare-emergency", "--at", "2024-08-05T00:05Z"], {"time": "2024-08-05T00:05:00Z"}),
    ],
)
def test_each_command_carries_its_fields_with_who_and_why(arguments, fields):
    expected = fields | {"type": arguments[0].replace("-", "_"), "who": "risk-desk", "why": "a test"}

    assert printed(*arguments).items() >= expected.items()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["override-price", "X", "31,5"], "price"),
        (["override-price", "X", "NaN"], "price"),
        (["set-add-on", "A", "1.5"], "not a whole number of yen"),
        (["rerun", "daily", "--deadline", "noon"], "--deadline: 'noon' is not HH:MM"),
    ],
)
def test_a_mistyped_value_is_refused_with_its_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        printed(*arguments)


def test_a_plain_rerun_is_written_as_it_was_before_it_could_include_late_messages():
    assert "include_late" not in printed("rerun", "daily")


def test_an_add_on_and_a_rerun_from_the_command_line_raise_a_call_by_that_amount(kafka, tmp_path):
    environment = kafka_environment(kafka)
    simulate_day(Plan(accounts=30, instruments=30, prints=0)).write(tmp_path / "day")

    def run(*arguments):
        return run_marginwatch(*arguments, environment=environment)

    def intraday_calls():
        lines = run("events", "--wait", "daily", "--type", "margin_call").stdout.splitlines()
        return [call for call in map(json.loads, lines) if call["cutoff"] == "intraday"]

    with running_marginwatch("worker", log=tmp_path / "worker.log", environment=environment):
        run("open-day", tmp_path / "day")
        run("feed", tmp_path / "day" / "feed.jsonl")
        first = intraday_calls()[0]
        before = run("events", "--type", "account_margin").stdout.splitlines()
        add_on = next(
            margin["add_on"] for margin in map(json.loads, before) if margin["account"] == first["account"]
        )

        added = run("operator", "set-add-on", first["account"], add_on + 5_000_000, *RECORD, "--wait", 60)
        foreseen = CliRunner(env=environment).invoke(
            operator.command, ["rerun", "intraday", *RECORD, "--confirm"], input="n\n"
        )
        with pytest.raises(InputError, match=r"refused: value: 1,620 is out of scale.*--approved-by"):
            slip = ["change-parameter", "NK225", "price_scan_range", "1620", *RECORD, "--confirm"]
            CliRunner(env=environment).invoke(operator.command, slip, input="y\n", catch_exceptions=False)
        rerun = run("operator", "rerun", "intraday", *RECORD, "--wait", 60)
        too_soon = run("operator", "rerun", "daily", "--at", "10:00", *RECORD, "--wait", 60)
        unknown = run("operator", "override-price", "NO-SUCH", "1", *RECORD)
        again = next(call for call in intraday_calls() if call["supersedes"] == first["id"])

    assert "Recorded as 2024-08-05:command:" in added.stdout
    amounts = f"¥{first['shortfall']:,} +¥{first['shortfall'] + 5_000_000:,} +\\+¥5,000,000"
    assert re.search(f"changes .*{first['account']} +{amounts}.*Send it", foreseen.output, re.S)
    assert "new revision" in rerun.stdout
    assert (too_soon.returncode, "not due until 15:15" in too_soon.stderr) == (2, True)
    assert (unknown.returncode, "'NO-SUCH' is not listed" in unknown.stderr) == (2, True)
    assert (again["revision"], again["shortfall"]) == (2, first["shortfall"] + 5_000_000)
