import { isCurrent, runState, unreported } from "../assessment.js";
import { connection } from "../connection.js";
import { count, date, duration, minutes, moment, seconds, secondsBetween, words } from "../format.js";
import { html } from "../html.js";
import { link, route } from "../route.js";
import { Badge, Mark } from "./basics.js";

const BEHIND_RECORDS = 5000;
const RUN_TONES = { done: "good", blind: "warn" };

// Why the figures may not be the latest, if they may not be.
export function staleness({ state, problem, caught_up, lag_records, heardAt }, overview, error) {
  const down = (label, text) => ({ tone: "bad", dims: true, label, text });
  if (state === "lost") {
    return down("Offline", `Connection lost. ${heardAt ? `These figures are from ${seconds(heardAt)} JST. ` : ""}Reconnecting…`);
  }
  if (state === "connecting") return { tone: "calm", label: "Connecting" };
  if (problem) return down("Stale", `These figures may be out of date: ${problem}.`);
  if (error && (error.status === 0 || error.status >= 500)) return down("Stale", `These figures may be out of date: ${error.message}`);
  if (!caught_up) return { tone: "warn", dims: true, label: "Catching up", text: "Reading the day from Kafka. The figures are not complete yet." };
  if (overview?.sources.length && overview.sources.every((source) => unreported(source, overview))) {
    const silence = Math.min(...overview.sources.map((source) => secondsBetween(source.sent_at, overview.now)));
    return { tone: "bad", label: "Stale", text: `No worker has reported for ${duration(silence)}, so no new result can appear.` };
  }
  return lag_records > BEHIND_RECORDS ? { tone: "warn", label: `${count(lag_records)} behind` } : null;
}

function Runs({ overview }) {
  const next = overview.runs.find((run) => runState(run, overview) === "ahead");
  const said = (run, state) => {
    if (run === next && overview.clock) return `in ${duration(secondsBetween(overview.clock, run.time))}`;
    return state === "done" && run.revision > 1 ? `revision ${run.revision}` : state;
  };
  return html`
    <ol class="runs" aria-label="Cut-offs">
      ${overview.runs.map((run) => {
        const state = runState(run, overview);
        return html`
          <li class=${run === next ? "next" : ""}>
            <${Mark} tone=${RUN_TONES[state] ?? "calm"} /><b>${minutes(run.time)}</b> ${words(run.cutoff)}
            ${state === "ahead" && run !== next ? "" : html` <span class="note">${said(run, state)}</span>`}
          </li>
        `;
      })}
    </ol>
  `;
}

function DayBar({ overview }) {
  const { days, trading_day, current_day, opening, clock } = overview;
  const choose = ({ target }) => {
    location.hash = link(route.value.view === "explain" ? "overview" : route.value.view, { day: target.value === current_day ? null : target.value });
  };
  return html`
    <div class="daybar">
      <select aria-label="Trading day" value=${trading_day} onChange=${choose}>
        ${days.toReversed().map((day) => html`<option key=${day} value=${day}>${date(day)}</option>`)}
      </select>
      ${isCurrent(overview)
        ? html`<span class="clock"><span class="note">Trading clock</span> <time>${moment(clock, trading_day, seconds)}</time> <span class="note">JST</span></span>`
        : html`<${Badge} tone="warn">Not the current day<//>`}
      <${Runs} overview=${overview} />
      <span class="spacer"></span>
      ${opening && html`<span class="note">${opening.margin_method === "span" ? "SPAN" : "VaR"} · ${count(opening.instruments)} instruments</span>`}
    </div>
  `;
}

export function Header({ menu, view, overview, access, stale, onSignOut }) {
  const heardAt = connection.value.heardAt;
  return html`
    <header class="top">
      <div class="masthead">
        <span class="brand">marginwatch</span>
        <nav aria-label="Views">
          ${menu.map(({ name, title }, place) => html`
            <a href=${link(name)} aria-current=${name === view ? "page" : undefined} aria-keyshortcuts=${place + 1} title=${`Key ${place + 1}`}>${title}</a>
          `)}
        </nav>
        <span class="spacer"></span>
        ${access.simulated && html`<span class="simulated">Simulated data</span>`}
        <span id="connection"><${Badge} tone=${stale?.tone ?? "good"} title=${heardAt && `Last heard ${seconds(heardAt)} JST`}>${stale?.label ?? "Live"}<//></span>
        ${access.name && html`<button type="button" onClick=${onSignOut}>Sign out ${access.name}</button>`}
      </div>
      ${overview?.trading_day && html`<${DayBar} overview=${overview} />`}
      <div role="status">${stale?.text && html`<p class="banner ${stale.tone}"><${Mark} tone=${stale.tone} />${stale.text}</p>`}</div>
    </header>
  `;
}
