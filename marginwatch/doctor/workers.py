"""Are workers running, all of one release, and keeping up?"""

import asyncio
from collections import Counter
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from marginwatch.doctor.cluster import Cluster, label
from marginwatch.doctor.findings import Finding, counted
from streams import topics
from streams.bookmarks import Bookmark, Bookmarks
from streams.log_reader import log_reader
from streams.roles import AGENTS_GROUP, CHECKPOINT_GROUP, DESCRIBE, GROUPS, INTAKE_GROUP, Right
from streams.survey import DescribeGroup

_CLIENT_ID_START = "marginwatch-"
_INPUT_LAG_BORNE, _STAGE_LAG_BORNE = 100_000, 1_000  # records, of which a stage's are whole batches
_START_ONE = "start `marginwatch worker`"


async def check_workers(cluster: Cluster) -> list[Finding]:
    if not all(cluster.survey.allows(Right(DESCRIBE, group)) for group in GROUPS):
        return [
            Finding("skipped", f"that needs Describe on {', '.join(map(cluster.settings.topic, GROUPS))}")
        ]
    intake, agents, checkpoints = await asyncio.gather(
        *(_describe(cluster, group) for group in (INTAKE_GROUP, AGENTS_GROUP, CHECKPOINT_GROUP))
    )
    if not (intake and agents) and set(cluster.answering) != cluster.survey.broker_ids:
        return [Finding("skipped", "the broker that knows of them does not answer")]
    unread, unsaved = await _lags(cluster, has_groups=bool(intake and checkpoints))
    readers, runners = intake["members"] if intake else [], agents["members"] if agents else []
    if not (readers or runners):
        if waiting := sum(unread.values()) + sum(unsaved.values()):
            return [
                Finding("fault", f"none is running, with {counted(waiting, 'record')} waiting", _START_ONE)
            ]
        return [Finding("warning", "none is running", _START_ONE)]
    findings = [_releases(readers or runners)]
    if len(readers) != len(runners) or any(
        group and group["state"] != "Stable" for group in (intake, agents)
    ):
        wrong = (
            f"they are rebalancing, with {len(readers)} reading the feeds and {len(runners)} running shards"
        )
        findings.append(Finding("warning", wrong, "run this again in a minute; if it lasts, read their logs"))
    elif len(readers) == 1:
        findings.append(Finding("warning", "no other would take over from it", "start a second worker"))
    return [
        *findings,
        _lag_finding(
            unread, "unread by intake", _INPUT_LAG_BORNE, "check that a day is open, or add workers"
        ),
        _lag_finding(
            unsaved, "not yet saved by the stages", _STAGE_LAG_BORNE, "look for alerts, or add workers"
        ),
    ]


async def _describe(cluster: Cluster, group: str) -> dict[str, Any] | None:
    """None if no broker that answers coordinates it, as on a cluster that has never had a group."""
    request = DescribeGroup(cluster.settings.topic(group))
    for node in cluster.answering:
        try:
            answer = await cluster.brokers.ask_one(node, request, cluster.answer_s)
        except KafkaError:
            continue
        described: dict[str, Any] = answer.to_object()["groups"][0]
        if not described["error_code"]:
            return described
    return None


async def _lags(
    cluster: Cluster, *, has_groups: bool
) -> tuple[dict[TopicPartition, int], dict[TopicPartition, int]]:
    inputs, logs = cluster.readable(*topics.INPUTS), cluster.readable(*topics.LOGS)
    if not (inputs or logs):
        return {}, {}
    bookmarks: dict[TopicPartition, Bookmark] = {}
    saved: dict[TopicPartition, Any] = {}
    if has_groups:
        bookmarks = await Bookmarks(cluster.admin, cluster.settings).of(inputs)
        group = cluster.settings.topic(CHECKPOINT_GROUP)
        saved = await cluster.admin.list_consumer_group_offsets(group, partitions=logs) if logs else {}
    reached = {at: mark.read for at, mark in bookmarks.items()} | {
        at: each.offset for at, each in saved.items()
    }
    async with log_reader(cluster.reachable, inputs + logs) as reader:
        firsts, ends = await reader.beginnings(inputs + logs), await reader.ends(inputs + logs)
    lags = {at: max(0, end - max(firsts[at], reached.get(at, 0))) for at, end in ends.items()}
    return {at: lags[at] for at in inputs}, {at: lags[at] for at in logs}


def _releases(members: list[dict[str, Any]]) -> Finding:
    releases = Counter(_release_of(member["client_id"]) for member in members)
    running = ", ".join(
        f"{counted(count, 'worker')} of {release}" for release, count in sorted(releases.items())
    )
    if len(releases) == 1:
        return Finding("ok", running)
    return Finding(
        "fault", f"releases are mixed: {running}", "stop every worker, and start those of one release"
    )


def _release_of(client_id: str) -> str:
    if client_id.startswith(_CLIENT_ID_START):
        return f"release {client_id.removeprefix(_CLIENT_ID_START)}"
    return "an unnamed earlier release"


def _lag_finding(lags: dict[TopicPartition, int], state: str, borne: int, remedy: str) -> Finding:
    found = f"{counted(sum(lags.values()), 'record')} {state}"
    if sum(lags.values()) <= borne:
        return Finding("ok", found)
    return Finding("warning", f"{found}, most on {label(max(lags, key=lags.__getitem__))}", remedy)
