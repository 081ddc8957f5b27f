// Turns an alert's events into the steps of its ladder diagram. A step is a message from one
// lane to another or, with no "to", something that happened in one lane.

import { latency, timeOfDay } from "./clock.js";
import { capital, number, place, position, spaced, why } from "./words.js";

export const gateway = "gateway";

function step(event) {
  const link = event.link || gateway;
  const request = spaced(event.request);
  const inward = (text, ...notes) => ({ from: link, to: event.link && gateway, text, notes });
  const at = (text, ...notes) => ({ from: link, text, notes });
  const took = event.latency_ms !== undefined && `after ${latency(event.latency_ms)}`;
  switch (event.kind) {
    case "raised": return { ...inward("Alert", position(event.location)), tone: "main" };
    case "repeated": return inward("Alert repeated");
    case "moved": return inward("New position", position(event.location));
    case "cancelled": return { ...inward(`Cancelled by ${event.operator || event.by}`, event.note ?? event.detail), tone: "main" };
    case "sent": return { from: gateway, to: link, text: capital(request), notes: [place(event), event.attempt > 1 && `attempt ${number(event.attempt)}`] };
    // Multicast is not answered, so there is no message to draw.
    case "delivered": return link === "offnet" ? undefined : { ...inward(`${capital(request)} accepted`, took), tone: "reply" };
    case "receipt": return { ...inward(`Receipt for the ${request}`), tone: "reply" };
    case "acknowledged": return { ...inward("Acknowledged", `by ${event.by}`), tone: "reply" };
    case "refused": return { ...inward(`${capital(request)} refused`, why(event)), tone: "bad" };
    case "retrying": return { ...(event.reason === "unreachable" ? at : inward)(`${capital(request)} not delivered`, why(event)), tone: "bad" };
    case "no_receipt": case "contact_lost": case "abandoned": case "rejected":
      return { ...at(capital(spaced(event.kind)), why(event)), tone: "bad" };
    case "closed": return at("Closed", "nothing is left to send");
    default: return at(capital(spaced(event.kind)), why(event));
  }
}

// withoutRepeats folds a leg's like failures, and the attempts that led to them, into the first.
function withoutRepeats(events) {
  const kept = new Set();
  const legs = new Map();
  for (const event of events.map((event) => ({ ...event }))) {
    const key = JSON.stringify([event.link, event.to, event.request]);
    const { failure, attempt } = legs.get(key) ?? {};
    if (event.kind === "retrying" && failure && why(failure) === why(event)) {
      kept.delete(attempt);
      Object.assign(failure, { lastTime: event.time, lastAttempt: event.attempt });
      continue;
    }
    kept.add(event);
    legs.set(key, event.kind === "sent" ? { failure, attempt: event } : { failure: event.kind === "retrying" && event });
  }
  return [...kept];
}

export function steps(events) {
  return withoutRepeats(events).flatMap((event) => {
    const drawn = step(event);
    drawn?.notes.push(
      event.lastTime && `likewise up to attempt ${number(event.lastAttempt)} at ${timeOfDay(event.lastTime)}`,
      event.suppressed && `stands for ${number(event.suppressed)} like it`);
    return drawn ? [{ ...drawn, time: event.time }] : [];
  });
}
