// Yen and Japan time, whatever the browser's own locale and zone.
import CODES from "./japanese/codes.js";
import { isJapanese, language, t } from "./language.js";

export const NONE = "–";
const MINUS = "−";

const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const compactIn = (locale) => new Intl.NumberFormat(locale, { notation: "compact", maximumSignificantDigits: 3 });
const compact = { en: compactIn("en-US"), ja: compactIn("ja-JP") };
const inJapan = (options, locale = "en-GB") => new Intl.DateTimeFormat(locale, { timeZone: "Asia/Tokyo", hourCycle: "h23", ...options });
const toSeconds = inJapan({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const toMinutes = inJapan({ hour: "2-digit", minute: "2-digit" });
const inBoth = (options) => ({ en: inJapan(options), ja: inJapan(options, "ja-JP") });
const toDay = inBoth({ day: "numeric", month: "short" });
const toDate = inBoth({ weekday: "short", day: "numeric", month: "short", year: "numeric" });

const orNone = (format) => (value, ...rest) => (value == null ? NONE : format(value, ...rest));
const sign = (value, plus = "") => (value < 0 ? MINUS : value > 0 ? plus : "");

export const count = orNone((value) => sign(value) + whole.format(Math.abs(value)));
export const signedCount = orNone((value) => sign(value, "+") + whole.format(Math.abs(value)));
export const yen = orNone((value) => `${sign(value)}¥${whole.format(Math.abs(value))}`);
export const signedYen = orNone((value) => `${sign(value, "+")}¥${whole.format(Math.abs(value))}`);
export const roughCount = (value) => sign(value) + compact[language.value].format(Math.abs(value));
export const yenUnlessZero = (value) => (value === 0 ? "" : yen(value));

export const percent = orNone((share, places = 0, plus = "") => {
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  return `${sign(share, plus)}${Math.abs(share * 100).toLocaleString("en-US", digits)}%`;
});
export const signedPercent = (share, places = 2) => percent(share, places, "+");

// A price is exact decimal text, so it is grouped as text and never passes through a float.
export const price = orNone((text) => {
  const [units, fraction] = String(text).replace("-", MINUS).split(".");
  return units.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
});
export const signedPrice = orNone((text) => (Number(text) > 0 ? "+" : "") + price(text));
export const roundedPrice = orNone((text, places = 2) => price(String(Number(Number(text).toFixed(places)))));

export const seconds = orNone((time) => toSeconds.format(new Date(time)));
export const minutes = orNone((time) => toMinutes.format(new Date(time)));
export const date = orNone((day) => toDate[language.value].format(new Date(`${day}T12:00:00+09:00`)).replace(",", ""));

// The date is left out when the time is on `day`. The API's times are Japan time, so they start with it.
export const moment = orNone((time, day, clock = minutes) =>
  day && time.startsWith(day) ? clock(time) : `${toDay[language.value].format(new Date(time))} ${clock(time)}`,
);

// A print that came with no number has the seq -1.
export const seqOf = (seen) => (seen.seq < 0 ? "" : t("seq {seq}", { seq: seen.seq }));

export const secondsBetween = (earlier, later) => (new Date(later) - new Date(earlier)) / 1000;

export function duration(totalSeconds) {
  const allMinutes = Math.floor(totalSeconds / 60);
  const hours = Math.floor(allMinutes / 60);
  if (allMinutes < 1) return t("{seconds} s", { seconds: Math.max(0, Math.floor(totalSeconds)) });
  if (hours < 1) return t("{minutes} min", { minutes: allMinutes });
  if (hours < 48) return t("{hours} h {minutes} min", { hours, minutes: String(allMinutes % 60).padStart(2, "0") });
  return t("{days} days", { days: Math.floor(hours / 24) });
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// One of the server's code words, within a sentence and standing alone.
export const term = (code) => (isJapanese() && Object.hasOwn(CODES, code) ? CODES[code] : code.replace("non_", "non-").replaceAll("_", " "));
export const words = (code) => sentence(term(code));

// The number fills {count}. Japanese has one form, which is kept under the English plural.
export const plural = (number, one, many, values) => t(number === 1 && !isJapanese() ? one : many, { ...values, count: count(number) });

// An event cuts a long list short, and then gives the length of the whole.
export const withRest = (shown, total) => (total > shown.length ? [...shown, t("and {count} more", { count: count(total - shown.length) })] : shown);
