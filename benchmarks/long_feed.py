"""A worker's memory, and the size of its checkpoints, against the number of an exchange's prints."""

from benchmarks.lab import Figures, Lab, note
from benchmarks.prints import ExchangePrints, Sent, Stream, last_of, require_saved
from benchmarks.processes import running_worker
from benchmarks.service import connected_service
from handlers.codec import encode
from marginwatch.simulation.days import simulate_day
from marginwatch.simulation.plan import Plan
from streams.publisher import send_parcel


async def measure(lab: Lab) -> Figures:
    start = simulate_day(Plan(instruments=lab.sizes.instruments, prints=0)).start
    feed, step, steps = ExchangePrints(start.market, refs=True), lab.sizes.prints // 2, []
    last: dict[Stream, Sent] = {}
    async with connected_service(lab.fresh_kafka()) as service, running_worker(lab, service.kafka) as worker:
        await service.open_day(start)
        await worker.doing(service.until_idle())
        for number in range(1, lab.sizes.long_feed_steps + 1):
            prints = feed.take(step)
            last |= last_of(prints)
            await send_parcel(service.sender, feed.parcel(prints, service.kafka))
            await worker.doing(service.until_durable())
            await require_saved(service, last)
            saved_mb = sum(len(encode(shard)) for shard in await service.saved_machines("market")) / 1e6
            steps.append(
                {"prints": number * step, "worker_mb": worker.resident_mb, "checkpoints_mb": saved_mb}
            )
            note(f"{number * step:,} prints: {worker.resident_mb:.0f} MB, checkpoints of {saved_mb:.1f} MB")
    return {"steps": steps}
