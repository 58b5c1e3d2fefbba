import { sourceState, worstTone } from "../assessment.js";
import { count, duration, moment, seconds, words } from "../format.js";
import { html } from "../html.js";
import { Badge, Name, Panel, Tabs } from "../parts/basics.js";
import { figure, Listing, Table } from "../parts/table.js";

const NO_WORKER = "No worker has reported. Start one with marginwatch worker.";
const prose = (title, field) => ({ title, wraps: true, cell: (row) => html`<bdi>${row[field]}</bdi>` });

export const ALERT_COLUMNS = [
  { title: "Kind", cell: (row) => html`<${Badge} tone="warn">${words(row.kind)}<//>` },
  { title: "Subject", cell: (row) => html`<${Name}>${row.subject}<//>` },
  prose("Detail", "detail"),
];

const LISTINGS = {
  alerts: { title: "Alerts", order: "arrival", searches: "alerts", empty: "No alerts.", columns: ALERT_COLUMNS },
  rejected: {
    title: "Rejected and late", order: "arrival", searches: "causes, messages", empty: "Every message was good and on time.",
    columns: [
      { title: "Kind", cell: (row) => html`<${Badge} tone=${row.type === "late" ? "warn" : "bad"}>${words(row.type)}<//>` },
      prose("Cause", "cause"),
      prose("Place", "place"),
      { title: "Message", wraps: true, cell: (row) => html`<code class="raw">${row.message}</code>` },
    ],
  },
  disagreements: {
    title: "Disagreements", order: "name", searches: "subjects", empty: "The day folder agrees with what was carried.",
    columns: [prose("Subject", "subject"), prose("Field", "field"), prose("Carried", "carried"), prose("Given, and used", "given")],
  },
};

const sourceColumns = (title, day) => [
  { title, cell: (row) => row.source },
  { title: "State", cell: ({ state }) => html`<${Badge} tone=${state.tone}>${state.label}<//>` },
  figure("Clock", (row) => moment(row.clock, day, seconds)),
  figure("Lag", (row) => count(row.lag_records)),
  figure("Messages", (row) => count(row.messages)),
  figure("Rejected", (row) => (row.rejected ? html`<b>${count(row.rejected)}</b>` : "0")),
];

const assessed = (overview) => overview.sources.map((source) => ({ ...source, state: sourceState(source, overview) }));

// A feed is as healthy, and as far on, as its worst partition.
export function FeedTotals({ overview }) {
  const feeds = Object.groupBy(assessed(overview), ({ source }) => source.replace(/^marginwatch\.|\/\d+$/g, ""));
  const rows = Object.entries(feeds).map(([feed, partitions]) => {
    const sum = (field) => partitions.reduce((total, partition) => total + partition[field], 0);
    const clock = partitions.map((partition) => partition.clock).filter(Boolean).sort()[0];
    const state = partitions.map((partition) => partition.state).sort(worstTone)[0];
    return { source: words(feed.replace("-", " ")), state, clock, lag_records: sum("lag_records"), messages: sum("messages"), rejected: sum("rejected") };
  });
  return html`<${Table} columns=${sourceColumns("Feed", overview.trading_day)} rows=${rows} empty=${NO_WORKER} />`;
}

function Partitions({ overview, day }) {
  const columns = [...sourceColumns("Partition", day), figure("Idle for", (row) => duration(row.idle_seconds))];
  return html`
    <${Panel} title="Input partitions" note="A run starts when every clock has passed its cut-off. Lag is in records; counts start when a worker takes the partition.">
      <${Table} columns=${columns} rows=${assessed(overview)} keyOf=${(row) => row.source} empty=${NO_WORKER} />
    <//>
  `;
}

export function Feeds({ overview, day, params }) {
  const name = Object.hasOwn(LISTINGS, params.tab) ? params.tab : "partitions";
  const counts = { ...overview.counts, rejected: overview.counts.rejected + overview.counts.late };
  const choices = ["partitions", ...Object.entries(LISTINGS).map(([key, { title }]) => [key, `${title} (${count(counts[key])})`])];
  const { title, ...listing } = LISTINGS[name] ?? {};
  return html`
    <${Tabs} label="Table" param="tab" choices=${choices} chosen=${name} />
    ${title
      ? html`<${Panel} title=${title}><${Listing} key=${name} name=${name} filter=${{ day }} ...${listing} /><//>`
      : html`<${Partitions} overview=${overview} day=${day} />`}
  `;
}
