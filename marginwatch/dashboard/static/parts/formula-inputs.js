// What went into a theoretical price, with where it came from beneath it. The full rule is the tooltip.
import { NONE, percent, roundedPrice, sentence, words } from "../format.js";
import { html } from "../html.js";
import { t } from "../language.js";
import { inJapanese } from "../server-text.js";
import { Badge, Name } from "./basics.js";

const volatilitySources = () => ({ settlement_price: t("Its settlement price"), market_price: t("Its mid or trade"), smile: t("The smile"), own: t("Given or carried") });

const withOrigin = (shown, origin, rule) => html`<span class="origin" title=${inJapanese(rule) ?? sentence(rule)}>${shown} <span class="note">${origin}</span></span>`;

export function underlying(settled) {
  const used = settled?.underlying;
  if (!used) return NONE;
  const origin = used.source === "future" ? html`<${Name}>${used.instrument}<//>` : used.source === "index" ? t("Cash market") : words(used.source);
  const stale = used.stale_index && html`<${Badge} tone="warn">${t("Stale index")}<//> `;
  return withOrigin(html`${stale}${roundedPrice(used.value)}`, origin, used.rule);
}

export function volatility(settled) {
  const shown = percent(settled?.volatility, 1);
  return settled?.volatility_source ? withOrigin(shown, volatilitySources()[settled.volatility_source], settled.volatility_rule) : shown;
}
