// Shows one alert: who, where, since when, and what is wrong.

import { age, timeOfDay } from "./clock.js";
import { badge, dotted, h } from "./dom.js";
import { isStuck, lacksReceipt, legRow } from "./leg.js";
import { groupName, linkName, origins, position, services, spaced, unit, who } from "./words.js";

// A group that is homed in an LMR system has a leg for every member.
const legsOnCard = 5;

// troubles must agree with api.Alert.InTrouble, by which the gateway counts and filters.
function troubles(alert) {
  if (alert.state === "closed") return [];
  const links = new Set(alert.legs.filter(isStuck).map((leg) => linkName(leg.link)));
  return [
    links.size > 0 && `${alert.cancelled ? "Cancel stuck" : "Stuck"} at ${[...links].join(", ")}`,
    alert.contact_lost && !alert.cancelled && "Contact lost",
    alert.legs.some(lacksReceipt) && "No receipt from MC system",
  ].filter(Boolean);
}

function flags(alert) {
  return [
    troubles(alert).map((text) => h("strong.flag", text)),
    alert.state === "cancelling" && badge("busy", "Cancelling"),
    alert.state === "closed" && badge("idle", "Closed"),
  ];
}

export const identities = (alert) => dotted(unit(alert), alert.mc_id);

function facts(alert) {
  const fact = (name, ...value) => [h("dt", name), h("dd", value)];
  const { cancelled } = alert;
  return h("dl.facts",
    fact("IDs", identities(alert)),
    fact("Group", dotted(groupName(alert), services[alert.service], alert.talkgroup && `talkgroup ${alert.talkgroup}`)),
    fact("From", dotted(origins[alert.origin], alert.organization, alert.cause && h("strong", spaced(alert.cause)))),
    fact("Position", h(alert.location ? "span" : "strong.missing", position(alert.location)), alert.location && alert.contact_lost && " (last known)"),
    cancelled && fact("Cancelled", dotted(`${timeOfDay(cancelled.at)} by ${cancelled.operator || cancelled.by}`, cancelled.note)));
}

function body(alert, legLimit) {
  const worstFirst = (a, b) => isStuck(b) - isStuck(a);
  const legs = alert.legs.length > legLimit ? alert.legs.toSorted(worstFirst).slice(0, legLimit) : alert.legs;
  const more = alert.legs.length - legs.length;
  return h("div.body",
    facts(alert),
    h("ul.legs", { "aria-label": "Legs" }, legs.map((leg) => legRow(leg, alert)), more > 0 && h("li.quiet", `and ${more} more`)));
}

const raised = (alert) => h("p.raised", h("span.quiet", "raised "), age(alert.raised_at), h("span.quiet", " ago"));

// card has no cancel button, because cards move as alerts come and go. That is in the
// alert's own view, where nothing can take the alert's place.
export function card(alert, selected) {
  const mood = troubles(alert).length > 0 ? "trouble" : alert.state;
  return h(`li.card.${mood}`, { "data-key": alert.alert_id },
    h("div.head",
      h("h3", h("a", { href: `#${encodeURIComponent(alert.alert_id)}`, "aria-current": selected }, h("bdi", who(alert)))),
      h("div.flags", flags(alert)),
      raised(alert)),
    body(alert, legsOnCard));
}

export function overview(alert) {
  const open = alert.state === "open" && badge("warn", "Open");
  return [h("div.head", h("div.flags", open, flags(alert)), raised(alert)), body(alert, Infinity)];
}
