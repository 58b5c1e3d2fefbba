"""Plays gold's fall of 2 February 2026 from JPX's files. Usage: gold_trigger.py JPX_FILES SCRATCH

The files begin in April 2025, too late for either method's full period, so the ranges are set on 43 weeks.
"""

import csv
import json
import subprocess
import sys
from pathlib import Path

IN_FORCE, RAISED_TO = 1_793_000, 2_195_000  # as JSCC's are reported
FRIDAY, MONDAY = "2026-01-30", "2026-02-02"
SHORT_PERIODS = {
    "five years' method": 'parameter_setting.commodity.rescaled_period = "43 weeks"',
    "earlier method": "",
}
BOTH_METHODS = 'parameter_setting.commodity.periods = ["4 weeks", "43 weeks"]\n'


def marginwatch(*words: object) -> str:
    done = subprocess.run(["marginwatch", *map(str, words)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def trigger_stages(files: Path, scratch: Path) -> list[dict[str, str]]:
    friday, monday = (next(files.rglob(f"*{day.replace('-', '')}*")) for day in (FRIDAY, MONDAY))
    given, day = scratch / "gold.csv", scratch / "gold-day"
    given.write_text(f"group,price_scan_range\nGOLD,{IN_FORCE}\n")
    marginwatch("import-jpx", friday, "--out", day, "--parameters", given)
    marginwatch("jpx-feed", monday, "--day", day)
    marginwatch("replay", day, "--out", scratch / "gold-out")
    events = map(json.loads, (scratch / "gold-out" / "events.jsonl").read_text("utf-8").splitlines())
    return [event for event in events if event["type"] == "span_trigger" and event["group"] == "GOLD"]


def our_range(files: Path, scratch: Path, day: str, overlay: str) -> int:
    (rulebook := scratch / "short.toml").write_text(BOTH_METHODS + overlay)
    table = marginwatch("parameters", files, "--group", "GOLD", "--date", day, "--rulebook", rulebook)
    return int(next(csv.DictReader(table.splitlines()))["price_scan_range"])


def main(files: Path, scratch: Path) -> None:
    stages = trigger_stages(files, scratch)
    for event in stages:
        print(f"GOLD on {MONDAY}: {event['stage']}, {event['move']} against {event['threshold']}")
    for method, overlay in SHORT_PERIODS.items():
        ranges = ", ".join(
            f"{our_range(files, scratch, day, overlay):,} on {day}" for day in (FRIDAY, MONDAY)
        )
        print(f"GOLD by the {method}: {ranges} (JSCC: {IN_FORCE:,}, raised to {RAISED_TO:,})")
    sys.exit([event["stage"] for event in stages] != ["breached", "confirmed"])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
