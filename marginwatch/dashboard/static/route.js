// The address holds all that a view shows, so that it can be bookmarked, sent on, and gone back to.
import { signal } from "./signal.js";

function read() {
  const [, view, search] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  return { view: view || "overview", params: Object.fromEntries(new URLSearchParams(search)) };
}

export const route = signal(read());
addEventListener("hashchange", () => route.set(read()));

export function queryString(params) {
  const pairs = Object.entries(params).flatMap(([name, value]) => [value].flat().map((one) => [name, one]));
  const text = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")).toString();
  return text && `?${text}`;
}

export const link = (view, params = {}) => `#/${view}${queryString({ day: route.value.params.day, ...params })}`;

// Changes the view's settings without adding to the browser's history.
export function adjust(changes) {
  history.replaceState(null, "", link(route.value.view, { ...route.value.params, ...changes }));
  route.set(read());
}
