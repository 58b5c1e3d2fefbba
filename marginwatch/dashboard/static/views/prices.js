import { isCurrent } from "../assessment.js";
import { moment, NONE, price, seconds, seqOf, signedPercent, words } from "../format.js";
import { html } from "../html.js";
import { t } from "../language.js";
import { Badge, Name, Panel, Tabs } from "../parts/basics.js";
import { underlying, volatility } from "../parts/formula-inputs.js";
import { chosenCutoff, runsMade } from "../parts/runs.js";
import { figure, Listing } from "../parts/table.js";
import { link } from "../route.js";
import { english, inJapanese } from "../server-text.js";

const marked = (row, source, shown) => (row.source === source ? html`<mark title=${t("Chosen")}>✓ ${shown}</mark>` : shown);

function observed(title, source, day) {
  return figure(title, (row) => {
    const seen = row.candidates[source];
    return seen ? html`${marked(row, source, price(seen.price))} <span class="note" title=${seqOf(seen)}>${moment(seen.time, day, seconds)}</span>` : NONE;
  });
}

function source(row) {
  if (row.type === "unpriced") return html`<${Badge} tone="bad">${t("Unpriced")}<//> ${english(row.cause)}`;
  const text = row.source === "override" ? html`<${Badge} tone="warn">${t("Override")}<//>` : words(row.source);
  return html`<span title=${inJapanese(row.rule) ?? row.rule}>${text}</span> ${row.far_from_market && html`<${Badge} tone="warn">${t("Far from market")}<//>`}`;
}

function columnsFor(overview, day) {
  const override = (row) => link("commands", { type: "override_price", instrument: row.instrument, cutoff: row.cutoff });
  return [
    { title: t("Instrument"), order: "name", cell: (row) => html`<${Name}>${row.instrument}<//>` },
    figure(t("Price|settlement"), (row) => html`<b>${price(row.price)}</b>`),
    { title: t("Source"), cell: source },
    observed(t("Closing auction"), "closing_auction", day),
    observed(t("Last trade"), "last_trade", day),
    observed(t("Mid quote"), "mid_quote", day),
    figure(t("Theoretical"), (row) => html`<span title=${row.theoretical && t("Unrounded: {price}", { price: price(row.theoretical) })}>${marked(row, "theoretical", price(row.candidates.theoretical))}</span>`),
    figure(t("Previous"), (row) => marked(row, "previous", price(row.candidates.previous))),
    figure(t("Change"), (row) => (row.price && Number(row.candidates.previous) ? signedPercent(row.price / row.candidates.previous - 1) : NONE), "change"),
    figure(t("Underlying"), underlying),
    figure(t("Volatility"), volatility),
    isCurrent(overview) && { title: t("Action"), cell: (row) => html`<a href=${override(row)} aria-label=${t("Override {instrument}", { instrument: row.instrument })}>${t("Override")}</a>` },
  ].filter(Boolean);
}

export function Prices({ overview, day, params }) {
  const cutoff = chosenCutoff(overview, params);
  const tools = cutoff && html`<${Tabs} label=${t("Run")} param="cutoff" choices=${runsMade(overview)} chosen=${cutoff} />`;
  return html`
    <${Panel} title=${t("Settlement prices")} note=${t("Each candidate is the latest of its kind at the cut-off, whether or not the rule could use it. ✓ marks the one chosen.")}>
      <${Listing} name="prices" filter=${{ day, cutoff }} order="name" searchLabel=${t("Search instruments, groups")} tools=${tools}
        columns=${columnsFor(overview, day)} empty=${t("No run has been made yet.")} />
    <//>
  `;
}
