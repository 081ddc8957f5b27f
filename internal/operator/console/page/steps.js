// Turns an alert's events into the steps of its ladder diagram. A step is a message from one
// lane to another or, with no "to", something that happened in one lane.

import { latency, timeOfDay } from "./clock.js";
import { doubtCause } from "./leg.js";
import { capital, destination, linkName, number, position, spaced, why } from "./words.js";

export const gateway = "gateway";

function step(event) {
  const link = event.link || gateway;
  const request = spaced(event.request);
  const inward = (text, ...notes) => ({ from: link, to: event.link && gateway, text, notes });
  const at = (text, ...notes) => ({ from: link, text, notes });
  const byOperator = (text) => ({ from: gateway, text: event.operator ? `${text} by ${event.operator}` : text, notes: [event.link && `to ${linkName(event.link)}`, event.note], tone: "main" });
  const took = event.latency_ms !== undefined && `after ${latency(event.latency_ms)}`;
  switch (event.kind) {
    case "raised": return { ...inward("Alert", position(event.location)), tone: "main" };
    case "pressed_again": return { ...inward("Pressed again", event.press && `press ${number(event.press)}`, event.location && position(event.location)), tone: "main" };
    case "turned_away": return { ...inward("Alert turned away", why(event)), tone: "bad" };
    case "cancel_refused": return { ...inward("Attempt to cancel refused", event.by && `by ${event.by}`, why(event)), tone: "bad" };
    case "doubted": return at("To be told again", `because ${doubtCause(event.note)}`);
    case "repaired": return at("Repaired", "a copy of the alert may have arrived after its cancel", event.note);
    case "resent": return byOperator("Resent");
    case "rerouted": return { from: gateway, text: "Moved by the present mapping", notes: [event.note] };
    case "given_up": return byOperator("Cancel given up");
    case "dismissed": return byOperator("Dismissed");
    case "repeated": return inward("Alert repeated");
    case "moved": return inward("New position", position(event.location));
    case "cancelled": return { ...inward(`Cancelled by ${event.operator || event.by}`, event.note), tone: "main" };
    case "sent": return { from: gateway, to: link, text: capital(request), notes: [destination(event)] };
    // Multicast is not answered, so there is no message to draw.
    case "delivered":
      if (event.note) return at(`${capital(request)} not signalled`, event.note);
      return link === "offnet" ? undefined : { ...inward(`${capital(request)} accepted`, took), tone: "reply" };
    case "receipt": return { ...inward(`Receipt for the ${request}`), tone: "reply" };
    case "acknowledged": return { ...inward("Acknowledged", `by ${event.by}`), tone: "reply" };
    case "refused": return { ...inward(`${capital(request)} refused`, why(event)), tone: "bad" };
    case "retrying": return { ...(event.reason === "unreachable" ? at : inward)(`${capital(request)} not delivered`, why(event)), tone: "bad" };
    case "no_receipt": case "contact_lost": case "abandoned": case "rejected":
      return { ...at(capital(spaced(event.kind)), why(event)), tone: "bad" };
    case "closed": return at("Closed", "nothing is left to send");
    default: return at(capital(spaced(event.kind)), why(event), event.note);
  }
}

// withoutRepeats merges a leg's consecutive failures into the first of them, if they have the same reason.
function withoutRepeats(events) {
  const kept = [];
  const latest = new Map();
  for (const event of events) {
    const leg = JSON.stringify([event.link, event.to, event.request]);
    const before = latest.get(leg);
    if (event.kind === "retrying" && before?.kind === "retrying" && why(before) === why(event)) {
      before.last = event;
    } else {
      kept.push({ ...event });
      latest.set(leg, kept.at(-1));
    }
  }
  return kept;
}

export function steps(events) {
  return withoutRepeats(events).flatMap((event) => {
    const drawn = step(event);
    drawn?.notes.push(
      event.attempt > 1 && `attempt ${number(event.attempt)}`,
      event.last && `and again up to attempt ${number(event.last.attempt)} at ${timeOfDay(event.last.time)}`);
    return drawn ? [{ ...drawn, time: event.time }] : [];
  });
}
