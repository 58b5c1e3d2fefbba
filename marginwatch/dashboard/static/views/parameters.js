import { date, moment, NONE, percent, price, seconds, signedPercent, signedPrice, signedYen, words, yen } from "../format.js";
import { html } from "../html.js";
import { Badge, Empty, Name, Panel } from "../parts/basics.js";
import { Stage } from "../parts/move-chart.js";
import { figure, Listing, Table } from "../parts/table.js";

const reasons = (byName) => Object.entries(byName).map(([name, why]) => html`<div class="note">${name}: ${why}</div>`);

const triggerColumns = (day) => [
  { title: "Group", order: "name", cell: (row) => row.group },
  figure("Time", (row) => moment(row.time, day, seconds), "time"),
  { title: "Stage", cell: (row) => html`<${Stage} stage=${row.stage} />${row.revision > 1 && ` rev. ${row.revision}`}` },
  figure("Move", (row) => signedPrice(row.move)),
  figure("Threshold", (row) => price(row.threshold)),
  { title: "New parameters from", cell: (row) => date(row.effective_on) },
  { title: "Margin due", cell: (row) => date(row.deposit_on) },
  { title: "Under review", wraps: true, cell: (row) => [row.affected_groups.join(", "), reasons(row.not_recalculated)] },
];

// A group's parameters share a row, a line each.
const lines = (line) => (row) => Object.keys({ ...row.old, ...row.new, ...row.kept }).map((name) => html`<div>${line(name, row.old[name], row.new[name], row)}</div>`);

const CHANGE_COLUMNS = [
  { title: "Group", order: "name", cell: (row) => html`<b>${row.group}</b><div class="note">${words(row.reason)}</div><div class="note">from ${date(row.effective_on)}</div>` },
  { title: "Parameter", cell: lines(words) },
  figure("Old", lines((_, old) => price(old))),
  figure("New", lines((_, old, fresh) => (old === fresh ? price(fresh) : html`<b>${price(fresh)}</b>`))),
  figure("Change", lines((name, old, fresh, row) => {
    if (name in row.kept) return html`<abbr title=${row.kept[name]}>kept</abbr>`;
    return Number(old) && fresh && old !== fresh ? signedPercent(fresh / old - 1, 1) : NONE;
  })),
];

const IMPACT_COLUMNS = [
  { title: "Participant", order: "name", cell: (row) => html`<${Name}>${row.participant}<//>` },
  figure("Old", (row) => yen(row.margin_before)),
  figure("New", (row) => yen(row.margin_after)),
  figure("Extra margin", (row) => html`<b>${signedYen(row.extra_margin)}</b>`, "extra_margin"),
];

function Emergency({ check }) {
  if (!check) return html`<${Panel} title="Emergency check"><${Empty}>It is made at the emergency cut-off.<//><//>`;
  const columns = [
    { title: "Group", cell: (group) => group },
    figure("Leading month's move", (group) => signedPrice(check.moves[group])),
    figure("Range", (group) => price(check.ranges[group])),
    figure("Of the range", (group) => (Number(check.ranges[group]) ? percent(Math.abs(check.moves[group] / check.ranges[group])) : NONE)),
    { title: "Finding", cell: (group) => (check.groups.includes(group) ? html`<${Badge} tone="bad">Beyond<//>` : html`<${Badge} tone="good">Within<//>`) },
  ];
  const outcome = check.triggered ? "Emergency margin is triggered" : "No emergency margin today";
  return html`
    <${Panel} title="Emergency check" note=${check.declared_by ? `Declared by ${check.declared_by}: ${check.declared_why}` : outcome}>
      <${Table} columns=${columns} rows=${Object.keys(check.moves)} empty="No watched group has traded." />
    <//>
  `;
}

export const Parameters = ({ overview, day }) => html`
  <${Panel} title="90% trigger" note="A move beyond 90% of the price scan range, confirmed at the close, brings parameters under review.">
    <${Listing} name="triggers" filter=${{ day }} order="time" searches="groups" limit=${20} columns=${triggerColumns(day)} empty="No group has crossed its threshold." />
  <//>
  <div class="columns">
    <${Panel} title="Parameter changes" note="Old against new">
      <${Listing} name="parameter-changes" filter=${{ day }} order="name" searches="groups" limit=${20} columns=${CHANGE_COLUMNS} empty="No parameter was recalculated on this day." />
    <//>
    <div class="pile">
      <${Emergency} check=${overview.emergency} />
      <${Panel} title="Cost of the new parameters" note="Initial margin on the closing book">
        <${Listing} name="parameter-impacts" filter=${{ day }} order="extra_margin" searches="participants" limit=${20} columns=${IMPACT_COLUMNS} empty="Nothing changes." />
      <//>
    </div>
  </div>
`;
