import { html } from "../html.js";
import { chooseLanguage, isJapanese } from "../language.js";

// It names the other language in that language, for a reader who cannot read this one.
export function LanguageSwitch() {
  const [code, name] = isJapanese() ? ["en", "English"] : ["ja", "日本語"];
  return html`
    <span class="language">
      ${isJapanese() && html`<small>モデル(AI)による翻訳</small>`}
      <button type="button" lang=${code} onClick=${() => chooseLanguage(code)}>${name}</button>
    </span>
  `;
}
