// Tells of a decision as it is made, whichever view is open, and to screen readers.
import { blindGroups } from "../assessment.js";
import { connection, lastEvent } from "../connection.js";
import { percent, signedPrice, words, yen } from "../format.js";
import { html, useEffect, useState } from "../html.js";
import { Mark } from "./basics.js";

const SHOWN_MS = 6000;
const MOST_SHOWN = 3;

function emergency(check) {
  if (check.triggered) return "Emergency margin is triggered";
  if (blindGroups(check).length) return `The emergency check is blind for ${blindGroups(check).join(", ")}`;
  return check.revision > 1 && "The emergency check was made again, and is not triggered";
}

function trigger({ group, stage, move }) {
  return stage === "cancelled" ? `${group}: the 90% breach is cancelled with its print` : `${group}: 90% trigger ${stage} at ${signedPrice(move)}`;
}

const TEXTS = {
  margin_call: (call) => `${words(call.cutoff)} call on ${call.account}: ${yen(call.shortfall)}`,
  call_status: (status) => status.state === "overdue" && `The call on ${status.account} is overdue`,
  call_withdrawn: (call) => `The ${call.cutoff} call on ${call.account} is withdrawn`,
  span_trigger: trigger,
  emergency_check: emergency,
  projection_warning: (warning) => `${warning.participant} is projected past ${percent(warning.level)} of its collateral`,
  alert: (alert) => `${words(alert.kind)}: ${alert.subject}`,
};

export function Announcer() {
  const [notices, setNotices] = useState([]);
  useEffect(() => lastEvent.listen((event) => {
    // A rebuild goes through old events again.
    const text = connection.value.caught_up && TEXTS[event.type]?.(event);
    if (text) setNotices((shown) => [...shown.filter((other) => other !== text), text].slice(-MOST_SHOWN));
  }), []);
  useEffect(() => {
    const timer = setTimeout(() => setNotices([]), SHOWN_MS);
    return () => clearTimeout(timer);
  }, [notices.join()]);
  return html`<div class="notices" role="log" aria-label="News">${notices.map((text) => html`<p key=${text}><${Mark} tone="warn" />${text}</p>`)}</div>`;
}
