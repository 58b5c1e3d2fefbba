// From a call or a participant down to account, group, scenario, position and the print that set its price.
import { useApi } from "../api.js";
import { isCurrent } from "../assessment.js";
import { count, date, moment, NONE, plural, price, roundedPrice, seconds, seqOf, sentence, signedCount, signedYen, words, yen } from "../format.js";
import { html } from "../html.js";
import { Badge, Empty, Mark, Name, Panel, Problem, Sum, Tabs } from "../parts/basics.js";
import { underlying, volatility } from "../parts/formula-inputs.js";
import { runsMade } from "../parts/runs.js";
import { figure, Table } from "../parts/table.js";
import { adjust, link } from "../route.js";

const MOST_LISTED = 500;
const ACCOUNTS_AT_FIRST = 5;
const METHODS = { span: "SPAN", var: "VaR", preset: "Preset scenarios", historical: "Historical" };
const CAUSES = { prices: "Prices", trades: "Trades", parameters: "Parameters and add-ons", collateral: "Collateral", basis: "The other run's formula" };

const partRows = (parts) => parts.map(({ label, amount }) => [sentence(label), yen(amount)]);

// The answer counts expiries among the trades.
function causeRows(change, cause, label) {
  if (cause !== "trades" || !(change.expiry || change.expired.length)) return [[label, signedYen(change[cause])]];
  const which = html`<span title=${change.expired.join(", ")}>Expiry${change.expired.length > 0 && ` of ${change.expired[0]}`}${change.expired.length > 1 && " and others"}</span>`;
  return [[label, signedYen(change.trades - change.expiry)], [which, signedYen(change.expiry)]];
}

const opener = (title, field, chosen, changes) => ({
  title,
  cell: (row) => html`<button type="button" class="opener" aria-pressed=${row === chosen} onClick=${() => adjust(changes(row))}><${Name}>${row[field]}<//></button>`,
});

function More({ leftOut, listed, param, children }) {
  if (!leftOut) return null;
  const more = listed < MOST_LISTED && html`<button type="button" onClick=${() => adjust({ [param]: Math.min(MOST_LISTED, listed * 5) })}>Show more</button>`;
  return html`<p class="footnote">${children} ${more}</p>`;
}

function Totals({ answer }) {
  const { call, change } = answer;
  const shortfall = answer.least_shortfall ? `at least ${yen(answer.least_shortfall)}` : yen(answer.shortfall);
  const rows = [...partRows(answer.parts), ["Requirement", yen(answer.requirement), "total"], ["Deposited", yen(answer.deposited)], ["Shortfall", shortfall, "total"]];
  const changeRows = change && [
    ["Requirement less deposit then", yen(change.before)],
    ...Object.entries(CAUSES).filter(([cause]) => cause !== "basis" || change.basis).flatMap(([cause, label]) => causeRows(change, cause, label)),
    ["Requirement less deposit now", yen(change.after), "total"],
  ];
  return html`
    <div class="columns">
      <${Panel} title="Requirement" note=${call && `Called for ${yen(call.shortfall)}, due ${moment(call.deadline, answer.trading_day)}`}><${Sum} rows=${rows} /><//>
      <${Panel} title="What changed" note=${change && `Since the ${change.since_cutoff === "opening" ? "opening" : `${change.since_cutoff} run`} of ${date(change.since_day)}`}>
        ${change ? html`<${Sum} rows=${changeRows} />` : html`<${Empty}>${sentence(answer.no_change_because ?? "There is no earlier run")}<//>`}
      <//>
    </div>
  `;
}

function Accounts({ answer, chosen }) {
  const columns = [
    opener("Account", "account", chosen, (row) => ({ open: row.account, group: null })),
    { title: "Kind", cell: (row) => words(row.kind) },
    figure("Risk", (row) => yen(row.risk)),
    figure("Option value", (row) => yen(row.net_option_value)),
    figure("Initial margin", (row) => yen(row.initial_margin)),
    figure("Mark-to-market", (row) => signedYen(row.mark_to_market)),
    figure("Requirement", (row) => yen(row.requirement)),
    figure("Deposited", (row) => yen(row.deposited)),
    figure("Contributes", (row) => html`<b>${yen(row.contribution)}</b>`),
  ];
  return html`
    <${Panel} title="Accounts" note="Largest contribution first">
      <${Table} columns=${columns} rows=${answer.accounts} chosen=${chosen} keyOf=${(row) => row.account} empty="It has no account." />
      <${More} leftOut=${answer.accounts_left_out} listed=${answer.accounts.length} param="accounts">
        ${plural(answer.accounts_left_out, "more account")}, contributing ${yen(answer.contribution_left_out)}.
      <//>
    <//>
  `;
}

function Groups({ account, chosen, run, current }) {
  const charge = (title, field, sign = 1) => figure(title, ({ charges }) => yen(charges && sign * charges[field]));
  const columns = [
    opener("Group", "group", chosen, (row) => ({ group: row.group })),
    { title: "Method", cell: (row) => METHODS[row.method] },
    figure("Net delta", ({ charges }) => roundedPrice(charges?.net_delta)),
    charge("Scan risk", "scan_risk"),
    figure("Between months", (row) => yen(row.method === "historical" ? row.spread_charge : row.charges?.intra_spread_charge)),
    charge("Delivery month", "delivery_month_charge"),
    charge("Credit between groups", "inter_spread_credit", -1),
    charge("Short option minimum", "short_option_minimum"),
    figure("Risk", (row) => html`<b>${yen(row.risk)}</b>`),
  ];
  const sum = account.parts.map(({ label, amount }) => `${label} ${signedYen(amount)}`).join(" · ");
  return html`
    <${Panel} title=${html`Groups of <${Name}>${account.account}<//>`} note=${sum} more=${current && html`<a href=${link("what-if", { account: account.account, run })}>What if…</a>`}>
      ${Object.entries(account.missing).map(([instrument, why]) => html`<${Problem} error=${{ message: `${instrument}: ${why}` }} />`)}
      <${Table} columns=${columns} rows=${account.groups} chosen=${chosen} keyOf=${(row) => row.group} empty="It holds no position." />
    <//>
  `;
}

const SCENARIO_COLUMNS = [
  { title: "Scenario", cell: (row) => html`<${Name}>${row.scenario}<//>` },
  { title: "What moves", wraps: true, cell: (row) => row.description },
  figure("Loss", (row) => yen(row.loss)),
];

function priceOrigin({ price: settled, missing }, day) {
  if (!settled) return missing ? html`<${Badge} tone="bad" title=${missing}>Missing<//>` : NONE;
  const print = settled.set_by && html` <span class="note">${moment(settled.set_by.time, day, seconds)} ${seqOf(settled.set_by)}</span>`;
  return html`<span title=${settled.rule}>${words(settled.source)}</span>${print}`;
}

function Group({ account, group, day }) {
  const columns = [
    { title: "Instrument", cell: (row) => html`<${Name}>${row.instrument}<//> ${row.fixed && html`<${Badge} tone="calm" title="Its final price is set, so it has no risk and hedges nothing.">Expired<//>`}` },
    figure("Net", (row) => signedCount(row.net)),
    figure("Delta", (row) => roundedPrice(row.delta)),
    figure("Loss", (row) => html`<b>${yen(row.loss)}</b>`),
    figure("Price", (row) => price(row.price?.price)),
    { title: "Set by", cell: (row) => priceOrigin(row, day) },
    figure("Underlying", (row) => underlying(row.price)),
    figure("Volatility", (row) => volatility(row.price)),
  ];
  const historical = group.method === "historical";
  const scenarios = group.worst_scenarios.length ? group.worst_scenarios : account.worst_scenarios;
  return html`
    <div class="columns lopsided">
      <${Panel} title=${`Worst scenarios of ${group.worst_scenarios.length ? group.group : "the account"}`}>
        <${Table} columns=${SCENARIO_COLUMNS} rows=${scenarios} empty="No scenario loses." />
      <//>
      <${Panel} title=${`Positions in ${group.group}`} note=${historical ? "Mean loss over the tail" : "Loss in the worst scenario"}>
        <${Table} columns=${columns} rows=${group.positions} keyOf=${(row) => row.instrument} />
        <${More} leftOut=${group.positions_left_out} listed=${group.positions.length} param="positions">${count(group.positions_left_out)} smaller.<//>
      <//>
    </div>
  `;
}

function Heading({ answer, params, overview }) {
  const { participant, account } = answer ?? params;
  const run = answer?.run ?? params.run ?? "live";
  const subject = account ? { account, participant: null } : { participant };
  return html`
    <div class="toolbar heading">
      <h2>
        ${participant && html`<${Name} href=${account && link("explain", { participant, run })}>${participant}<//>`}
        ${participant && account && " › "}${account && html`<${Name}>${account}<//>`}
      </h2>
      ${(participant || account) && html`<${Tabs} label="Run" param="run" choices=${[...runsMade(overview), "live"]} chosen=${run} reset=${{ call: null, ...subject }} />`}
      ${answer && html`<span class="note">${METHODS[answer.method]} · as of ${moment(answer.as_of, overview.trading_day, seconds)}${answer.revision > 1 && ` · revision ${answer.revision}`}</span>`}
      ${answer?.run === "live" && html`<${Badge} tone="calm">Projected, not official<//>`}
      ${answer?.incomplete && html`<${Badge} tone="bad">Incomplete<//>`}
    </div>
  `;
}

export function Explain({ overview, day, params }) {
  const { call, participant, account, run = "live", accounts = ACCOUNTS_AT_FIRST, positions } = params;
  const answerable = call || isCurrent(overview);
  const tables = [!call && run === "live" ? "projections" : "progress"];
  const query = { call, participant, account, run, accounts, positions };
  const { data: answer, error } = useApi(answerable && "api/explanation", query, { tables, restMs: 3000 });
  if (!answerable) return html`<${Empty}>Only the current day's books are held. For ${date(day)}, run <code>marginwatch explain</code> on its day folder.<//>`;
  const opened = answer?.accounts.find((row) => row.account === params.open) ?? answer?.accounts[0];
  const group = opened?.groups.find((row) => row.group === params.group) ?? opened?.groups[0];
  return html`
    <${Heading} answer=${answer} params=${params} overview=${overview} />
    <${Problem} error=${error} />
    ${answer?.caveat && html`<p class="banner warn"><${Mark} tone="warn" />${sentence(answer.caveat)}</p>`}
    ${!answer && !error && html`<${Empty}>Working it out…<//>`}
    ${answer && html`<${Totals} answer=${answer} /><${Accounts} answer=${answer} chosen=${opened} />`}
    ${opened && html`<${Groups} account=${opened} chosen=${group} run=${answer.run} current=${answer.trading_day === overview.current_day} />`}
    ${group && html`<${Group} account=${opened} group=${group} day=${day} />`}
  `;
}
