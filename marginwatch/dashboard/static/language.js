// English or Japanese. The scripts hold the English, which is also the key to the Japanese.
import { TEXTS } from "./japanese/index.js";
import { signal } from "./signal.js";

const LANGUAGES = ["en", "ja"];
const STORED_AS = "marginwatch.language";

function remembered() {
  try {
    return localStorage.getItem(STORED_AS);
  } catch {
    return null;
  }
}

const wished = [remembered(), ...navigator.languages.map((tag) => tag.split("-")[0].toLowerCase())];

export const language = signal(wished.find((code) => LANGUAGES.includes(code)) ?? "en");
export const isJapanese = () => language.value === "ja";
document.documentElement.lang = language.value;

export function chooseLanguage(code) {
  document.documentElement.lang = code;
  language.set(code);
  try {
    localStorage.setItem(STORED_AS, code);
  } catch {
    // Storage is refused, so the choice lasts until the page is left.
  }
}

// A string, or a list of children if any value is an element.
export function fill(text, values) {
  const pieces = text.split(/\{(\w+)\}/).map((piece, place) => (place % 2 ? values[piece] : piece));
  return pieces.some((piece) => piece && typeof piece === "object") ? pieces : pieces.join("");
}

// Call it while drawing, never as a module loads, or the text will not follow the switch.
// Where one English word needs two Japanese ones, name its sense after a bar: "Step|size".
export const t = (text, values = {}) => fill((isJapanese() && TEXTS[text]) || text.split("|")[0], values);
