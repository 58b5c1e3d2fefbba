// Each operator's command: its fields, what is sent, and what it means in words.
import { moment, price, words, yen } from "../format.js";
import { html } from "../html.js";
import { Checkbox, Choice, DECIMAL, Field, Input, NameField, plainNumber, WHOLE } from "../parts/fields.js";

const choices = (...codes) => codes.map((code) => [code, words(code)]);
const CUTOFFS = choices("intraday", "emergency", "daily");
const PARAMETERS = choices("price_scan_range", "volatility_scan_range", "intra_spread_charge", "delivery_month_charge", "short_option_minimum", "rate_scan_range");

const deadlineField = (bind) => html`<${Field} label="Deadline, Japan time" hint="Leave empty for the rulebook's."><${Input} type="datetime-local" ...${bind("deadline")} /><//>`;
const deadlineOf = (form) => (form.deadline ? `${form.deadline}:00+09:00` : null);
const dueBy = ({ deadline }) => (deadline ? `, with calls due at ${moment(deadline)} JST` : "");

export const COMMANDS = {
  override_price: {
    title: "Override a price",
    effect: "A run that has been made changes only when it is rerun.",
    start: { cutoff: "" },
    fields: (bind) => html`
      <${NameField} label="Instrument" of="instruments" ...${bind("instrument")} />
      <${Field} label="Price" hint="Leave empty to lift an override."><${Input} ...${DECIMAL} ...${bind("price")} /><//>
      <${Choice} label="Run" choices=${[["", "Every run from now on"], ...CUTOFFS]} ...${bind("cutoff")} />
    `,
    order: (form) => ({ instrument: form.instrument, price: plainNumber(form.price), cutoff: form.cutoff || null }),
    meaning: (order) =>
      `${order.price == null ? `Lift the override of ${order.instrument}` : `Set ${order.instrument} to ${price(order.price)}`} for ${order.cutoff ? `the ${order.cutoff} run` : "every run from now on"}`,
  },
  rerun: {
    title: "Rerun a cut-off",
    effect: "Its results get a new revision. Calls may be issued, changed or withdrawn.",
    start: { cutoff: "intraday" },
    fields: (bind) => html`
      <${Choice} label="Run" choices=${CUTOFFS} ...${bind("cutoff")} />
      <${Checkbox} label="Include late messages and cancels" hint="What was late for that run, and cancels up to now. Later reruns keep them." ...${bind("include_late")} />
      ${deadlineField(bind)}
    `,
    order: (form) => ({ cutoff: form.cutoff, deadline: deadlineOf(form), include_late: form.include_late === true }),
    meaning: (order) => `Make the ${order.cutoff} run again${order.include_late ? ", counting late messages and cancels" : ""}${dueBy(order)}`,
  },
  declare_emergency: {
    title: "Declare an emergency",
    effect: "Emergency margin runs whatever the market did, and participants may be called.",
    fields: deadlineField,
    order: (form) => ({ deadline: deadlineOf(form) }),
    meaning: (order) => `Run emergency margin${dueBy(order)}`,
  },
  change_parameter: {
    title: "Change a parameter",
    effect: "It holds from this trading day on. A run that has been made changes only when it is rerun.",
    start: { parameter: "price_scan_range" },
    fields: (bind, groups) => html`
      <${NameField} label="Group" names=${groups} ...${bind("group")} />
      <${Choice} label="Parameter" choices=${PARAMETERS} ...${bind("parameter")} />
      <${Field} label="Value" hint="Yen; a volatility or a rate as a fraction."><${Input} required ...${DECIMAL} ...${bind("value")} /><//>
    `,
    order: (form) => ({ group: form.group, parameter: form.parameter, value: plainNumber(form.value) }),
    meaning: (order) => `Set the ${words(order.parameter).toLowerCase()} of ${order.group} to ${price(order.value)}`,
  },
  set_add_on: {
    title: "Set an add-on",
    effect: "It holds until another command changes it.",
    start: { kind: "position" },
    fields: (bind) => html`
      <${NameField} label="Account" of="accounts" ...${bind("account")} />
      <${Choice} label="Kind" choices=${choices("position", "holiday")} ...${bind("kind")} />
      <${Field} label="Amount, yen" hint="Leave empty for the day folder's figure."><${Input} ...${WHOLE} ...${bind("amount")} /><//>
    `,
    order: (form) => ({ account: form.account, kind: form.kind, amount: form.amount ? Number(plainNumber(form.amount)) : null }),
    meaning: (order) => `Set the ${order.kind} add-on of ${order.account} to ${order.amount == null ? "the day folder's figure" : yen(order.amount)}`,
  },
};

export const meaningOf = (command) => COMMANDS[command.type]?.meaning(command) ?? JSON.stringify(command);
