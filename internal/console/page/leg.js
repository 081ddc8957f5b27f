// Shows how far an alert has come on its way to one place.

import { latency } from "./clock.js";
import { badge, dotted, h } from "./dom.js";
import { linkName, number, place, why } from "./words.js";

const acknowledgersShown = 3;

const states = {
  origin: ["idle", "Origin"],
  pending: ["busy", "Sending"],
  retrying: ["bad", "Retrying"],
  delivered: ["good", "Delivered"],
  refused: ["bad", "Refused"],
  cancelling: ["busy", "Cancelling"],
  cancelled: ["idle", "Cancelled"],
};

export const isStuck = (leg) => Boolean(leg.reason);
export const lacksReceipt = (leg) => leg.state === "delivered" && leg.receipt === "missing";

function state(leg) {
  if (lacksReceipt(leg)) return badge("warn", "No receipt");
  // Multicast has no answer to wait for, so "delivered" would promise too much.
  if (leg.link === "offnet" && leg.state === "delivered" && !leg.acknowledgers?.length) return badge("idle", "Broadcast");
  const [tone, text] = states[leg.state] ?? ["idle", leg.state];
  return badge(isStuck(leg) ? "bad" : tone, text);
}

function progress({ link, state, attempts, latency_ms: took, receipt, acknowledgers = [] }) {
  if (state !== "delivered") return attempts > 1 && state !== "cancelled" && `attempt ${number(attempts)}`;
  if (link !== "offnet") return [took !== undefined && latency(took), receipt && receipt !== "missing" && `receipt ${receipt}`];
  if (acknowledgers.length === 0) return "no device has acknowledged";
  const others = acknowledgers.length - acknowledgersShown;
  return `heard by ${acknowledgers.slice(0, acknowledgersShown).join(", ")}${others > 0 ? ` and ${others} more` : ""}`;
}

function hint(leg, alert) {
  if (!isStuck(leg)) return "";
  if (leg.state !== "refused") return "The gateway keeps trying.";
  return alert.cancelled ? "The alert may still be showing there." : "It is tried again when the sender repeats it.";
}

export function legRow(leg, alert) {
  return h("li.leg",
    h("span.link", linkName(leg.link)),
    state(leg),
    h("div",
      isStuck(leg) && h("p.reason", why(leg)),
      h("p.quiet", dotted(!leg.acknowledgers?.length && place(leg), progress(leg), hint(leg, alert))),
      leg.note && h("p.hint", leg.note)));
}
