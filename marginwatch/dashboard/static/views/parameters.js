import { blindGroups, judgedOnIndex } from "../assessment.js";
import { date, moment, NONE, percent, price, seconds, signedPercent, signedPrice, signedYen, withRest, words, yen } from "../format.js";
import { html } from "../html.js";
import { Badge, Empty, Name, Panel } from "../parts/basics.js";
import { Stage } from "../parts/move-chart.js";
import { figure, Listing, Table } from "../parts/table.js";

const reasons = (byName) => Object.entries(byName).map(([name, why]) => html`<div class="note">${name}: ${why}</div>`);

// Time does not give the order: the print of a second breach may be older than the cancel of the first.
function stage(row, groups) {
  const counted = ["breached", "cancelled"].includes(row.stage) ? "breach" : "rev.";
  const isLatest = groups.some(({ trigger }) => trigger?.id === row.id);
  return html`<${Stage} stage=${row.stage} />${row.revision > 1 && ` ${counted} ${row.revision}`}${isLatest && html` <span class="note">latest</span>`}`;
}

const review = (row) => (row.stage === "cancelled" ? html`<bdi>${row.cause}</bdi>` : [withRest(row.affected_groups, row.affected_groups_count).join(", "), reasons(row.not_recalculated)]);

const triggerColumns = (day, groups) => [
  { title: "Group", order: "name", cell: (row) => row.group },
  figure("Time", (row) => moment(row.time, day, seconds), "time"),
  { title: "Stage", cell: (row) => stage(row, groups) },
  figure("Move", (row) => signedPrice(row.move)),
  figure("Threshold", (row) => price(row.threshold)),
  { title: "New parameters from", cell: (row) => date(row.effective_on) },
  { title: "Margin due", cell: (row) => date(row.deposit_on) },
  { title: "Under review, or why cancelled", wraps: true, cell: review },
];

// A group's parameters share a row, a line each.
const lines = (line) => (row) => Object.keys({ ...row.old, ...row.new, ...row.kept }).map((name) => html`<div>${line(name, row.old[name], row.new[name], row)}</div>`);

const CHANGE_COLUMNS = [
  { title: "Group", order: "name", cell: (row) => html`<b>${row.group}</b><div class="note">${words(row.reason)}</div><div class="note">from ${date(row.effective_on)}</div>` },
  { title: "Parameter", cell: lines((name, _old, _new, row) => (row.warnings?.[name] ? html`<abbr title=${row.warnings[name]}>${words(name)} ▲</abbr>` : words(name))) },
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

function finding(check, group) {
  const isBeyond = check.groups.includes(group);
  if (!blindGroups(check).includes(group)) return isBeyond ? html`<${Badge} tone="bad">Beyond<//>` : html`<${Badge} tone="good">Within<//>`;
  const seen = judgedOnIndex(check).includes(group) ? "judged on its index" : group in check.moves ? "night trades only" : "no trade";
  return html`${isBeyond && html`<${Badge} tone="bad">Beyond<//> `}<${Badge} tone="warn">Blind<//> <span class="note">${seen}</span>`;
}

function outcome(check) {
  if (check.declared_by) return `Declared by ${check.declared_by}: ${check.declared_why}`;
  if (check.triggered) return "Emergency margin is triggered";
  return blindGroups(check).length ? "Blind: not triggered on what could be seen" : "No emergency margin today";
}

function Emergency({ check }) {
  if (!check) return html`<${Panel} title="Emergency check"><${Empty}>It is made at the emergency cut-off.<//><//>`;
  const columns = [
    { title: "Group", cell: (group) => group },
    figure("Move", (group) => signedPrice(check.moves[group])),
    figure("Range", (group) => price(check.ranges[group])),
    figure("Of the range", (group) => (Number(check.ranges[group]) && group in check.moves ? percent(Math.abs(check.moves[group] / check.ranges[group])) : NONE)),
    { title: "Finding", wraps: true, cell: (group) => finding(check, group) },
  ];
  const groups = [...new Set([...Object.keys(check.moves), ...blindGroups(check)])].sort();
  return html`
    <${Panel} title="Emergency check" note=${outcome(check) + (check.revision > 1 ? ` · revision ${check.revision}` : "") + (check.moves_count ? ` · the first ${Object.keys(check.moves).length} of ${check.moves_count} groups` : "")}>
      <${Table} columns=${columns} rows=${groups} empty="No watched group has traded." />
    <//>
  `;
}

export const Parameters = ({ overview, day }) => html`
  <${Panel} title="90% trigger" note="A move beyond 90% of the price scan range, confirmed at the close, brings parameters under review.">
    <${Listing} name="triggers" filter=${{ day }} order="time" searches="groups" limit=${20} columns=${triggerColumns(day, overview.groups)} empty="No group has crossed its threshold." />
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
