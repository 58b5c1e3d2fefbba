import { date, duration, moment, NONE, plural, seconds, secondsBetween, words, yen, yenUnlessZero } from "../format.js";
import { html } from "../html.js";
import { Badge, explained, Mark, Name, Panel, Tabs } from "../parts/basics.js";
import { figure, Listing } from "../parts/table.js";
import { link } from "../route.js";

const OPEN = ["overdue", "issued", "partly_met"];
const PAYMENTS = {
  issued: ["warn", "Unpaid"],
  partly_met: ["warn", "Part paid"],
  met: ["good", "Paid"],
  overdue: ["bad", "Overdue"],
  withdrawn: ["calm", "Withdrawn"],
};
const DELIVERY_TONES = { delivered: "good", pending: "warn", retrying: "bad" };
const DELIVERIES_EVERY_MS = 3000;

function Payment({ line: { state, withdrawal } }) {
  const [tone, text] = PAYMENTS[state];
  return html`<${Badge} tone=${tone} title=${withdrawal && `${withdrawal.who}: ${withdrawal.why}`}>${text}<//>`;
}

const Incomplete = () => html`<${Badge} tone="bad" title="It leaves out an account that cannot be margined, so more may be owed.">Incomplete<//>`;

function Delivery({ delivery }) {
  if (!delivery) return html`<${Badge} tone="calm" title="No notifier has taken this call up.">Not sent<//>`;
  const title = [plural(delivery.attempts, "attempt"), delivery.last_error].filter(Boolean).join(": ");
  return html`<${Badge} tone=${DELIVERY_TONES[delivery.state] ?? "calm"} title=${title}>${words(delivery.state)}<//>`;
}

function timeLeft(line, clock) {
  if (!clock || !OPEN.includes(line.state)) return NONE;
  const left = secondsBetween(clock, line.call.deadline);
  return left >= 0 ? duration(left) : html`<b>${duration(-left)} late</b>`;
}

// One payment counts for each of an account's calls, so the smaller ones must not be added to the largest.
const outstanding = (line) =>
  line.included_in
    ? html`<span class="note" title=${`Paying the ${line.included_in} call meets this one too.`}>(${yen(line.outstanding)})</span>`
    : html`<b>${yenUnlessZero(line.outstanding)}</b>`;

function columnsFor({ trading_day, clock }) {
  return {
    account: { title: "Account", order: "name", cell: ({ call }) => explained(call.account, { call: call.id }) },
    participant: { title: "Participant", cell: ({ call }) => html`<${Name} href=${link("margins", { tab: "accounts", cutoff: call.cutoff, participant: call.participant })}>${call.participant}<//>` },
    run: { title: "Run", cell: ({ call }) => [words(call.cutoff) + (call.revision > 1 ? `, rev. ${call.revision}` : ""), call.incomplete && html` <${Incomplete} />`] },
    requirement: figure("Requirement", ({ call }) => yen(call.requirement)),
    deposited: figure("Deposited", ({ call }) => yen(call.deposited)),
    called: figure("Called", ({ call }) => yen(call.shortfall), "shortfall"),
    outstanding: figure("Outstanding", outstanding, "outstanding"),
    deadline: figure("Deadline", ({ call }) => moment(call.deadline, trading_day), "deadline"),
    left: figure("Time left", (line) => timeLeft(line, clock)),
    delivery: { title: "Delivery", cell: (line) => html`<${Delivery} delivery=${line.delivery} />` },
    payment: { title: "Payment", cell: (line) => html`<${Payment} line=${line} />` },
  };
}

export function briefCallColumns(overview) {
  const { account, run, outstanding, deadline, left, delivery, payment } = columnsFor(overview);
  return [account, run, outstanding, deadline, left, delivery, payment];
}

function happening(event, day) {
  if (event.type === "margin_call") return `Called for ${yen(event.shortfall)}${event.incomplete ? " (incomplete)" : ""}${event.supersedes ? `, in place of ${event.supersedes}` : ""}`;
  if (event.type === "call_withdrawn") return `Withdrawn by ${event.who}: ${event.why}`;
  return `${PAYMENTS[event.state][1]} at ${moment(event.time, day, seconds)}: ${yen(event.paid)} paid, ${yen(event.outstanding)} outstanding`;
}

const historyColumns = (day) => [
  { title: "Account", order: "name", cell: (event) => html`<${Name}>${event.account}<//>` },
  { title: "Participant", cell: (event) => html`<${Name}>${event.participant}<//>` },
  { title: "Run", cell: (event) => words(event.cutoff) },
  figure("Revision", (event) => event.revision),
  { title: "What happened", order: "arrival", wraps: true, cell: (event) => happening(event, day) },
];

export function Calls({ overview, day, params }) {
  const history = params.tab === "history";
  const tools = html`<${Tabs} label="Table" param="tab" choices=${[["calls", "Present state"], "history"]} chosen=${history ? "history" : "calls"} />`;
  const shared = { filter: { day }, searches: "accounts, participants", tools, empty: "No call has been made on this day." };
  const earlier = Object.entries(overview.calls.by_day).filter(([madeOn, open]) => madeOn !== day && open);
  return html`
    ${earlier.map(([madeOn, open]) => html`
      <p class="banner warn"><${Mark} tone="warn" /><a href=${link("calls", { day: madeOn, "call-states.kind": "open" })}>${plural(open, "call")} still open from ${date(madeOn)}</a></p>
    `)}
    <${Panel} title="Margin calls" note="Choose an account to see why it was called. An amount in brackets is part of a larger call on the same account. Time left is by the trading clock.">
      ${history
        ? html`<${Listing} name="call-events" order="arrival" columns=${historyColumns(day)} ...${shared} />`
        : html`<${Listing} name="call-states" order="outstanding" columns=${Object.values(columnsFor(overview))} kindSets=${{ open: OPEN }}
            keyOf=${(line) => line.call.id} everyMs=${DELIVERIES_EVERY_MS} ...${shared} />`}
    <//>
  `;
}
