// Commands that wait for a second operator.
import { request, useApi } from "../api.js";
import { date, moment, seconds } from "../format.js";
import { html, useState } from "../html.js";
import { t } from "../language.js";
import { Badge, Name, Panel, Problem } from "../parts/basics.js";
import { Dialog, TokenField } from "../parts/dialog.js";
import { Preview, usePreview } from "../parts/preview.js";
import { figure, Table } from "../parts/table.js";
import { meaningOf } from "./command-forms.js";

const EXPIRY_CHECKED_MS = 30000;

function Decision({ asked, onClose }) {
  const [token, setToken] = useState("");
  const foreseen = usePreview({ ...asked.command, trading_day: asked.trading_day, why: asked.why });
  const decide = (approve) => () => request("api/approvals", { body: { id: asked.id, approve }, token: token.trim() });
  const actions = [{ label: t("Decline"), send: decide(false) }, { label: t("Approve and send"), send: decide(true), barred: foreseen.barred }];
  return html`
    <${Dialog} title=${t("{who} asks for approval, for {day}", { who: html`<${Name}>${asked.who}<//>`, day: date(asked.trading_day) })} actions=${actions} onClose=${onClose}>
      <p class="order">${t("{command}.", { command: meaningOf(asked.command) })}</p>
      <p><span class="note">${t("Reason")}</span> <bdi>${asked.why}</bdi></p>
      <${Preview} ...${foreseen} />
      <${TokenField} hint=${t("Another operator's approves it. The asker's own can only withdraw it.")} value=${token} onValue=${setToken} />
    <//>
  `;
}

function outcome({ request: asked, decision, state }, day) {
  const who = decision && html`<${Name}>${decision.who}<//>`;
  const [tone, text] = {
    waiting: ["warn", t("Waits until {time}", { time: moment(asked.expires, day) })],
    expired: ["calm", t("Expired|request")],
    approved: ["good", t("Approved by {who}", { who })],
    declined: ["calm", t("Declined by {who}", { who })],
    withdrawn: ["calm", t("Withdrawn|request")],
  }[state];
  return html`<${Badge} tone=${tone}>${text}<//>`;
}

export function Approvals({ day }) {
  const { data, error } = useApi("api/approvals", { day }, { tables: ["approval-requests", "approval-decisions"], everyMs: EXPIRY_CHECKED_MS });
  const [asked, setAsked] = useState(null);
  const columns = [
    figure(t("Time"), (row) => moment(row.request.time, day, seconds)),
    { title: t("Asked by"), cell: (row) => html`<${Name}>${row.request.who}<//>` },
    { title: t("Command"), wraps: true, cell: (row) => meaningOf(row.request.command) },
    { title: t("State"), cell: (row) => outcome(row, day) },
    { title: t("Action"), cell: (row) => row.state === "waiting" && html`<button type="button" class="primary" onClick=${() => setAsked(row.request)}>${t("Decide")}</button>` },
  ];
  return html`
    <${Problem} error=${error} />
    ${data?.length > 0 && html`
      <${Panel} title=${t("Approvals")} note=${t("Nothing is sent until a second operator approves it.")}>
        <${Table} columns=${columns} rows=${data} keyOf=${(row) => row.request.id} />
      <//>
    `}
    ${asked && html`<${Decision} asked=${asked} onClose=${() => setAsked(null)} />`}
  `;
}
