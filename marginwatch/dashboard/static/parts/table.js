// A column is { title, cell(row) }, with `number` to align it, `wraps` for prose, and `order` if the server sorts by it.
import { useApi } from "../api.js";
import { count, words } from "../format.js";
import { html, useEffect, useRef } from "../html.js";
import { t } from "../language.js";
import { adjust, queryString, route } from "../route.js";
import { Empty, Problem } from "./basics.js";

const TYPING_MS = 200;

export const figure = (title, cell, order) => ({ title, cell, order, number: true });
const styleOf = (column) => (column.number ? "number" : column.wraps ? "wraps" : "");

function Heading({ column, sorting }) {
  if (!sorting || !column.order) return html`<th scope="col" class=${styleOf(column)}>${column.title}</th>`;
  const direction = sorting.order !== column.order ? undefined : sorting.descending ? "descending" : "ascending";
  return html`
    <th scope="col" class=${styleOf(column)} aria-sort=${direction}>
      <button type="button" onClick=${() => sorting.choose(column.order)}>
        ${column.title}<span class="arrow" aria-hidden="true">${{ descending: "↓", ascending: "↑" }[direction] ?? "↕"}</span>
      </button>
    </th>
  `;
}

export function Table({ columns, rows, keyOf, empty, sorting, chosen, pending }) {
  if (!rows.length) return html`<${Empty}>${empty}<//>`;
  return html`
    <div class="scroller">
      <table aria-busy=${pending}>
        <thead><tr>${columns.map((column) => html`<${Heading} column=${column} sorting=${sorting} />`)}</tr></thead>
        <tbody>
          ${rows.map((row, place) => html`
            <tr key=${keyOf?.(row) ?? row.id ?? place} class=${row === chosen ? "chosen" : ""}>
              ${columns.map((column) => html`<td class=${styleOf(column)}>${column.cell(row)}</td>`)}
            </tr>
          `)}
        </tbody>
      </table>
    </div>
  `;
}

export function Search({ label, value, onSearch }) {
  const input = useRef();
  const timer = useRef();
  useEffect(() => () => clearTimeout(timer.current), []);
  useEffect(() => {
    if (document.activeElement !== input.current) input.current.value = value;
  }, [value]);
  function onInput() {
    clearTimeout(timer.current);
    timer.current = setTimeout(() => onSearch(input.current.value), TYPING_MS);
  }
  return html`<input ref=${input} type="search" maxlength="200" aria-label=${label} placeholder=${label} onInput=${onInput} />`;
}

function KindFilter({ kinds, kindSets, chosen, onChoose }) {
  const sets = Object.entries(kindSets).map(([name, members]) => [name, members.reduce((sum, kind) => sum + kinds[kind], 0)]);
  const offered = [...sets, ...Object.entries(kinds)].filter(([kind, rows]) => rows || kind === chosen);
  return html`
    <select aria-label=${t("Show")} value=${chosen} onChange=${(event) => onChoose(event.target.value)}>
      <option value="">${t("All")}</option>
      ${offered.map(([kind, rows]) => html`<option key=${kind} value=${kind}>${words(kind)} (${count(rows)})</option>`)}
    </select>
  `;
}

export function Pager({ offset, limit, total, onMove }) {
  const turn = (label, to, possible) => html`<button type="button" aria-disabled=${!possible} onClick=${() => possible && onMove(to)}>${label}</button>`;
  return html`
    <span class="range">${total > offset
      ? t("{first}–{last} of {total}", { first: count(offset + 1), last: count(Math.min(total, offset + limit)), total: count(total) })
      : t("{total}|rows", { total: count(total) })}</span>
    ${(total > limit || offset > 0) && [turn(t("Previous|page"), Math.max(0, offset - limit), offset > 0), turn(t("Next|page"), offset + limit, offset + limit < total)]}
  `;
}

// One of the server's tables. The server searches, sorts and pages, so its size does not matter here.
export function Listing({ name, filter, order: usualOrder, searchLabel, kindSets = {}, limit = 50, everyMs, tools, empty, Rows = Table, ...table }) {
  const setting = (key) => route.value.params[`${name}.${key}`] ?? "";
  const change = (changes) =>
    adjust(Object.fromEntries(Object.entries({ offset: null, ...changes }).map(([key, value]) => [`${name}.${key}`, value])));

  const order = setting("order") || usualOrder;
  const descending = (order !== "name") !== (setting("reversed") === "yes");
  const choose = (chosen) => change({ order: chosen, reversed: chosen === order && !setting("reversed") ? "yes" : null });
  const offset = Number(setting("offset")) || 0;
  const query = { ...filter, search: setting("search"), kind: kindSets[setting("kind")] ?? setting("kind"), order, descending };
  const { data, error, pending } = useApi(`api/${name}`, { ...query, offset, limit }, { tables: [name], restMs: 1000, everyMs });
  const narrowed = setting("search") || setting("kind") || offset;

  return html`
    <div class="toolbar">
      ${tools}
      <${Search} label=${searchLabel} value=${setting("search")} onSearch=${(search) => change({ search })} />
      ${data && Object.keys(data.kinds).length > 0 &&
        html`<${KindFilter} kinds=${data.kinds} kindSets=${kindSets} chosen=${setting("kind")} onChoose=${(kind) => change({ kind })} />`}
      <span class="spacer"></span>
      ${data && html`<${Pager} offset=${offset} limit=${limit} total=${data.total} onMove=${(to) => change({ offset: to || null })} />`}
      <a class="button" href=${`api/${name}.csv${queryString(query)}`} download>${t("Export CSV")}</a>
    </div>
    <${Problem} error=${error} />
    ${data && html`<${Rows} ...${table} rows=${data.rows} pending=${pending} sorting=${{ order, descending, choose }} empty=${narrowed ? t("Nothing matches.") : empty} />`}
  `;
}
