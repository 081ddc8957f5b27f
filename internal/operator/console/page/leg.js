// Shows how far an alert has come on its way to one destination.

import { latency } from "./clock.js";
import { badge, dotted, h } from "./dom.js";
import { destination, linkName, number, spaced, why } from "./words.js";

const acknowledgersShown = 3;

const states = {
  origin: ["idle", "Origin"],
  pending: ["busy", "Sending"],
  retrying: ["bad", "Retrying"],
  delivered: ["good", "Delivered"],
  refused: ["bad", "Refused"],
  cancelling: ["busy", "Cancelling"],
  cancelled: ["idle", "Cancelled"],
  abandoned: ["warn", "Abandoned"],
};

const doubts = {
  new_press: "the button was pressed again",
  peer_returned: "this side has come back",
  refusal: "it was refused",
  settings_changed: "the settings have changed",
  abandoned_attempt: "an earlier attempt may have arrived late",
  cut_off_node: "a node that was cut off has sent to it",
  resend: "an operator asked",
};
export const doubtCause = (doubt) => doubts[doubt] ?? spaced(doubt);

const legTroubles = ["retrying", "refused", "no_receipt"];
export const troubleOf = (leg, { trouble = [] }) => trouble.find(({ kind, link, to }) => legTroubles.includes(kind) && link === leg.link && to === leg.to);

export const isStuck = (leg) => Boolean(leg.reason);
const lacksReceipt = (leg) => leg.state === "delivered" && leg.receipt === "missing";

function state(leg) {
  if (lacksReceipt(leg)) return badge("warn", "No receipt");
  // Multicast has no answer to wait for, so "delivered" would promise too much.
  if (leg.link === "offnet" && leg.state === "delivered" && !leg.acknowledgers?.length) return badge("idle", "Broadcast");
  const [tone, text] = states[leg.state] ?? ["idle", leg.state];
  return badge(isStuck(leg) ? "bad" : tone, text);
}

const ended = (state) => state === "cancelled" || state === "abandoned";

function progress({ link, state, attempts, latency_ms: took, receipt, acknowledgers = [] }) {
  if (state !== "delivered") return attempts > 1 && !ended(state) && `attempt ${number(attempts)}`;
  if (link !== "offnet") return [took !== undefined && latency(took), receipt && receipt !== "missing" && `receipt ${receipt}`];
  if (acknowledgers.length === 0) return "no device has acknowledged";
  const others = acknowledgers.length - acknowledgersShown;
  return `heard by ${acknowledgers.slice(0, acknowledgersShown).join(", ")}${others > 0 ? ` and ${others} more` : ""}`;
}

function hint(leg, alert) {
  if (leg.state === "abandoned") return "It never took the cancel, so the alert may still be showing there.";
  return troubleOf(leg, alert)?.advice;
}

// resendButton names its leg in data attributes, which detail.js reads.
function resendButton(leg, alert) {
  if (alert.state === "closed" || leg.state === "origin" || ended(leg.state)) return null;
  const label = ["Resend to", linkName(leg.link), destination(leg)].filter(Boolean).join(" ");
  return h("button.small", { "data-key": label, "data-link": leg.link, "data-to": leg.to ?? "", "aria-label": label }, "Resend…");
}

export function legRow(leg, alert, withButton) {
  return h("li.leg",
    h("span.link", linkName(leg.link)),
    state(leg),
    h("div.remarks",
      h("div",
        isStuck(leg) && h("p.reason", why(leg)),
        h("p.quiet", dotted(!leg.acknowledgers?.length && destination(leg), progress(leg), hint(leg, alert))),
        leg.doubt && leg.doubt !== "refusal" && h("p.hint", `To be told again, because ${doubtCause(leg.doubt)}.`),
        leg.note && h("p.hint", leg.note)),
      withButton && resendButton(leg, alert)));
}
