// Shows one alert: who, where, since when, and what is wrong.

import { age, timeOfDay } from "./clock.js";
import { badge, dotted, h } from "./dom.js";
import { isStuck, legRow, troubleOf } from "./leg.js";
import { capital, groupName, linkName, number, origins, position, sentence, services, spaced, unit, who } from "./words.js";

// A group that is homed in an LMR system has a leg for every member.
const legsOnCard = 5;

// The gateway decides what is trouble. These are only the words for its kinds.
const troubleNames = {
  no_receipt: "No receipt from MC system",
  contact_lost: "Contact lost",
  clash: "Identity clash",
  cancel_refused: "Attempt to cancel refused",
  reached_nobody: "Reached nobody",
};
const stuckKinds = ["retrying", "refused"];

function troubles({ trouble = [], cancelled }) {
  const stuckAt = new Set(trouble.filter(({ kind }) => stuckKinds.includes(kind)).map(({ link }) => linkName(link)));
  const others = new Set(trouble.map(({ kind }) => kind).filter((kind) => !stuckKinds.includes(kind)));
  return [
    stuckAt.size > 0 && `${cancelled ? "Cancel stuck" : "Stuck"} at ${[...stuckAt].join(", ")}`,
    ...[...others].map((kind) => troubleNames[kind] ?? capital(spaced(kind))),
  ].filter(Boolean);
}

function flags(alert) {
  return [
    troubles(alert).map((text) => h("strong.flag", text)),
    alert.press > 1 && badge("warn", `Pressed ${number(alert.press)} times`),
    alert.state === "cancelling" && badge("busy", "Cancelling"),
    alert.state === "turned_away" && badge("idle", alert.closed_at ? "Turned away, and no longer listed" : "Turned away"),
    alert.state === "closed" && badge("idle", "Closed"),
  ];
}

export const identities = (alert) => dotted(unit(alert), alert.mc_id);
export const fact = (name, ...value) => [h("dt", name), h("dd", value)];

export function groupFact(alert) {
  const { talkgroup, selected_talkgroup: selected } = alert;
  const parts = dotted(groupName(alert), services[alert.service], talkgroup && `talkgroup ${talkgroup}`,
    selected && selected !== talkgroup && h("strong", `selected talkgroup ${selected}`));
  return parts.length > 0 && fact("Group", parts);
}

export function positionFact({ location, contact_lost: lost }) {
  if (!location) return fact("Position", h("strong.missing", position(location)));
  return fact("Position", position(location), lost && " (last known)", location.time && h("span.quiet", " · ", h("span.taken", age(location.time), " old")));
}

function facts(alert) {
  const { cancelled } = alert;
  return h("dl.facts",
    fact("IDs", identities(alert)),
    groupFact(alert),
    fact("From", dotted(origins[alert.origin], alert.organization, alert.cause && h("strong", spaced(alert.cause)))),
    positionFact(alert),
    alert.press > 1 && alert.pressed_at && fact("Pressed", "last ", age(alert.pressed_at), " ago"),
    cancelled && fact("Cancelled", dotted(`${timeOfDay(cancelled.at)} by ${cancelled.operator || cancelled.by}`, cancelled.note)));
}

// explanations describes the troubles that no leg's row shows.
function explanations(alert) {
  const shownOnLegs = new Set(alert.legs.map((leg) => troubleOf(leg, alert)));
  return (alert.trouble ?? []).filter((one) => !shownOnLegs.has(one)).map(({ detail, advice }) => h("p", h("span.reason", sentence(detail)), " ", advice));
}

function body(alert, { legLimit = Infinity, withButtons = false }) {
  const worstFirst = (a, b) => isStuck(b) - isStuck(a);
  const legs = alert.legs.length > legLimit ? alert.legs.toSorted(worstFirst).slice(0, legLimit) : alert.legs;
  const more = alert.legs.length - legs.length;
  return h("div.body",
    facts(alert),
    h("div.progress",
      explanations(alert),
      h("ul.legs", { "aria-label": "Legs" }, legs.map((leg) => legRow(leg, alert, withButtons)), more > 0 && h("li.quiet", `and ${more} more`))));
}

export const raised = (alert) => h("p.raised", h("span.quiet", "raised "), age(alert.raised_at), h("span.quiet", " ago"));

// A card has no buttons, because cards move as alerts come and go. They are in the
// alert's own view, where another alert cannot slide under the pointer.
export function cardFrame(alert, className, selected, flagNodes, bodyNode) {
  return h(`li.card.${className}`, { "data-key": alert.alert_id },
    h("div.head",
      h("h3", h("a", { href: `#${encodeURIComponent(alert.alert_id)}`, "aria-current": selected }, h("bdi", who(alert)))),
      h("div.flags", flagNodes),
      raised(alert)),
    bodyNode);
}

export function card(alert, selected) {
  return cardFrame(alert, alert.trouble ? "trouble" : alert.state, selected, flags(alert), body(alert, { legLimit: legsOnCard }));
}

export function overview(alert) {
  const open = alert.state === "open" && badge("warn", "Open");
  return [h("div.head", h("div.flags", open, flags(alert)), raised(alert)), body(alert, { withButtons: true })];
}
