// Tells of a decision as it is made, whichever view is open, and to screen readers.
import { blindGroups } from "../assessment.js";
import { connection, lastEvent } from "../connection.js";
import { percent, signedPrice, term, words, yen } from "../format.js";
import { html, useEffect, useState } from "../html.js";
import { t } from "../language.js";
import { Mark } from "./basics.js";

const SHOWN_MS = 6000;
const MOST_SHOWN = 3;

function emergency(check) {
  if (check.triggered) return t("Emergency margin is triggered");
  if (blindGroups(check).length) return t("The emergency check is blind for {groups}", { groups: blindGroups(check).join(", ") });
  return check.revision > 1 && t("The emergency check was made again, and is not triggered");
}

function trigger({ group, stage, move }) {
  if (stage === "cancelled") return t("{group}: the 90% breach is cancelled with its print", { group });
  return t("{group}: 90% trigger {stage} at {move}", { group, stage: term(stage), move: signedPrice(move) });
}

const TEXTS = {
  margin_call: (call) => t("{cutoff} call on {account}: {amount}", { cutoff: words(call.cutoff), account: call.account, amount: yen(call.shortfall) }),
  call_status: (status) => status.state === "overdue" && t("The call on {account} is overdue", { account: status.account }),
  call_withdrawn: (call) => t("The {cutoff} call on {account} is withdrawn", { cutoff: term(call.cutoff), account: call.account }),
  span_trigger: trigger,
  emergency_check: emergency,
  projection_warning: (warning) => t("{participant} is projected past {level} of its collateral", { participant: warning.participant, level: percent(warning.level) }),
  approval_request: ({ who }) => t("{who} asks for approval of a command", { who }),
  alert: (alert) => `${words(alert.kind)}: ${alert.subject}`,
};

const textOf = (event) => TEXTS[event.type]?.(event);

export function Announcer() {
  const [notices, setNotices] = useState([]);
  useEffect(() => lastEvent.listen((event) => {
    // A rebuild goes through old events again.
    const text = connection.value.caught_up && textOf(event);
    if (text) setNotices((shown) => [...shown.filter((other) => textOf(other) !== text), event].slice(-MOST_SHOWN));
  }), []);
  const texts = notices.map(textOf);
  useEffect(() => {
    const timer = setTimeout(() => setNotices([]), SHOWN_MS);
    return () => clearTimeout(timer);
  }, [texts.join()]);
  return html`<div class="notices" role="log" aria-label=${t("News")}>${texts.map((text) => html`<p key=${text}><${Mark} tone="warn" />${text}</p>`)}</div>`;
}
