"""What the fork server imports, once, so that no command forked from it has to."""

import importlib

from streams.warming import warm_up

for name in ("worker", "feed", "events", "open_day", "notifier", "gateway"):
    importlib.import_module(f"marginwatch.commands.{name}")
for name in (
    "marginwatch.cli",
    "marginwatch.notifier.service",
    "marginwatch.gateway.fix.connections",
    "faust.transport.drivers.aiokafka",
):
    importlib.import_module(name)
warm_up()
