// Every instrument's candidates as they stand now, before any run as well as between runs.
import { moment, price, seconds, term, words } from "../format.js";
import { html } from "../html.js";
import { t } from "../language.js";
import { Badge, Name, Panel, Problem } from "../parts/basics.js";
import { marked, observedColumns, ruleOf, useCandidates } from "../parts/candidates.js";
import { figure, Pager, Search, Table } from "../parts/table.js";
import { adjust } from "../route.js";
import { english } from "../server-text.js";

const LIMIT = 50;

const source = (row) => (row.source ? html`<span title=${ruleOf(row)}>${words(row.source)}</span>` : html`<${Badge} tone="bad">${t("Unpriced")}<//> ${english(row.rule)}`);

export function Candidates({ day, params, tools, action }) {
  const search = params["prices.search"] ?? "";
  const offset = Number(params.offset) || 0;
  const { data, error, pending } = useCandidates(true, { search, offset, limit: LIMIT });
  const columns = [
    { title: t("Instrument"), cell: (row) => html`<${Name}>${row.instrument}<//>` },
    figure(t("Would settle at"), (row) => html`<b>${price(row.price)}</b>`),
    { title: t("Source"), wraps: true, cell: source },
    ...observedColumns(day),
    figure(t("Theoretical"), (row) => marked(row, "theoretical", price(row.candidates.theoretical))),
    figure(t("Previous"), (row) => marked(row, "previous", price(row.candidates.previous))),
    action,
  ].filter(Boolean);
  const note = data && t("As of {time}. ✓ marks what the {cutoff} run would choose if its cut-off were now. Not official.", { time: moment(data.as_of, day, seconds), cutoff: term(data.cutoff) });
  return html`
    <${Panel} title=${t("Candidates now")} note=${note}>
      <div class="toolbar">
        ${tools}
        <${Search} label=${t("Search instruments, groups")} value=${search} onSearch=${(text) => adjust({ "prices.search": text, offset: null })} />
        <span class="spacer"></span>
        ${data && html`<${Pager} offset=${offset} limit=${LIMIT} total=${data.total} onMove=${(to) => adjust({ offset: to || null })} />`}
      </div>
      <${Problem} error=${error} />
      ${data && html`<${Table} columns=${columns} rows=${data.rows} keyOf=${(row) => row.instrument} pending=${pending || Boolean(error)} empty=${t("Nothing matches.")} />`}
    <//>
  `;
}
