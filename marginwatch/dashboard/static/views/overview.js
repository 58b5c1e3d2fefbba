import { useApi } from "../api.js";
import { concerns, isClosed, isCurrent } from "../assessment.js";
import { count, moment, plural, seconds, yen } from "../format.js";
import { html } from "../html.js";
import { Empty, Mark, Panel } from "../parts/basics.js";
import { MoveChart } from "../parts/move-chart.js";
import { Table } from "../parts/table.js";
import { link } from "../route.js";
import { briefCallColumns } from "./calls.js";
import { ALERT_COLUMNS, FeedTotals } from "./feeds.js";
import { projectionColumns } from "./margins.js";

const VERDICTS = { bad: "Action needed", warn: "Watch", good: "All clear" };
const ALERTS_SHOWN = 4;

function Verdict({ overview }) {
  const found = concerns(overview);
  const tone = found[0]?.tone ?? "good";
  return html`
    <section class="verdict ${tone}" aria-label="Verdict">
      <strong><${Mark} tone=${tone} />${VERDICTS[tone]}</strong>
      <ul>
        ${found.map(({ tone, text, href }) => html`<li><${Mark} tone=${tone} /><a href=${href}>${text}</a></li>`)}
        ${!found.length && html`<li>No call is open, no trigger stands, and nothing is wrong with the feeds.</li>`}
      </ul>
    </section>
  `;
}

function Moves({ overview, day }) {
  const { data } = useApi("api/moves", { day }, { tables: ["move-points"], restMs: 1500 });
  const key = html`<span class="key"><i class="dashed"></i>90% trigger<i class="solid"></i>100% of the price scan range</span>`;
  return html`
    <${Panel} title="Watched groups" note="Move since the previous close" more=${key}>
      ${overview.groups.length
        ? html`<div class="moves">${overview.groups.map((watched) => html`<${MoveChart} key=${watched.group} watched=${watched} series=${data?.[watched.group]} />`)}</div>`
        : html`<${Empty}>No watched group has moved yet.<//>`}
    <//>
  `;
}

function Projections({ overview, day, warnAt }) {
  const { projections, counts, live_problem } = overview;
  const newest = projections.map((projection) => projection.as_of).sort().at(-1);
  const total = counts.projected_short + counts.projected_covered + counts.projected_incomplete;
  const basis = isCurrent(overview) && !isClosed(overview) ? "If the cut-off were now" : "The day's last projection";
  return html`
    <${Panel} title="Projected shortfall" note=${newest && `${basis} · ${moment(newest, day, seconds)} · not official`}
      more=${html`<a href=${link("margins", { tab: "projections" })}>All ${count(total)}</a>`}>
      ${live_problem && isCurrent(overview) && html`<p class="banner warn"><${Mark} tone="warn" />Projections are not being updated: ${live_problem}</p>`}
      <${Table} columns=${projectionColumns(warnAt)} rows=${projections} keyOf=${(row) => row.participant} empty="Nothing has been projected yet." />
    <//>
  `;
}

export function Overview({ overview, day, access }) {
  const { calls, alerts, counts } = overview;
  return html`
    <${Verdict} overview=${overview} />
    <${Moves} overview=${overview} day=${day} />
    <div class="columns lopsided">
      <${Projections} overview=${overview} day=${day} warnAt=${access.warn_at} />
      <${Panel} title="Open calls" note=${calls.count ? `${yen(calls.outstanding)} outstanding on ${plural(calls.count, "call")}` : ""}
        more=${html`<a href=${link("calls")}>All calls</a>`}>
        <${Table} columns=${briefCallColumns(overview)} rows=${calls.first} keyOf=${(line) => line.call.id} empty="No call is open." />
      <//>
      ${isCurrent(overview) && html`
        <${Panel} title="Feed health" more=${html`<a href=${link("feeds")}>By partition</a>`}><${FeedTotals} overview=${overview} /><//>
      `}
      <${Panel} title="Alerts" more=${html`<a href=${link("feeds", { tab: "alerts" })}>All ${count(counts.alerts)}</a>`}>
        <${Table} columns=${ALERT_COLUMNS} rows=${alerts.slice(0, ALERTS_SHOWN)} empty="No alerts." />
      <//>
    </div>
  `;
}
