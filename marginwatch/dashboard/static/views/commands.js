import { request } from "../api.js";
import { isCurrent } from "../assessment.js";
import { date, moment, seconds } from "../format.js";
import { html, useLayoutEffect, useRef, useState } from "../html.js";
import { Empty, Mark, Name, Panel, Problem } from "../parts/basics.js";
import { Choice, Field, Input } from "../parts/fields.js";
import { runsMade } from "../parts/runs.js";
import { figure, Listing } from "../parts/table.js";
import { COMMANDS, meaningOf } from "./command-forms.js";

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
      (failure) => setSending({ error: failure.status ? failure : { message: "No answer came, so it may have been sent. Look under Applied commands before sending it again." } }),
    );
  }
  return html`
    <dialog ref=${dialog} aria-labelledby="confirming" onClose=${onClose}>
      <form class="form" onSubmit=${submit}>
        <h2 id="confirming">Confirm for ${date(order.trading_day)}</h2>
        <p class="order">${meaningOf(order)}.</p>
        <p>${COMMANDS[order.type].effect}</p>
        <p><span class="note">Reason</span> ${order.why}</p>
        <${Field} label="Operator's token" hint="The command is recorded under its holder's name.">
          <${Input} type="password" required pattern=" *[!-~]+ *" value=${token} onValue=${setToken} />
        <//>
        <${Problem} error=${error} />
        <div class="toolbar">
          <span class="spacer"></span>
          <button type="button" onClick=${() => dialog.current.close()}>Cancel</button>
          <button class="primary" aria-disabled=${busy}>${busy ? "Sending…" : "Send command"}</button>
        </div>
      </form>
    </dialog>
  `;
}

function NewCommand({ overview, day, params }) {
  const blank = (type, given) => ({ ...COMMANDS[type].start, ...given, type });
  const [form, setForm] = useState(blank(Object.hasOwn(COMMANDS, params.type) ? params.type : "override_price", params));
  const [order, setOrder] = useState(null);
  const [sent, setSent] = useState(null);
  const command = COMMANDS[form.type];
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
      <${Choice} label="Command" choices=${Object.entries(COMMANDS).map(([type, { title }]) => [type, title])} value=${form.type}
        onValue=${(type) => setForm(blank(type, { why: form.why }))} />
      <p class="note">${command.effect}</p>
      ${command.fields(bind, overview.groups.map(({ group }) => group))}
      <${Field} label="Reason"><${Input} required maxlength="1000" pattern=${String.raw`.*\S.*`} ...${bind("why")} /><//>
      <div><button class="primary">Review</button></div>
      <div role="status">${sent && html`
        <p class="banner good"><${Mark} tone="good" />Sent as ${sent.who}: ${meaningOf(sent)}.
          ${needsRerun && html` <button type="button" onClick=${prepareRerun}>Rerun it next</button>`}
        </p>
      `}</div>
    </form>
    ${order && html`<${Confirmation} order=${order} onSent=${onSent} onClose=${() => setOrder(null)} />`}
  `;
}

export function Commands({ overview, day, params, access }) {
  const columns = [
    figure("Time", (row) => moment(row.time, day, seconds), "arrival"),
    { title: "Who", cell: (row) => html`<${Name}>${row.who}<//>` },
    { title: "Command", wraps: true, cell: (row) => meaningOf(row.command) },
    { title: "Reason", wraps: true, cell: (row) => html`<bdi>${row.why}</bdi>` },
  ];
  const refusal = !access.takes_commands
    ? html`Commands are off. Start the dashboard with <code>MARGINWATCH_OPERATOR_TOKENS</code> set.`
    : !isCurrent(overview) && "Commands can be given for the current day only.";
  return html`
    <div class="columns sidebar">
      <${Panel} title="New command">${refusal ? html`<${Empty}>${refusal}<//>` : html`<${NewCommand} overview=${overview} day=${day} params=${params} />`}<//>
      <${Panel} title="Applied commands" note="One that a worker refuses is under Feeds, with its cause.">
        <${Listing} name="commands" filter=${{ day }} order="arrival" searches="commands" columns=${columns} empty="None on this day." />
      <//>
    </div>
  `;
}
