import { moment, percent, price, seconds, signedCount, signedYen, withRest, words, yen, yenUnlessZero } from "../format.js";
import { html } from "../html.js";
import { Badge, explained, Meter, Name, Panel, Tabs } from "../parts/basics.js";
import { chosenCutoff, runsMade } from "../parts/runs.js";
import { figure, Listing } from "../parts/table.js";
import { adjust, link } from "../route.js";

const NO_RUN = "No run has been made yet.";
const AFTER_DAILY = "The daily run has given none.";

const money = (title, field, order) => figure(title, (row) => yen(row[field]), order);
const owed = (title, field, order) => figure(title, (row) => html`<b>${yenUnlessZero(row[field])}</b>`, order);
const named = (title, field, order) => ({ title, order, cell: (row) => html`<${Name}>${row[field]}<//>` });
const incomplete = (title) => html`<${Badge} tone="bad" title=${title}>Incomplete<//>`;
const SHORTFALL = figure("Shortfall", (row) => html`<b>${row.least_shortfall ? `at least ${yen(row.least_shortfall)}` : yenUnlessZero(row.shortfall)}</b>`, "shortfall");
const accountLink = { title: "Account", order: "name", cell: (row) => explained(row.account, { account: row.account, run: row.cutoff }) };

export const projectionColumns = (warnAt) => [
  { title: "Participant", order: "name", cell: (row) => explained(row.participant, { participant: row.participant, run: "live" }) },
  money("Requirement", "requirement", "requirement"),
  money("Deposited", "deposited"),
  figure("Collateral used", (row) => (row.incomplete ? incomplete() : html`<${Meter} share=${row.collateral_used} warnAt=${warnAt} />`)),
  SHORTFALL,
];

const PARTICIPANTS = [
  { title: "Participant", order: "name", cell: (row) => explained(row.participant, { participant: row.participant, run: row.cutoff }) },
  money("House", "house_requirement"),
  figure("Clients", (row) => yen(row.cutoff === "daily" ? row.client_requirement : row.risk_exceeding_collateral)),
  money("Requirement", "requirement", "requirement"),
  money("Deposited", "deposited"),
  SHORTFALL,
  { title: "State", cell: (row) => [row.incomplete && incomplete(), row.called ? html`<${Badge} tone="warn">Called<//>` : !row.incomplete && html`<${Badge} tone="good">Not called<//>`] },
  { title: "Accounts", cell: ({ participant, cutoff }) => html`<a href=${link("margins", { tab: "accounts", participant, cutoff })}>List</a>` },
];

const ACCOUNTS = [
  accountLink,
  named("Participant", "participant"),
  { title: "Kind", cell: (row) => words(row.kind) },
  money("Risk", "risk"),
  money("Option value", "net_option_value"),
  money("Initial margin", "initial_margin"),
  figure("Mark-to-market", (row) => signedYen(row.mark_to_market)),
  figure("Add-ons", (row) => yenUnlessZero(row.add_on + row.delivery_margin)),
  money("Requirement", "requirement", "requirement"),
  money("Deposited", "deposited"),
  figure("Uncovered", (row) => row.requirement == null
    ? incomplete(withRest(Object.entries(row.missing).map((entry) => entry.join(": ")), row.missing_count).join("\n"))
    : html`<b>${yenUnlessZero(Math.max(0, row.requirement - row.deposited))}</b>`, "shortfall"),
];

function tabsFor(day, warnAt) {
  const time = (title, field, clock) => figure(title, (row) => moment(row[field], day, clock));
  const tab = (title, note, order, empty, columns, more) => ({ title, note, order, empty, columns, ...more });
  return {
    participants: tab("Participants", "At the daily run each account must be covered by its own deposit. Before it, clients count only by what theirs lack.", "shortfall", NO_RUN, PARTICIPANTS, { byRun: true }),
    accounts: tab("Accounts", "Choose an account to see its groups, scenarios and positions.", "shortfall", NO_RUN, ACCOUNTS, { byRun: true }),
    projections: tab("Projected", "The intraday requirement if the cut-off were now. Not official.", "shortfall", "Nothing has been projected yet.", [
      ...projectionColumns(warnAt), time("As of", "as_of", seconds),
    ], { keyOf: (row) => row.participant }),
    warnings: tab("Warnings", "Each time that a projection rose past the warning level.", "arrival", "No participant has crossed the level.", [
      named("Participant", "participant"), time("Time", "as_of", seconds), figure("Level", (row) => percent(row.level)),
      money("Requirement", "requirement"), money("Deposited", "deposited"),
    ]),
    customers: tab("Customers", "Where each stands with its broker after the daily run.", "deficit", AFTER_DAILY, [
      accountLink, named("Participant", "participant"), money("Requirement", "requirement"), money("Total deposited", "total_deposited"),
      figure("Unrealised profit", (row) => signedYen(row.unrealised_profit)), owed("Total deficit", "total_deficit", "deficit"),
      owed("Cash deficit", "cash_deficit"), money("Withdrawable", "withdrawable"), time("Deadline", "deadline"),
    ]),
    "non-clearing": tab("Non-clearing", "What each owes its clearing participant after the daily run.", "name", AFTER_DAILY, [
      named("Non-clearing participant", "non_clearing_participant", "name"), named("Participant", "participant"),
      money("Own requirement", "own_requirement"), owed("Own shortfall", "own_shortfall"),
      money("Customers' requirement", "customer_requirement"), owed("Customers' shortfall", "customer_shortfall"), time("Deadline", "deadline"),
    ]),
    "cash-settlements": tab("Cash settlement", "The day's mark-to-market, as one net payment. A plus is received.", "payable", AFTER_DAILY, [
      named("Participant", "participant", "name"), money("Receivable", "gross_receivable"), money("Payable", "gross_payable"),
      figure("Net", (row) => html`<b>${signedYen(row.net)}</b>`, "payable"), time("Pay by", "pay_by"), time("Receive from", "receive_from"),
    ]),
    expiries: tab("Expiries", "Positions that left the book.", "name", AFTER_DAILY, [
      named("Account", "account", "name"), named("Participant", "participant"), named("Instrument", "instrument"),
      figure("Contracts", (row) => signedCount(row.quantity)), figure("Price", (row) => price(row.price)), { title: "Outcome", cell: (row) => words(row.outcome) },
    ]),
  };
}

export function Margins({ overview, day, params, access }) {
  const tabs = tabsFor(day, access.warn_at);
  const made = runsMade(overview);
  const name = Object.hasOwn(tabs, params.tab) ? params.tab : made.length ? "participants" : "projections";
  const { title, note, byRun, ...listing } = tabs[name];
  const cutoff = byRun ? chosenCutoff(overview, params) : null;
  const tools = [
    byRun && made.length > 0 && html`<${Tabs} label="Run" param="cutoff" choices=${made} chosen=${cutoff} />`,
    params.participant && html`<button type="button" title="Show every participant" onClick=${() => adjust({ participant: null })}>Only <${Name}>${params.participant}<//> ✕</button>`,
  ];
  return html`
    <${Tabs} label="Table" param="tab" choices=${Object.entries(tabs).map(([key, tab]) => [key, tab.title])} chosen=${name} />
    <${Panel} title=${title} note=${note}>
      <${Listing} key=${name} name=${name} filter=${{ day, cutoff, participant: params.participant }} searches="names" tools=${tools} ...${listing} />
    <//>
  `;
}
