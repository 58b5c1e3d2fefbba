import { request } from "../api.js";
import { html, useState } from "../html.js";
import { Panel, Problem } from "../parts/basics.js";
import { Field, Input } from "../parts/fields.js";

export function SignIn({ onSignedIn }) {
  const [token, setToken] = useState("");
  const [error, setError] = useState(null);
  function submit(event) {
    event.preventDefault();
    request("api/sign-in", { body: { token } }).then(onSignedIn, setError);
  }
  return html`
    <main class="narrow">
      <${Panel} title="Sign in to marginwatch">
        <form class="form" onSubmit=${submit}>
          <${Field} label="Token" hint="A viewer's or an operator's.">
            <${Input} type="password" autocomplete="current-password" required autofocus value=${token} onValue=${setToken} />
          <//>
          <${Problem} error=${error} />
          <div><button class="primary">Sign in</button></div>
        </form>
      <//>
    </main>
  `;
}
