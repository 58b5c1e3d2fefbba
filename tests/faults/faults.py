"""The faults by name, and a round of them. Each does its harm while the feed flows."""

import asyncio
from contextlib import nullcontext
from functools import partial
from random import Random

from tests.faults import broker_faults as brokers
from tests.faults import delivery_faults as delivery
from tests.faults import worker_faults as workers
from tests.faults.network import DROPPED, RESET
from tests.faults.rig import running_rig
from tests.faults.traps import STEPS


def _both_ways(name, fault, **options):
    return {f"{name}: {how}": partial(fault, how=how, **options) for how in (DROPPED, RESET)}


TO_WORKERS = {
    "kill -9 at random": workers.kill,
    **{f"kill -9: {step}": partial(workers.kill_at, step) for step in STEPS},
    "kill -9 in a rebalance": workers.kill_in_rebalance,
    "a worker joins": workers.join,
    "a worker leaves": workers.leave,
    "a worker is frozen, then woken": workers.freeze,
    "the feed resends an hour": workers.resend_hour,
    "all workers are killed, and restart with a backlog": workers.restart_with_backlog,
}
TO_BROKERS = {
    "a broker is killed": partial(brokers.end_broker, by="kill"),
    "a broker is killed in a rebalance": partial(brokers.end_broker, by="kill", in_rebalance=True),
    "a broker stops": partial(brokers.end_broker, by="stop"),
    **{f"a broker is frozen: {role}": partial(brokers.freeze_broker, role=role) for role in brokers.ROLES},
    "a broker's disk is full": brokers.fill_disk,
    "the cluster restarts": partial(brokers.restart_cluster, by="stop"),
    "the cluster is killed": partial(brokers.restart_cluster, by="kill"),
    "leaders move: some": partial(brokers.move_leaders, share=0.4),
    "leaders move: all": partial(brokers.move_leaders, share=1),
    **_both_ways("a broker is cut from the others", brokers.isolate_broker),
    **_both_ways("a worker is cut from one broker", brokers.cut_worker_from_one),
    **_both_ways("a worker is cut from all brokers", brokers.cut_worker_until_replaced, from_all=True),
    "a worker is cut from one broker until others take over": partial(
        brokers.cut_worker_until_replaced, how=DROPPED, from_all=False
    ),
}
TO_DELIVERY = {
    **_both_ways("the notifier is cut from one broker", delivery.cut_notifier, from_all=False),
    **_both_ways("the notifier is cut from all brokers", delivery.cut_notifier, from_all=True),
    "the notifier is killed between send and record": delivery.kill_notifier,
    "Redis is killed": partial(delivery.restart_redis, by="kill"),
    "Redis loses its data": partial(delivery.restart_redis, by="lose_data"),
    "Redis fails over: the primary is demoted": partial(delivery.fail_over, old_primary="demoted"),
    "Redis fails over: the primary is killed": partial(delivery.fail_over, old_primary="killed"),
    "Redis's disk is full": delivery.fill_redis_disk,
    "Redis's memory is full": delivery.fill_redis_memory,
    "the webhook is down": partial(delivery.refuse_webhooks, only_first_revisions=False),
    "the webhook fails on first revisions": partial(delivery.refuse_webhooks, only_first_revisions=True),
}
FAULTS = TO_WORKERS | TO_BROKERS | TO_DELIVERY


async def play_round(names, servers, plan, folder, random, report=lambda _: None):
    """Raises if anything was lost, added, changed or misordered, or a process ended by itself.

    Delivery's faults run in their order beside the others, but not beside a broker's freeze, which is timed.
    """
    delivery_random, undisturbed = Random(random.getrandbits(32)), asyncio.Lock()

    async def inject(name, harm):
        assert rig.playback.is_flowing
        try:
            remark = await harm
            rig.check_nothing_ended()
        except Exception as error:
            error.add_note(f"during the fault: {name}")
            raise
        rig.outcome.faults[name] += 1
        report(f"{name}; {remark}" if remark else name)

    async def harm_delivery(name):
        async with undisturbed:
            await TO_DELIVERY[name](rig, delivery_random)
            await rig.delivering_again()

    async def harm_brokers(name):
        async with undisturbed if "is frozen" in name else nullcontext():
            await servers.whole()
            await rig.with_workers(1)
            return await TO_BROKERS[name](rig)

    async def delivery_faults():
        for name in filter(TO_DELIVERY.get, names):
            await inject(name, harm_delivery(name))

    async with running_rig(servers, plan, folder, random) as rig:
        async with asyncio.TaskGroup() as beside:
            beside.create_task(delivery_faults())
            for name in names:
                if name in TO_BROKERS:
                    await inject(name, harm_brokers(name))
                elif name in TO_WORKERS:
                    await inject(name, TO_WORKERS[name](rig))
        await rig.compare_with_replay()
        return rig.outcome
