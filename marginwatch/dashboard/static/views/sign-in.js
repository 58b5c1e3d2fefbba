import { request } from "../api.js";
import { html, useEffect, useState } from "../html.js";
import { isJapanese, t } from "../language.js";
import { Panel, Problem } from "../parts/basics.js";
import { Field, Input } from "../parts/fields.js";
import { LanguageSwitch } from "../parts/language-switch.js";

export function SignIn({ onSignedIn }) {
  const [token, setToken] = useState("");
  const [error, setError] = useState(null);
  const title = isJapanese() ? `${t("Sign in")} · marginwatch` : "marginwatch";
  useEffect(() => {
    document.title = title;
  }, [title]);
  function submit(event) {
    event.preventDefault();
    request("api/sign-in", { body: { token } }).then(onSignedIn, setError);
  }
  return html`
    <main class="narrow">
      <${Panel} title=${t("Sign in to marginwatch")}>
        <form class="form" onSubmit=${submit}>
          <${Field} label=${t("Token")} hint=${t("A viewer's or an operator's.")}>
            <${Input} type="password" autocomplete="current-password" required autofocus value=${token} onValue=${setToken} />
          <//>
          <${Problem} error=${error} />
          <div><button class="primary">${t("Sign in")}</button></div>
        </form>
      <//>
      <${LanguageSwitch} />
    </main>
  `;
}
