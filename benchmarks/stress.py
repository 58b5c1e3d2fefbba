"""A ladder of 21 steps on every participant, against one run's arithmetic; and calls made beside it."""

import asyncio
from contextlib import suppress
from statistics import median
from time import perf_counter

import numpy as np
from msgspec import structs

from benchmarks.cutoff import seconds_to_calls
from benchmarks.lab import POSITIONS_PER_ACCOUNT, Figures, Lab, note, require, seconds_of, summary
from benchmarks.morning import Morning
from benchmarks.processes import running_worker
from benchmarks.service import connected_service
from handlers.queries.questions import Questions
from marginwatch.desk import Desk, follow_kafka
from marginwatch.simulation.days import SimulatedDay, simulate_day
from marginwatch.simulation.plan import Plan
from models.accounts import Account
from models.day import StartOfDay
from models.reference import MarginMethod
from models.stress import StressRequest, StressResult

_PARTICIPANTS = 100
_LADDER = StressRequest()


async def measure(lab: Lab) -> Figures:
    morning = Morning(_many_participants(_simulated(lab, "span")))
    figures = {
        "span": _timed(Morning(_simulated(lab, "span")), lab.sizes.rounds),
        "span_many_participants": _timed(morning, lab.sizes.rounds),
        "var": _timed(Morning(_simulated(lab, "var")), 1),
    }
    alone_s, beside_s = [], []
    for _ in range(lab.sizes.rounds):
        alone_s.append(await _calls_s(lab, morning, is_stressed=False))
        beside_s.append(await _calls_s(lab, morning, is_stressed=True))
        note(f"the 11:00 calls take {alone_s[-1]:.3f} s, and {beside_s[-1]:.3f} s beside a stress test")
    return figures | {"calls_alone_s": summary(alone_s), "calls_beside_stress_s": summary(beside_s)}


def _timed(morning: Morning, rounds: int) -> Figures:
    def ask(request: StressRequest) -> tuple[float, StressResult]:
        began_s, result = perf_counter(), Questions(morning.engine.machines).stress(request)()
        return perf_counter() - began_s, result

    arithmetic_s = median(seconds_of(morning.arithmetic) for _ in range(3))
    ladder_s = [ask(_LADDER.model_copy(update={"first_calls": False}))[0] for _ in range(rounds)]
    whole = [ask(_LADDER) for _ in range(rounds)]
    whole_s, result = [seconds for seconds, _ in whole], whole[0][1]
    called = sum(each.shortfall for each in morning.arithmetic().shortfalls())
    require(result.now.total_call == called, "with no shock, the calls are not those of the 11:00 run")
    sought = sum(bool(move) for first in result.first_calls for move in (first.fall, first.rise))
    note(
        f"{result.method}, {len(result.now.participants)} participants: 21 steps in {median(ladder_s):.2f} s"
    )
    note(f"  and in {median(whole_s):.2f} s with the search for {sought} first calls")
    return {
        "participants": len(result.now.participants),
        "first_calls_sought": sought,
        "ladder_s": summary(ladder_s),
        "with_first_calls_s": summary(whole_s),
        "ladder_in_runs_of_arithmetic": median(ladder_s) / arithmetic_s,
        "with_first_calls_in_runs_of_arithmetic": median(whole_s) / arithmetic_s,
    }


def _simulated(lab: Lab, method: MarginMethod) -> SimulatedDay:
    return simulate_day(Plan(1, lab.sizes.accounts, POSITIONS_PER_ACCOUNT, lab.sizes.instruments, 0, method))


def _many_participants(day: SimulatedDay) -> SimulatedDay:
    """Most participants have room, each a different amount, which is the most work for the search."""
    random, accounts = np.random.default_rng(1), _shared_out(day.start.books.accounts)

    def with_deposits(deposits: dict[str, int]) -> SimulatedDay:
        rows = [
            structs.replace(row, deposited=deposits.get(row.participant, 0)) if row.kind == "house" else row
            for row in accounts
        ]
        start = StartOfDay(day.start.market, structs.replace(day.start.books, accounts=rows))
        of_accounts = (b'"fill"', b'"collateral"')  # these name the participants as they were
        return SimulatedDay(
            start,
            0,
            lambda: (line for line in day.messages() if not any(kind in line for kind in of_accounts)),
        )

    ends = StressRequest(price_changes=(-0.1, 0.1), first_calls=False)
    unfunded = Questions(Morning(with_deposits({})).engine.machines).stress(ends)()
    deposits = {}
    for now, *moved in zip(*(step.participants for step in (unfunded.now, *unfunded.steps)), strict=True):
        least, most = now.call or 0, max(each.call or 0 for each in moved)
        deposits[now.participant] = max(0, round(least + (most - least) * random.uniform(-0.1, 1.1)))
    return with_deposits(deposits)


def _shared_out(accounts: list[Account]) -> list[Account]:
    """The simulator has a dozen participants. Their plain customers go to others, up to a market's number."""
    added = [
        f"added-{number}" for number in range(_PARTICIPANTS - sum(row.kind == "house" for row in accounts))
    ]
    shared = [
        structs.replace(row, participant=added[place % len(added)])
        if row.kind == "customer" and not row.omnibus
        else row
        for place, row in enumerate(accounts)
    ]
    return shared + [Account(f"{name}-house", name, "house") for name in added]


async def _calls_s(lab: Lab, morning: Morning, *, is_stressed: bool) -> float:
    async with connected_service(lab.fresh_kafka()) as service:
        await service.open_day(morning.start)
        await service.feed(morning.lines)
        async with running_worker(lab, service.kafka) as worker, follow_kafka(service.kafka) as desk:
            await worker.doing(service.until_idle())
            await desk.caught_up()
            stressing = asyncio.create_task(
                _stress_again_and_again(desk) if is_stressed else asyncio.sleep(0)
            )
            await asyncio.sleep(1)
            try:
                return await worker.doing(seconds_to_calls(service, morning.cutoff_us, morning.calls))
            finally:
                stressing.cancel()
                with suppress(asyncio.CancelledError):
                    await stressing


async def _stress_again_and_again(desk: Desk) -> None:
    while True:
        await desk.stress(_LADDER)
