// Reads the overview for what needs a person's attention.
import { count, duration, plural, secondsBetween, words } from "./format.js";
import { link } from "./route.js";

const WORKER_SILENT_S = 15;
const FEED_QUIET_S = 60;
const FEED_BEHIND_RECORDS = 5000;
const TONES = ["calm", "good", "warn", "bad"];

export const worstTone = (a, b) => TONES.indexOf(b.tone) - TONES.indexOf(a.tone);
export const isCurrent = (overview) => overview.trading_day === overview.current_day;
export const isClosed = (overview) => overview.runs.some((run) => run.cutoff === "daily" && run.complete);
export const unreported = (source, overview) => secondsBetween(source.sent_at, overview.now) > WORKER_SILENT_S;

export function sourceState(source, overview) {
  if (unreported(source, overview)) return { tone: "bad", label: "No worker" };
  if (source.parked) return { tone: "warn", label: "Waits for the next day" };
  if (source.lag_records > FEED_BEHIND_RECORDS) return { tone: "warn", label: "Behind" };
  if (isClosed(overview)) return { tone: "calm", label: "Closed" };
  if (!source.clock) return { tone: "warn", label: "Nothing yet" };
  if (source.idle_seconds > FEED_QUIET_S) return { tone: "warn", label: `Quiet ${duration(source.idle_seconds)}` };
  return { tone: "good", label: "Flowing" };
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
    calls.overdue && { tone: "bad", text: `${plural(calls.overdue, "call")} overdue`, href: link("calls", { "call-states.kind": "overdue" }) },
    inTime && { tone: "warn", text: `${plural(inTime, "call")} awaiting payment`, href: link("calls", { "call-states.kind": "open" }) },
  ];
}

function marketConcerns(overview) {
  const beyond = overview.groups.filter(({ trigger }) => trigger && !["lapsed", "cancelled"].includes(trigger.stage));
  const blind = blindGroups(overview.emergency);
  const byStage = Object.entries(Object.groupBy(beyond, ({ trigger }) => trigger.stage));
  return [
    overview.emergency?.triggered && { tone: "warn", text: "Emergency margin triggered", href: link("parameters") },
    blind.length && { tone: "warn", text: `Emergency check was blind: ${blind.join(", ")}`, href: link("parameters") },
    ...byStage.map(([stage, groups]) => ({
      tone: "warn",
      text: `90% trigger ${stage}: ${groups.map(({ group }) => group).join(", ")}`,
      href: link("parameters"),
    })),
  ];
}

function runConcerns({ runs, counts, ...overview }) {
  const short = isClosed({ runs }) || !isCurrent(overview) ? 0 : counts.projected_short;
  return [
    short && { tone: "warn", text: `${plural(short, "participant")} projected short`, href: link("margins", { tab: "projections" }) },
    ...runs.map((run) => (run.unpriced || run.incomplete_accounts) && {
      tone: "bad",
      text: `${words(run.cutoff)} run: ${count(run.unpriced)} unpriced, ${plural(run.incomplete_accounts, "account")} incomplete`,
      href: link("prices", { cutoff: run.cutoff, "prices.kind": "unpriced" }),
    }),
  ];
}

function feedConcerns(overview) {
  const { sources, counts } = overview;
  const states = isCurrent(overview) ? sources.map((source) => sourceState(source, overview)) : [];
  const troubled = states.filter(({ tone }) => tone === "warn" || tone === "bad").sort(worstTone);
  const unused = counts.rejected + counts.late;
  return [
    isCurrent(overview) && !sources.length && { tone: "bad", text: "No worker has reported", href: link("feeds") },
    troubled.length && { tone: troubled[0].tone, text: `${plural(troubled.length, "feed partition")} not flowing`, href: link("feeds") },
    counts.alerts && { tone: "warn", text: plural(counts.alerts, "alert"), href: link("feeds", { tab: "alerts" }) },
    unused && { tone: "warn", text: `${plural(unused, "message")} rejected or late`, href: link("feeds", { tab: "rejected" }) },
  ];
}

export const concerns = (overview) =>
  [callConcerns, marketConcerns, runConcerns, feedConcerns].flatMap((find) => find(overview)).filter(Boolean).sort(worstTone);
