// Who is called if prices move further, and what is lost if they do not pay.
import { fault, request } from "../api.js";
import { isCurrent } from "../assessment.js";
import { count, moment, NONE, seconds, sentence, signedPercent, yen } from "../format.js";
import { html, useEffect, useRef, useState } from "../html.js";
import { t } from "../language.js";
import { Badge, Empty, explained, Mark, Name, Panel, Problem } from "../parts/basics.js";
import { Checkbox, Choice, DECIMAL, Field, Input, plainNumber, SIGNED } from "../parts/fields.js";
import { runsMade } from "../parts/runs.js";
import { figure, Table } from "../parts/table.js";
import { fromServer, inJapanese } from "../server-text.js";

const MOST_STEPS = 200;
const PATIENCE_MS = 15 * 60 * 1000; // VaR reprices every option in every scenario at every step
const USUAL = { run: "live", groups: "", from: "-10", to: "10", step: "1", volatility: "0", days: "", firstCalls: true };
const listOf = (pattern, title) => ({ pattern: String.raw`\s*${pattern}(\s*,\s*${pattern})*\s*`, title });
const numbers = () => listOf(SIGNED.pattern, t("Numbers such as 0, 10"));
const dates = () => listOf(String.raw`\d{4}-\d\d-\d\d`, t("Dates such as 2024-08-05, 2025-04-07"));

const items = (text) => text.split(",").map((item) => item.trim()).filter(Boolean);

function ladder({ from, to, step }) {
  const [low, high] = [Number(from), Number(to)].sort((a, b) => a - b);
  const size = Number(plainNumber(step));
  const steps = Math.round((high - low) / size);
  if (!(steps < MOST_STEPS) || Math.abs(low + steps * size - high) > 1e-9) throw fault(() => t("The step must lead from one end to the other in under {most}.", { most: MOST_STEPS }));
  if (low <= -100 || high > 1000) throw fault(() => t("A price change must be more than −100% and at most 1,000%."));
  return Array.from({ length: steps + 1 }, (_, place) => Number((low + place * size).toFixed(8)) / 100);
}

const questionOf = (form) => ({
  run: form.run,
  groups: items(form.groups),
  price_changes: ladder(form),
  volatility_changes: items(form.volatility).map((points) => Number(points) / 100),
  days: items(form.days),
  first_calls: form.firstCalls,
});

const atLeast = (amount, incomplete) => (amount == null ? t("unknown") : incomplete ? t("at least {amount}", { amount: yen(amount) }) : amount ? yen(amount) : NONE);
const stepName = (step) => (step.kind === "now" ? t("Now") : step.kind === "ladder" ? (inJapanese(step.name) ?? step.name).replaceAll("-", "−") : step.name);

const Bar = ({ amount, largest, incomplete }) => html`
  <span class="meter bad">
    <b>${atLeast(amount, incomplete)}</b>
    <span class="track" aria-hidden="true"><span style=${{ width: `${largest ? (100 * (amount ?? 0)) / largest : 0}%` }}></span></span>
  </span>
`;

function Steps({ steps, chosen, onChoose }) {
  const largest = Math.max(...steps.map((step) => step.two_largest_losses));
  const columns = [
    { title: t("Step"), cell: (step) => html`
      <button type="button" class="opener" aria-pressed=${step === chosen} onClick=${() => onChoose(step)}><${Name}>${stepName(step)}<//></button>
      ${step.warnings.length > 0 && html` <${Badge} tone="warn" title=${step.warnings.map((warning) => inJapanese(warning) ?? warning).join("\n")}>${t("Partial")}<//>`}
    ` },
    figure(t("Called|participants"), (step) => count(step.called)),
    figure(t("Calls|total"), (step) => atLeast(step.total_call, step.incomplete)),
    figure(t("Loss beyond collateral"), (step) => atLeast(step.total_loss_beyond_collateral, step.incomplete)),
    figure(t("Two largest losses"), (step) => html`<${Bar} amount=${step.two_largest_losses} largest=${largest} incomplete=${step.incomplete} />`),
  ];
  return html`<${Table} columns=${columns} rows=${steps} chosen=${chosen} />`;
}

function largestLosses(names) {
  const [first, second] = names.map((name) => html`<${Name}>${name}<//>`);
  if (!first) return t("No loss goes beyond collateral");
  return second ? t("Largest losses: {first} and {second}", { first, second }) : t("Largest losses: {first}", { first });
}

function Participants({ result, step }) {
  const volatility = step.volatility_change ?? result.request.volatility_changes[0];
  const firsts = new Map(result.first_calls.filter((first) => first.volatility_change === volatility).map((first) => [first.participant, first]));
  function firstCalled(row) {
    const { fall, rise } = firsts.get(row.participant);
    if (row.call == null) return t("unknown");
    return fall === 0 ? t("no move") : [fall, rise].filter(Boolean).map((move) => signedPercent(move, 1)).join(", ") || NONE;
  }
  const rank = (row) => [row.call == null, row.loss_beyond_collateral, row.call].map(Number);
  const rows = step.participants.toSorted((a, b) => rank(b).map((value, place) => value - rank(a)[place]).find(Boolean) ?? 0);
  const columns = [
    { title: t("Participant"), cell: (row) => html`${explained(row.participant, { participant: row.participant, run: result.request.run })} ${row.incomplete && html`<${Badge} tone="bad">${t("Incomplete")}<//>`}` },
    figure(t("Call"), (row) => atLeast(row.call, row.incomplete)),
    figure(t("Deposited"), (row) => yen(row.deposited)),
    figure(t("Loss beyond collateral"), (row) => html`<b>${atLeast(row.loss_beyond_collateral, row.incomplete)}</b>`),
    ...(firsts.size ? [figure(t("First called at"), firstCalled)] : []),
  ];
  const [fall, rise] = result.search_reach.map((move) => signedPercent(move, 0));
  const sought = volatility === 0
    ? t("A first call is sought from {fall} to {rise} in the ladder's groups.", { fall, rise })
    : t("A first call is sought from {fall} to {rise} in the ladder's groups, with volatility {points} points.",
      { fall, rise, points: signedPercent(volatility, 1).replace("%", "") });
  return html`
    <${Panel} title=${t("Participants: {step}", { step: stepName(step) })} note=${largestLosses(step.two_largest)}>
      ${step.warnings.map((warning) => html`<p class="banner warn"><${Mark} tone="warn" />${fromServer(warning, `${sentence(warning)}.`)}</p>`)}
      <${Table} columns=${columns} rows=${rows} keyOf=${(row) => row.participant} empty=${t("There is no participant.")} />
      <p class="footnote" hidden=${!firsts.size}>${sought}</p>
    <//>
  `;
}

function Outcome({ result, day, outdated }) {
  const steps = [result.now, ...result.steps];
  const worst = steps.reduce((one, other) => (other.two_largest_losses > one.two_largest_losses ? other : one));
  const [picked, setPicked] = useState();
  const chosen = steps.includes(picked) ? picked : worst;
  const groups = result.groups.length > 4 ? t("{count} groups", { count: count(result.groups.length) }) : result.groups.join(", ");
  const note = t("{method}, as of {time}. The ladder moves {groups}.", { method: result.method === "span" ? "SPAN" : "VaR", time: moment(result.as_of, day, seconds), groups });
  return html`
    ${result.left_out.length > 0 && html`<p class="banner bad"><${Mark} tone="bad" />${t("Left out, since they are set aside: {participants}", { participants: result.left_out.map((name) => html`<${Name}>${name}<//> `) })}</p>`}
    <div class="columns">
      <${Panel} title=${t("Steps")} note=${note} more=${outdated && html`<${Badge} tone="warn">${t("The question has changed")}<//>`}>
        <${Steps} steps=${steps} chosen=${chosen} onChoose=${setPicked} />
      <//>
      <${Participants} result=${result} step=${chosen} />
    </div>
  `;
}

export function Stress({ overview, day }) {
  const [form, setForm] = useState(USUAL);
  const [{ result, error, busy, asked }, setOutcome] = useState({});
  const asking = useRef();
  useEffect(() => () => asking.current?.abort(), []);
  if (!isCurrent(overview)) return html`<${Empty}>${t("A stress test works on the current day's books.")}<//>`;

  const bind = (field) => ({ value: form[field], onValue: (value) => setForm((old) => ({ ...old, [field]: value })) });
  async function submit(event) {
    event.preventDefault();
    if (busy) return;
    setOutcome({ result, asked, busy: true });
    asking.current = new AbortController();
    try {
      const signal = AbortSignal.any([asking.current.signal, AbortSignal.timeout(PATIENCE_MS)]);
      setOutcome({ result: await request("api/stress", { body: questionOf(form), signal }), asked: form });
    } catch (failure) {
      setOutcome({ error: failure });
    }
  }
  return html`
    <${Panel} title=${t("Stress test")} note=${t("Every participant under further moves, with options repriced in full. A loss is what closing out its book would cost, if it paid nothing more.")} more=${html`<${Badge} tone="calm">${t("Not official")}<//>`}>
      <form class="form" onSubmit=${submit}>
        <div class="fields wrapping">
          <${Field} label=${t("Groups")}><${Input} placeholder=${t("All, or such as NK225, TOPIX")} ...${bind("groups")} /><//>
          <${Field} label=${t("From, %")}><${Input} required ...${SIGNED} ...${bind("from")} /><//>
          <${Field} label=${t("To, %")}><${Input} required ...${SIGNED} ...${bind("to")} /><//>
          <${Field} label=${t("Step, %")}><${Input} required ...${DECIMAL} ...${bind("step")} /><//>
          <${Field} label=${t("Volatility, points")}><${Input} required ...${numbers()} ...${bind("volatility")} /><//>
          <${Field} label=${t("Days of history")}><${Input} placeholder="YYYY-MM-DD" ...${dates()} ...${bind("days")} /><//>
          <${Choice} label=${t("Starting from")} choices=${[["live", t("Latest prices")], ...runsMade(overview)]} ...${bind("run")} />
          <button class="primary" aria-disabled=${busy}>${busy ? t("Working…") : t("Run the test")}</button>
        </div>
        <${Checkbox} label=${t("Find the move at which each participant is first called")} ...${bind("firstCalls")} />
        <${Problem} error=${error} />
      </form>
    <//>
    ${result && html`<${Outcome} result=${result} day=${day} outdated=${asked !== form} />`}
  `;
}
