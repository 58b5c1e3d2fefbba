// From a call or a participant down to account, group, scenario, position and the print that set its price.
import { useApi } from "../api.js";
import { isCurrent } from "../assessment.js";
import { count, date, moment, NONE, plural, price, roundedPrice, seconds, seqOf, sentence, signedCount, signedYen, term, words, yen } from "../format.js";
import { html } from "../html.js";
import { t } from "../language.js";
import { Badge, Empty, Mark, Name, Panel, Problem, Sum, Tabs } from "../parts/basics.js";
import { underlying, volatility } from "../parts/formula-inputs.js";
import { runsMade } from "../parts/runs.js";
import { StatementLinks } from "../parts/statement-links.js";
import { figure, Table } from "../parts/table.js";
import { adjust, link } from "../route.js";
import { english, fromServer, inJapanese } from "../server-text.js";

const MOST_LISTED = 500;
const ACCOUNTS_AT_FIRST = 5;
const methods = () => ({ span: "SPAN", var: "VaR", preset: t("Preset scenarios"), historical: t("Historical") });
const causes = () => ({ prices: t("Prices|cause"), trades: t("Trades"), parameters: t("Parameters and add-ons"), collateral: t("Collateral"), basis: t("The other run's formula") });

const partRows = (parts) => parts.map(({ label, amount }) => [fromServer(label, sentence(label)), yen(amount)]);

function expiryOf([instrument, ...others]) {
  if (!instrument) return t("Expiry");
  return others.length ? t("Expiry of {instrument} and others", { instrument }) : t("Expiry of {instrument}", { instrument });
}

const since = ({ since_cutoff, since_day }) =>
  since_cutoff === "opening"
    ? t("Since the opening of {day}", { day: date(since_day) })
    : t("Since the {cutoff} run of {day}", { cutoff: term(since_cutoff), day: date(since_day) });

// The answer counts expiries among the trades.
function causeRows(change, cause, label) {
  if (cause !== "trades" || !(change.expiry || change.expired.length)) return [[label, signedYen(change[cause])]];
  const which = html`<span title=${change.expired.join(", ")}>${expiryOf(change.expired)}</span>`;
  return [[label, signedYen(change.trades - change.expiry)], [which, signedYen(change.expiry)]];
}

const opener = (title, field, chosen, changes) => ({
  title,
  cell: (row) => html`<button type="button" class="opener" aria-pressed=${row === chosen} onClick=${() => adjust(changes(row))}><${Name}>${row[field]}<//></button>`,
});

function More({ leftOut, listed, param, children }) {
  if (!leftOut) return null;
  const more = listed < MOST_LISTED && html`<button type="button" onClick=${() => adjust({ [param]: Math.min(MOST_LISTED, listed * 5) })}>${t("Show more")}</button>`;
  return html`<p class="footnote">${children} ${more}</p>`;
}

function Totals({ answer }) {
  const { call, change, no_change_because: why } = answer;
  const shortfall = answer.least_shortfall ? t("at least {amount}", { amount: yen(answer.least_shortfall) }) : yen(answer.shortfall);
  const rows = [...partRows(answer.parts), [t("Requirement"), yen(answer.requirement), "total"], [t("Deposited"), yen(answer.deposited)], [t("Shortfall"), shortfall, "total"]];
  const changeRows = change && [
    [t("Requirement less deposit then"), yen(change.before)],
    ...Object.entries(causes()).filter(([cause]) => cause !== "basis" || change.basis).flatMap(([cause, label]) => causeRows(change, cause, label)),
    [t("Requirement less deposit now"), yen(change.after), "total"],
  ];
  return html`
    <div class="columns">
      <${Panel} title=${t("Requirement")} note=${call && t("Called for {amount}, due {time}", { amount: yen(call.shortfall), time: moment(call.deadline, answer.trading_day) })}><${Sum} rows=${rows} /><//>
      <${Panel} title=${t("What changed")} note=${change && since(change)}>
        ${change ? html`<${Sum} rows=${changeRows} />` : html`<${Empty}>${why ? fromServer(why, sentence(why)) : t("There is no earlier run")}<//>`}
      <//>
    </div>
  `;
}

function Accounts({ answer, chosen }) {
  const columns = [
    opener(t("Account"), "account", chosen, (row) => ({ open: row.account, group: null })),
    { title: t("Kind"), cell: (row) => words(row.kind) },
    figure(t("Risk"), (row) => yen(row.risk)),
    figure(t("Option value"), (row) => yen(row.net_option_value)),
    figure(t("Initial margin"), (row) => yen(row.initial_margin)),
    figure(t("Mark-to-market"), (row) => signedYen(row.mark_to_market)),
    figure(t("Requirement"), (row) => yen(row.requirement)),
    figure(t("Deposited"), (row) => yen(row.deposited)),
    figure(t("Contributes"), (row) => html`<b>${yen(row.contribution)}</b>`),
  ];
  return html`
    <${Panel} title=${t("Accounts")} note=${t("Largest contribution first")}>
      <${Table} columns=${columns} rows=${answer.accounts} chosen=${chosen} keyOf=${(row) => row.account} empty=${t("It has no account.")} />
      <${More} leftOut=${answer.accounts_left_out} listed=${answer.accounts.length} param="accounts">
        ${plural(answer.accounts_left_out, "{count} more account, contributing {amount}.", "{count} more accounts, contributing {amount}.", { amount: yen(answer.contribution_left_out) })}
      <//>
    <//>
  `;
}

function Groups({ account, chosen, run, current }) {
  const charge = (title, field, sign = 1) => figure(title, ({ charges }) => yen(charges && sign * charges[field]));
  const columns = [
    opener(t("Group"), "group", chosen, (row) => ({ group: row.group })),
    { title: t("Method"), cell: (row) => methods()[row.method] },
    figure(t("Net delta"), ({ charges }) => roundedPrice(charges?.net_delta)),
    charge(t("Scan risk"), "scan_risk"),
    figure(t("Between months"), (row) => yen(row.method === "historical" ? row.spread_charge : row.charges?.intra_spread_charge)),
    charge(t("Delivery month"), "delivery_month_charge"),
    charge(t("Credit between groups"), "inter_spread_credit", -1),
    charge(t("Short option minimum"), "short_option_minimum"),
    figure(t("Risk"), (row) => html`<b>${yen(row.risk)}</b>`),
  ];
  const sum = account.parts.map(({ label, amount }) => `${inJapanese(label) ?? label} ${signedYen(amount)}`).join(" · ");
  return html`
    <${Panel} title=${t("Groups of {account}", { account: html`<${Name}>${account.account}<//>` })} note=${sum} more=${current && html`<a href=${link("what-if", { account: account.account, run })}>${t("What if…")}</a>`}>
      ${Object.entries(account.missing).map(([instrument, why]) => html`<${Problem} error=${{ say: () => html`${instrument}: ${english(why)}` }} />`)}
      <${Table} columns=${columns} rows=${account.groups} chosen=${chosen} keyOf=${(row) => row.group} empty=${t("It holds no position.")} />
    <//>
  `;
}

const scenarioColumns = () => [
  { title: t("Scenario"), cell: (row) => html`<${Name}>${row.scenario}<//>` },
  { title: t("What moves"), wraps: true, cell: (row) => fromServer(row.description) },
  figure(t("Loss"), (row) => yen(row.loss)),
];

function priceOrigin({ price: settled, missing }, day) {
  if (!settled) return missing ? html`<${Badge} tone="bad" title=${missing}>${t("Missing")}<//>` : NONE;
  const print = settled.set_by && html` <span class="note print">${moment(settled.set_by.time, day, seconds)} ${seqOf(settled.set_by)}</span>`;
  return html`<span title=${inJapanese(settled.rule) ?? settled.rule}>${words(settled.source)}</span>${print}`;
}

function Group({ account, group, day }) {
  const columns = [
    { title: t("Instrument"), cell: (row) => html`<${Name}>${row.instrument}<//> ${row.fixed && html`<${Badge} tone="calm" title=${t("Its final price is set, so it has no risk and hedges nothing.")}>${t("Expired")}<//>`}` },
    figure(t("Net|position"), (row) => signedCount(row.net)),
    figure(t("Delta"), (row) => roundedPrice(row.delta)),
    figure(t("Loss"), (row) => html`<b>${yen(row.loss)}</b>`),
    figure(t("Price|settlement"), (row) => price(row.price?.price)),
    { title: t("Set by"), cell: (row) => priceOrigin(row, day) },
    figure(t("Underlying"), (row) => underlying(row.price)),
    figure(t("Volatility"), (row) => volatility(row.price)),
  ];
  const historical = group.method === "historical";
  const scenarios = group.worst_scenarios.length ? group.worst_scenarios : account.worst_scenarios;
  return html`
    <div class="columns lopsided">
      <${Panel} title=${group.worst_scenarios.length ? t("Worst scenarios of {group}", { group: group.group }) : t("Worst scenarios of the account")}>
        <${Table} columns=${scenarioColumns()} rows=${scenarios} empty=${t("No scenario loses.")} />
      <//>
      <${Panel} title=${t("Positions in {group}", { group: group.group })} note=${historical ? t("Mean loss over the tail") : t("Loss in the worst scenario")}>
        <${Table} columns=${columns} rows=${group.positions} keyOf=${(row) => row.instrument} />
        <${More} leftOut=${group.positions_left_out} listed=${group.positions.length} param="positions">${t("{count} smaller.", { count: count(group.positions_left_out) })}<//>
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
      ${(participant || account) && html`<${Tabs} label=${t("Run")} param="run" choices=${[...runsMade(overview), ["live", t("Live")]]} chosen=${run} reset=${{ call: null, ...subject }} />`}
      ${answer && html`<span class="note">${methods()[answer.method]} · ${t("as of {time}", { time: moment(answer.as_of, overview.trading_day, seconds) })}${answer.revision > 1 && ` · ${t("revision {revision}", { revision: answer.revision })}`}</span>`}
      ${answer?.run === "live" && html`<${Badge} tone="calm">${t("Projected, not official")}<//>`}
      ${answer?.incomplete && html`<${Badge} tone="bad">${t("Incomplete")}<//>`}
      ${answer?.call && html`<span><span class="note">${t("Statement")}</span> <${StatementLinks} call=${answer.call} /></span>`}
    </div>
  `;
}

export function Explain({ overview, day, params }) {
  const { call, participant, account, run = "live", accounts = ACCOUNTS_AT_FIRST, positions } = params;
  const answerable = call || isCurrent(overview);
  const tables = [!call && run === "live" ? "projections" : "progress"];
  const query = { call, participant, account, run, accounts, positions };
  const { data: answer, error } = useApi(answerable && "api/explanation", query, { tables, restMs: 3000 });
  if (!answerable) return html`<${Empty}>${t("Only the current day's books are held. For {day}, run {command} on its day folder.", { day: date(day), command: html`<code>marginwatch explain</code>` })}<//>`;
  const opened = answer?.accounts.find((row) => row.account === params.open) ?? answer?.accounts[0];
  const group = opened?.groups.find((row) => row.group === params.group) ?? opened?.groups[0];
  return html`
    <${Heading} answer=${answer} params=${params} overview=${overview} />
    <${Problem} error=${error} />
    ${answer?.caveat && html`<p class="banner warn"><${Mark} tone="warn" />${fromServer(answer.caveat, sentence(answer.caveat))}</p>`}
    ${!answer && !error && html`<${Empty}>${t("Working it out…")}<//>`}
    ${answer && html`<${Totals} answer=${answer} /><${Accounts} answer=${answer} chosen=${opened} />`}
    ${opened && html`<${Groups} account=${opened} chosen=${group} run=${answer.run} current=${answer.trading_day === overview.current_day} />`}
    ${group && html`<${Group} account=${opened} group=${group} day=${day} />`}
  `;
}
