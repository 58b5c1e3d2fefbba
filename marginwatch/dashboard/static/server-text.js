// The server writes English. Its set phrases have Japanese; the rest is shown as it came.
import { html } from "./html.js";
import PHRASES from "./japanese/server.js";
import { fill, isJapanese, language } from "./language.js";

const LONGEST_PHRASE = 400;

const escaped = (text) => text.replace(/[.*+?^$()|[\]\\]/g, "\\$&");
// A plain placeholder takes one word, so that a loose phrase cannot swallow free text.
const group = (_, name) => `(?<${name}>${/^_|_list$/.test(name) ? "." : "\\S"}+?)`;
const PATTERNS = Object.entries(PHRASES).map(([english, japanese]) => [new RegExp(`^${escaped(english).replace(/\{(\w+)\}/g, group)}$`), japanese]);

function translation(text) {
  for (const [pattern, japanese] of PATTERNS) {
    const found = pattern.exec(text);
    const values = Object.entries(found?.groups ?? {}).map(([name, value]) => [name, name.startsWith("_") ? translation(value) : value]);
    if (found && values.every(([, value]) => value)) return fill(japanese, Object.fromEntries(values));
  }
  return undefined;
}

// A string for a tooltip, or nothing if the English is to be shown.
export const inJapanese = (text) => (isJapanese() && text?.length < LONGEST_PHRASE ? translation(text) : undefined);

export const english = (text) => html`<bdi lang="en">${text}</bdi>`;

export const fromServer = (text, shown = text) => inJapanese(text) ?? english(shown);

// A tooltip takes its element's language, so the text inside must take the page's back.
export function withReason(shown, why) {
  const japanese = inJapanese(why);
  return html`<abbr title=${japanese ?? why} lang=${japanese ? "ja" : "en"}><span lang=${language.value}>${shown}</span></abbr>`;
}
