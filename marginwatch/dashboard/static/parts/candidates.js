// Settlement-price candidates as table cells: those of a run, and those that stand now.
import { useApi } from "../api.js";
import { moment, NONE, price, seconds, seqOf, words } from "../format.js";
import { html } from "../html.js";
import { t } from "../language.js";
import { inJapanese, withReason } from "../server-text.js";
import { Badge } from "./basics.js";
import { figure } from "./table.js";

const EVERY_MS = 2000;

export const useCandidates = (wanted, query) => useApi(wanted && "api/candidates", query, { everyMs: EVERY_MS });

export const marked = (row, source, shown) => (row.source === source ? html`<mark title=${t("Chosen")}>✓ ${shown}</mark>` : shown);

function observed(title, source, day) {
  return figure(title, (row) => {
    const seen = row.candidates[source];
    return seen ? html`${marked(row, source, price(seen.price))} <span class="note time" title=${seqOf(seen)}>${moment(seen.time, day, seconds)}</span>` : NONE;
  });
}

export const observedColumns = (day) =>
  [observed(t("Closing auction"), "closing_auction", day), observed(t("Last trade"), "last_trade", day), observed(t("Mid quote"), "mid_quote", day)];

export const ruleOf = (row) => inJapanese(row.rule) ?? row.rule;

// All four in one cell. What would win is marked, or named beneath if it is none of them.
export function asTheyStand(row) {
  if (!row) return NONE;
  const { closing_auction, last_trade, mid_quote, theoretical } = row.candidates;
  const shown = {
    closing_auction: [t("Close|auction"), closing_auction?.price],
    last_trade: [t("Last|trade"), last_trade?.price],
    mid_quote: [t("Mid"), mid_quote?.price],
    theoretical: [t("Theory"), theoretical],
  };
  const other = row.source ? marked(row, row.source, `${words(row.source)} ${price(row.price)}`) : withReason(html`<${Badge} tone="bad">${t("Unpriced")}<//>`, row.rule);
  return html`
    <span class="standing" title=${row.source && ruleOf(row)}>
      ${Object.entries(shown).map(([source, [label, value]]) => html`<span class="note">${label}</span><span>${marked(row, source, price(row.source === source ? row.price : value))}</span>`)}
      ${!Object.hasOwn(shown, row.source) && html`<span class="other">${other}</span>`}
    </span>
  `;
}
