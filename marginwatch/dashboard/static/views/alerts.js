// Alerts by kind, each kind with its line of the runbook, and their acknowledgement.
import { request, useApi } from "../api.js";
import { count, moment, plural, words } from "../format.js";
import { html, useState } from "../html.js";
import { language, t } from "../language.js";
import { Badge, Empty, Name, Panel, Problem } from "../parts/basics.js";
import { Dialog, TokenField } from "../parts/dialog.js";
import { Field, Input } from "../parts/fields.js";
import { Table } from "../parts/table.js";
import { link } from "../route.js";
import { english } from "../server-text.js";

const KINDS_IN_BRIEF = 4;
const TEXT = { required: true, maxlength: 1000, pattern: String.raw`.*\S.*` };

const useGroups = (day) => useApi("api/alert-groups", { day }, { tables: ["alerts", "rejected", "acknowledgements"], restMs: 1000 });
const titleOf = ({ kind }) => (kind === "rejected" ? t("Rejected and late") : words(kind));
const openLines = (group) => group.alerts.filter((line) => !line.acknowledgement);
// The runbook marks a command with backquotes.
const runbook = (texts) => texts[language.value].split("`").map((piece, place) => (place % 2 ? html`<code>${piece}</code>` : piece));

const state = (group) => (group.open
  ? html`<${Badge} tone="warn">${t("{open} of {total} not acknowledged", { open: count(group.open), total: count(group.total) })}<//>`
  : html`<${Badge} tone="good">${t("{total} acknowledged", { total: count(group.total) })}<//>`);

const seenBy = ({ who, time, note }, day) =>
  t("Acknowledged by {who} at {time}: {note}", { who: html`<${Name}>${who}<//>`, time: moment(time, day), note: html`<bdi>${note}</bdi>` });

// `seen` is fixed as the dialog opens, so that nothing which comes meanwhile is acknowledged unread.
function Acknowledging({ seen: { title, number, ...seen }, day, needs, onClose }) {
  const [form, setForm] = useState({});
  const bind = (field) => ({ value: form[field], onValue: (value) => setForm((old) => ({ ...old, [field]: value })) });
  const send = () => request("api/acknowledgements", { body: { trading_day: day, ...seen, note: form.note, name: form.name }, token: form.token?.trim() });
  return html`
    <${Dialog} title=${t("Acknowledge {count}: {kind}", { count: count(number), kind: title })} actions=${[{ label: t("Acknowledge"), send }]} onClose=${onClose}>
      <${Field} label=${t("Note")} hint=${t("What you found, or what you have done.")}><${Input} ...${TEXT} ...${bind("note")} /><//>
      ${needs === "name" && html`<${Field} label=${t("Your name")}><${Input} ...${TEXT} ...${bind("name")} /><//>`}
      ${needs === "token" && html`<${TokenField} hint=${t("It is recorded under its holder's name.")} ...${bind("token")} />`}
    <//>
  `;
}

function Group({ group, day, onSeen }) {
  const title = titleOf(group);
  const ofLines = (lines) => ({ title, number: lines.length, alerts: lines.map((line) => line.alert.id) });
  const whole = group.kind === "rejected" ? { title, number: group.open, rejected_through: group.through } : ofLines(openLines(group));
  const button = (seen, label) => onSeen && html`<button type="button" onClick=${() => onSeen(seen)}>${label}</button>`;
  const columns = [
    { title: t("Subject"), cell: ({ alert }) => html`<${Name}>${alert.subject}<//>` },
    { title: t("Detail"), wraps: true, cell: ({ alert }) => english(alert.detail) },
    { title: t("Acknowledgement"), wraps: true, cell: (line) => (line.acknowledgement ? seenBy(line.acknowledgement, day) : button(ofLines([line]), t("Acknowledge"))) },
  ];
  const all = group.open > 0 && button(whole, t("Acknowledge all {count}", { count: count(whole.number) }));
  return html`
    <${Panel} title=${title} note=${state(group)} more=${all}>
      <dl class="runbook"><dt>${t("It means")}</dt><dd>${runbook(group.meaning)}</dd><dt>${t("Do")}</dt><dd>${runbook(group.action)}</dd></dl>
      ${group.kind === "rejected"
        ? html`<p class="footnote"><a href=${link("feeds", { tab: "rejected" })}>${plural(group.total, "See the {count} message", "See the {count} messages")}</a> ${group.acknowledgement && seenBy(group.acknowledgement, day)}</p>`
        : html`<div class="bounded"><${Table} columns=${columns} rows=${group.alerts} keyOf=${(line) => line.alert.id} /></div>`}
    <//>
  `;
}

// With `only`, just the group of that kind.
export function AlertGroups({ day, access, only }) {
  const { data, error } = useGroups(day);
  const [seen, setSeen] = useState(null);
  const needs = access.acknowledges_with;
  return html`
    <${Problem} error=${error} />
    ${data?.filter(({ kind }) => kind === (only ?? kind)).map((group) => html`<${Group} key=${group.kind} group=${group} day=${day} onSeen=${needs && setSeen} />`)}
    ${data?.length === 0 && !only && html`<${Empty}>${t("No alerts.")}<//>`}
    ${seen && html`<${Acknowledging} seen=${seen} day=${day} needs=${needs} onClose=${() => setSeen(null)} />`}
  `;
}

export function AlertsInBrief({ day }) {
  const { data } = useGroups(day);
  const columns = [
    { title: t("Kind"), cell: (group) => html`<a href=${link("feeds", { tab: "alerts" })}>${titleOf(group)}</a>` },
    { title: t("State"), cell: state },
    { title: t("It means"), wraps: true, cell: (group) => runbook(group.meaning) },
  ];
  return data && html`<${Table} columns=${columns} rows=${data.slice(0, KINDS_IN_BRIEF)} keyOf=${(group) => group.kind} empty=${t("No alerts.")} />`;
}
