import { fault, request } from "../api.js";
import { isCurrent } from "../assessment.js";
import { date, moment, seconds } from "../format.js";
import { html, useLayoutEffect, useRef, useState } from "../html.js";
import { t } from "../language.js";
import { Empty, Mark, Name, Panel, Problem } from "../parts/basics.js";
import { Choice, Field, Input } from "../parts/fields.js";
import { runsMade } from "../parts/runs.js";
import { figure, Listing } from "../parts/table.js";
import { commands, meaningOf } from "./command-forms.js";

// The token is asked for each time and kept nowhere, so an unattended screen can give no order.
function Confirmation({ order, onSent, onClose }) {
  const dialog = useRef();
  const [token, setToken] = useState("");
  const [{ busy, error }, setSending] = useState({});
  useLayoutEffect(() => dialog.current.showModal(), []);
  function submit(event) {
    event.preventDefault();
    if (busy) return;
    setSending({ busy: true });
    request("api/commands", { body: order, token: token.trim() }).then(
      (sent) => {
        dialog.current?.close();
        onSent(sent);
      },
      (failure) => setSending({ error: failure.status ? failure : fault(() => t("No answer came, so it may have been sent. Look under Applied commands before sending it again.")) }),
    );
  }
  return html`
    <dialog ref=${dialog} aria-labelledby="confirming" onClose=${onClose}>
      <form class="form" onSubmit=${submit}>
        <h2 id="confirming">${t("Confirm for {day}", { day: date(order.trading_day) })}</h2>
        <p class="order">${t("{command}.", { command: meaningOf(order) })}</p>
        <p>${commands()[order.type].effect}</p>
        <p><span class="note">${t("Reason")}</span> ${order.why}</p>
        <${Field} label=${t("Operator's token")} hint=${t("The command is recorded under its holder's name.")}>
          <${Input} type="password" required pattern=" *[!-~]+ *" value=${token} onValue=${setToken} />
        <//>
        <${Problem} error=${error} />
        <div class="toolbar">
          <span class="spacer"></span>
          <button type="button" onClick=${() => dialog.current.close()}>${t("Cancel")}</button>
          <button class="primary" aria-disabled=${busy}>${busy ? t("Sending…") : t("Send command")}</button>
        </div>
      </form>
    </dialog>
  `;
}

function NewCommand({ overview, day, params }) {
  const blank = (type, given) => ({ ...commands()[type].start, ...given, type });
  const [form, setForm] = useState(blank(Object.hasOwn(commands(), params.type) ? params.type : "override_price", params));
  const [order, setOrder] = useState(null);
  const [sent, setSent] = useState(null);
  const command = commands()[form.type];
  const bind = (field) => ({ value: form[field], onValue: (value) => setForm((old) => ({ ...old, [field]: value })) });
  const needsRerun = sent?.type === "override_price" && runsMade(overview).some(([cutoff]) => cutoff === sent.cutoff);

  function review(event) {
    event.preventDefault();
    setOrder({ type: form.type, trading_day: day, why: form.why, ...command.order(form) });
  }
  function onSent(answer) {
    setSent(answer);
    setForm(blank(form.type));
  }
  function prepareRerun() {
    setForm(blank("rerun", { cutoff: sent.cutoff, why: sent.why }));
    setSent(null);
  }
  return html`
    <form class="form" onSubmit=${review}>
      <${Choice} label=${t("Command")} choices=${Object.entries(commands()).map(([type, { title }]) => [type, title])} value=${form.type}
        onValue=${(type) => setForm(blank(type, { why: form.why }))} />
      <p class="note">${command.effect}</p>
      ${command.fields(bind, overview.groups.map(({ group }) => group))}
      <${Field} label=${t("Reason")}><${Input} required maxlength="1000" pattern=${String.raw`.*\S.*`} ...${bind("why")} /><//>
      <div><button class="primary">${t("Review")}</button></div>
      <div role="status">${sent && html`
        <p class="banner good"><${Mark} tone="good" />${t("Sent as {who}: {command}.", { who: sent.who, command: meaningOf(sent) })}
          ${needsRerun && html` <button type="button" onClick=${prepareRerun}>${t("Rerun it next")}</button>`}
        </p>
      `}</div>
    </form>
    ${order && html`<${Confirmation} order=${order} onSent=${onSent} onClose=${() => setOrder(null)} />`}
  `;
}

export function Commands({ overview, day, params, access }) {
  const columns = [
    figure(t("Time"), (row) => moment(row.time, day, seconds), "arrival"),
    { title: t("Who"), cell: (row) => html`<${Name}>${row.who}<//>` },
    { title: t("Command"), wraps: true, cell: (row) => meaningOf(row.command) },
    { title: t("Reason"), wraps: true, cell: (row) => html`<bdi>${row.why}</bdi>` },
  ];
  const refusal = !access.takes_commands
    ? t("Commands are off. Start the dashboard with {variable} set.", { variable: html`<code>MARGINWATCH_OPERATOR_TOKENS</code>` })
    : !isCurrent(overview) && t("Commands can be given for the current day only.");
  return html`
    <div class="columns sidebar">
      <${Panel} title=${t("New command")}>${refusal ? html`<${Empty}>${refusal}<//>` : html`<${NewCommand} overview=${overview} day=${day} params=${params} />`}<//>
      <${Panel} title=${t("Applied commands")} note=${t("One that a worker refuses is under Feeds, with its cause.")}>
        <${Listing} name="commands" filter=${{ day }} order="arrival" searchLabel=${t("Search commands")} columns=${columns} empty=${t("None on this day.")} />
      <//>
    </div>
  `;
}
