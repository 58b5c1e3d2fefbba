// A form that asks before something is done in a person's name.
import { html, useId, useLayoutEffect, useRef, useState } from "../html.js";
import { t } from "../language.js";
import { Problem } from "./basics.js";
import { Field, Input } from "./fields.js";

// It is asked for each time and kept nowhere, so an unattended screen can do nothing.
export const TokenField = ({ hint, ...input }) => html`
  <${Field} label=${t("Operator's token")} hint=${hint}><${Input} type="password" required pattern=" *[!-~]+ *" ...${input} /><//>
`;

// Each action is { label, send }; the last is the usual one. With `barred` it cannot be taken.
export function Dialog({ title, actions, onDone, onClose, children }) {
  const dialog = useRef();
  const id = useId();
  const [{ busy, error }, setSending] = useState({});
  useLayoutEffect(() => dialog.current.showModal(), []);
  function take(action) {
    if (busy || action.barred || !dialog.current.firstElementChild.reportValidity()) return;
    setSending({ busy: action.label });
    action.send().then((answer) => {
      dialog.current?.close();
      onDone?.(answer);
    }, (failure) => setSending({ error: failure }));
  }
  function submit(event) {
    event.preventDefault();
    take(actions.at(-1));
  }
  const button = (action) => (action === actions.at(-1) ? { class: "primary" } : { type: "button", onClick: () => take(action) });
  return html`
    <dialog ref=${dialog} aria-labelledby=${id} onClose=${onClose}>
      <form class="form" onSubmit=${submit}>
        <h2 id=${id}>${title}</h2>
        ${children}
        <${Problem} error=${error} />
        <div class="toolbar">
          <span class="spacer"></span>
          <button type="button" onClick=${() => dialog.current.close()}>${t("Cancel")}</button>
          ${actions.map((action) => html`
            <button ...${button(action)} aria-disabled=${Boolean(busy || action.barred)}>${busy === action.label ? t("Sending…") : action.label}</button>
          `)}
        </div>
      </form>
    </dialog>
  `;
}
