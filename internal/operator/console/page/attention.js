// The top of the page: the alerts that were turned away or are in trouble. They come from
// the status, so they show whatever view, search or page the list is on.

import { card } from "./alert.js";
import { byId, fill } from "./dom.js";
import { turnedAwayCard } from "./turnedaway.js";
import { count, number } from "./words.js";

// Only a few alerts of each kind are shown at first, so that neither kind pushes the other off the screen.
const shownAtFirst = 3;

let showAllTurnedAway = false;

export function startAttention(changed, listTrouble) {
  byId("more-turned-away").onclick = () => {
    showAllTurnedAway = !showAllTurnedAway;
    changed();
  };
  byId("more-trouble").onclick = listTrouble;
}

// fairOrder takes each link's alerts in turn, so that a flood on one link cannot hide
// another's. Those that their senders have cancelled come last.
function fairOrder(alerts) {
  const taken = new Map();
  const ranked = alerts.map((alert) => {
    if (alert.cancelled_at) return { alert, rank: alerts.length };
    taken.set(alert.link, (taken.get(alert.link) ?? 0) + 1);
    return { alert, rank: taken.get(alert.link) };
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ alert }) => alert);
}

// showAttention returns the IDs of the open alerts that it shows. It shows no alert in
// trouble while the list below is showing exactly those.
export function showAttention({ counts, turned_away: turnedAway, in_trouble: inTrouble }, selected, listHasTrouble) {
  const hadFocus = byId("attention").contains(document.activeElement);
  const refused = fairOrder(turnedAway).slice(0, showAllTurnedAway ? Infinity : shownAtFirst);
  fill(byId("turned-away"), refused.map((alert) => turnedAwayCard(alert, alert.alert_id === selected)));
  byId("more-turned-away").hidden = turnedAway.length <= shownAtFirst;
  fill(byId("more-turned-away"), showAllTurnedAway ? "Show fewer" : `Show all ${number(turnedAway.length)} turned away`);
  byId("unlisted").hidden = !counts.turned_away_unlisted;
  fill(byId("unlisted"), `${count(counts.turned_away_unlisted, "more message")} turned away while the list was full. Dismiss or resend some to make room.`);

  const troubled = listHasTrouble ? [] : inTrouble.slice(0, shownAtFirst);
  fill(byId("in-trouble"), troubled.map((alert) => card(alert, alert.alert_id === selected)));
  byId("more-trouble").hidden = listHasTrouble || counts.in_trouble <= troubled.length;
  fill(byId("more-trouble"), `Show all ${number(counts.in_trouble)} in trouble`);

  byId("attention").hidden = refused.length + troubled.length + counts.turned_away_unlisted === 0;
  if (hadFocus && document.activeElement === document.body) byId("list-title").focus({ preventScroll: true });
  return new Set(troubled.map((alert) => alert.alert_id));
}
