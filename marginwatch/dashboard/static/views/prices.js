import { isCurrent } from "../assessment.js";
import { moment, NONE, price, seconds, seqOf, signedPercent, words } from "../format.js";
import { html } from "../html.js";
import { Badge, Name, Panel, Tabs } from "../parts/basics.js";
import { underlying, volatility } from "../parts/formula-inputs.js";
import { chosenCutoff, runsMade } from "../parts/runs.js";
import { figure, Listing } from "../parts/table.js";
import { link } from "../route.js";

const marked = (row, source, shown) => (row.source === source ? html`<mark title="Chosen">✓ ${shown}</mark>` : shown);

function observed(title, source, day) {
  return figure(title, (row) => {
    const seen = row.candidates[source];
    return seen ? html`${marked(row, source, price(seen.price))} <span class="note" title=${seqOf(seen)}>${moment(seen.time, day, seconds)}</span>` : NONE;
  });
}

function source(row) {
  if (row.type === "unpriced") return html`<${Badge} tone="bad">Unpriced<//> ${row.cause}`;
  const text = row.source === "override" ? html`<${Badge} tone="warn">Override<//>` : words(row.source);
  return html`<span title=${row.rule}>${text}</span> ${row.far_from_market && html`<${Badge} tone="warn">Far from market<//>`}`;
}

function columnsFor(overview, day) {
  const override = (row) => link("commands", { type: "override_price", instrument: row.instrument, cutoff: row.cutoff });
  return [
    { title: "Instrument", order: "name", cell: (row) => html`<${Name}>${row.instrument}<//>` },
    figure("Price", (row) => html`<b>${price(row.price)}</b>`),
    { title: "Source", cell: source },
    observed("Closing auction", "closing_auction", day),
    observed("Last trade", "last_trade", day),
    observed("Mid quote", "mid_quote", day),
    figure("Theoretical", (row) => html`<span title=${row.theoretical && `Unrounded: ${price(row.theoretical)}`}>${marked(row, "theoretical", price(row.candidates.theoretical))}</span>`),
    figure("Previous", (row) => marked(row, "previous", price(row.candidates.previous))),
    figure("Change", (row) => (row.price && Number(row.candidates.previous) ? signedPercent(row.price / row.candidates.previous - 1) : NONE), "change"),
    figure("Underlying", underlying),
    figure("Volatility", volatility),
    isCurrent(overview) && { title: "Action", cell: (row) => html`<a href=${override(row)} aria-label=${`Override ${row.instrument}`}>Override</a>` },
  ].filter(Boolean);
}

export function Prices({ overview, day, params }) {
  const cutoff = chosenCutoff(overview, params);
  const tools = cutoff && html`<${Tabs} label="Run" param="cutoff" choices=${runsMade(overview)} chosen=${cutoff} />`;
  return html`
    <${Panel} title="Settlement prices" note="Each candidate is the latest of its kind at the cut-off, whether or not the rule could use it. ✓ marks the one chosen.">
      <${Listing} name="prices" filter=${{ day, cutoff }} order="name" searches="instruments, groups" tools=${tools}
        columns=${columnsFor(overview, day)} empty="No run has been made yet." />
    <//>
  `;
}
