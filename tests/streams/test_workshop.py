import asyncio
import threading

from streams import workshop as module
from streams.workshop import Workshop


async def test_details_wait_for_a_step_that_outlasts_the_right_of_way(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(module, "monotonic", lambda: now[0])
    workshop, may_end = Workshop(), threading.Event()
    workshop.note_urgency()
    step = asyncio.create_task(workshop.run_step(may_end.wait))
    await asyncio.sleep(0)
    now[0] = 60
    details = asyncio.create_task(workshop.give_way())
    done, _ = await asyncio.wait([details], timeout=0.1)
    may_end.set()
    assert not done
    await asyncio.gather(step, details)
    workshop.close()


async def test_prices_wait_while_tables_follow_each_other_and_no_longer(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(module, "monotonic", lambda: now[0])
    workshop = Workshop()
    workshop.note_table()
    prices = asyncio.create_task(workshop.give_way_to_tables())
    done, _ = await asyncio.wait([prices], timeout=0.2)
    assert not done
    now[0] = 1
    await prices
    workshop.close()
