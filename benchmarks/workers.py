"""Ingest with one worker, and with two."""

from statistics import median

from benchmarks.ingest import Race
from benchmarks.lab import Figures, Lab, note, summary


async def measure(lab: Lab) -> Figures:
    race = Race(lab)
    rates: dict[int, list[float]] = {1: [], 2: []}
    costs_us: dict[int, list[float]] = {1: [], 2: []}
    for _ in range(lab.sizes.rounds):
        for count in rates:
            rates[count].append(await race.ours(count))
            costs_us[count].append(sum(race.worker_cpu_s) / lab.sizes.prints * 1e6)
            used = " + ".join(f"{cpu_s:.1f}" for cpu_s in race.worker_cpu_s)
            note(f"{count}: {rates[count][-1]:,.0f} prints a second, on {used} s of processor time")
    return {
        "prints_per_s": {count: summary(runs) for count, runs in rates.items()},
        "worker_cpu_per_print_us": {count: summary(runs) for count, runs in costs_us.items()},
        "ratio": median(rates[2]) / median(rates[1]),
    }
