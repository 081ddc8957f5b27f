// Shows an alert that the gateway has turned away: all that is known of it, why, and what to do.

import { cardFrame, fact, groupFact, identities, positionFact, raised } from "./alert.js";
import { age, timeOfDay } from "./clock.js";
import { badge, dotted, h } from "./dom.js";
import { linkName, number, spaced, why } from "./words.js";

const flags = (alert) => [h("strong.flag", "Turned away"), alert.cancelled_at && badge("idle", "Cancelled by its sender")];

function body(alert) {
  return h("div.body",
    h("dl.facts",
      identities(alert).length > 0 && fact("IDs", identities(alert)),
      groupFact(alert),
      fact("From", dotted(linkName(alert.link), alert.organization, alert.cause && h("strong", spaced(alert.cause)))),
      positionFact(alert),
      alert.count > 1 && fact("Sent", `${number(alert.count)} times, last `, age(alert.last_at), " ago"),
      alert.cancelled_at && fact("Cancelled", timeOfDay(alert.cancelled_at))),
    h("div.progress",
      h("p", h("strong", "No side has been told.")),
      h("p.reason", why(alert)),
      h("p", alert.advice)));
}

export const turnedAwayCard = (alert, selected) => cardFrame(alert, "trouble.turned-away", selected, flags(alert), body(alert));

export const turnedAwayOverview = (alert) => [h("div.head", h("div.flags", flags(alert)), raised(alert)), body(alert)];
