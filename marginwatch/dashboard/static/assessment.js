// Reads the overview for what needs a person's attention.
import { count, duration, plural, secondsBetween, term, words } from "./format.js";
import { t } from "./language.js";
import { link } from "./route.js";

const WORKER_SILENT_S = 15;
const FEED_QUIET_S = 60;
const FEED_BEHIND_RECORDS = 5000;
const TONES = ["calm", "good", "warn", "bad"];

export const worstTone = (a, b) => TONES.indexOf(b.tone) - TONES.indexOf(a.tone);
export const isCurrent = (overview) => overview.trading_day === overview.current_day;
export const isStaff = (access) => access.role !== "member";
export const isClosed = (overview) => overview.runs.some((run) => run.cutoff === "daily" && run.complete);
export const unreported = (source, overview) => secondsBetween(source.sent_at, overview.now) > WORKER_SILENT_S;

export function sourceState(source, overview) {
  if (unreported(source, overview)) return { tone: "bad", label: t("No worker") };
  if (source.parked) return { tone: "warn", label: t("Waits for the next day") };
  if (source.lag_records > FEED_BEHIND_RECORDS) return { tone: "warn", label: t("Behind") };
  if (isClosed(overview)) return { tone: "calm", label: t("Closed") };
  if (!source.clock) return { tone: "warn", label: t("Nothing yet") };
  if (source.idle_seconds > FEED_QUIET_S) return { tone: "warn", label: t("Quiet {duration}", { duration: duration(source.idle_seconds) }) };
  return { tone: "good", label: t("Flowing") };
}

// An event stored by an earlier release has neither list.
export const blindGroups = (check) => check?.blind ?? [];
export const judgedOnIndex = (check) => check?.judged_on_index ?? [];
export const isUntriggered = (run, { emergency }) => run.cutoff === "emergency" && emergency && !emergency.triggered;

// The state of a run. An emergency run that the check did not trigger is settled as well.
export function runState(run, overview) {
  if (isUntriggered(run, overview)) return blindGroups(overview.emergency).length ? "blind" : "not needed";
  if (run.complete) return "done";
  return run.revision || (overview.clock && secondsBetween(run.time, overview.clock) >= 0) ? "running" : "ahead";
}

function callConcerns({ calls }) {
  const inTime = calls.count - calls.overdue;
  return [
    calls.overdue && { tone: "bad", text: plural(calls.overdue, "{count} call overdue", "{count} calls overdue"), href: link("calls", { "call-states.kind": "overdue" }) },
    inTime && { tone: "warn", text: plural(inTime, "{count} call awaiting payment", "{count} calls awaiting payment"), href: link("calls", { "call-states.kind": "open" }) },
  ];
}

function marketConcerns(overview) {
  const beyond = overview.groups.filter(({ trigger }) => trigger && !["lapsed", "cancelled"].includes(trigger.stage));
  const blind = blindGroups(overview.emergency);
  const byStage = Object.entries(Object.groupBy(beyond, ({ trigger }) => trigger.stage));
  return [
    overview.emergency?.triggered && { tone: "warn", text: t("Emergency margin triggered"), href: link("parameters") },
    blind.length && { tone: "warn", text: t("Emergency check was blind: {groups}", { groups: blind.join(", ") }), href: link("parameters") },
    ...byStage.map(([stage, groups]) => ({
      tone: "warn",
      text: t("90% trigger {stage}: {groups}", { stage: term(stage), groups: groups.map(({ group }) => group).join(", ") }),
      href: link("parameters"),
    })),
  ];
}

function runConcerns({ runs, counts, ...overview }) {
  const short = isClosed({ runs }) || !isCurrent(overview) ? 0 : counts.projected_short;
  return [
    short && { tone: "warn", text: plural(short, "{count} participant projected short", "{count} participants projected short"), href: link("margins", { tab: "projections" }) },
    ...runs.map((run) => (run.unpriced || run.incomplete_accounts) && {
      tone: "bad",
      text: plural(run.incomplete_accounts, "{cutoff} run: {unpriced} unpriced, {count} account incomplete", "{cutoff} run: {unpriced} unpriced, {count} accounts incomplete",
        { cutoff: words(run.cutoff), unpriced: count(run.unpriced) }),
      href: link("prices", { cutoff: run.cutoff, "prices.kind": "unpriced" }),
    }),
  ];
}

function staffConcerns(overview) {
  const { sources, counts } = overview;
  const states = isCurrent(overview) ? sources.map((source) => sourceState(source, overview)) : [];
  const troubled = states.filter(({ tone }) => tone === "warn" || tone === "bad").sort(worstTone);
  const { open_alerts: alerts, open_rejected: unused, awaiting_approval: waiting } = counts;
  return [
    isCurrent(overview) && !sources.length && { tone: "bad", text: t("No worker has reported"), href: link("feeds") },
    troubled.length && { tone: troubled[0].tone, text: plural(troubled.length, "{count} feed partition not flowing", "{count} feed partitions not flowing"), href: link("feeds") },
    waiting && { tone: "bad", text: plural(waiting, "{count} command awaiting approval", "{count} commands awaiting approval"), href: link("commands") },
    alerts && { tone: "warn", text: plural(alerts, "{count} alert", "{count} alerts"), href: link("feeds", { tab: "alerts" }) },
    unused && { tone: "warn", text: plural(unused, "{count} message rejected or late", "{count} messages rejected or late"), href: link("feeds", { tab: "rejected" }) },
  ];
}

export const concerns = (overview, access) =>
  [callConcerns, marketConcerns, runConcerns, ...(isStaff(access) ? [staffConcerns] : [])].flatMap((find) => find(overview)).filter(Boolean).sort(worstTone);
