// What must be seen from across the room: how many alerts are open or need attention, and whether that is still true.

import { age, now, timeOfDay } from "./clock.js";
import { badge, byId, fill, h } from "./dom.js";
import { capital, count, number } from "./words.js";

let last;

export function showLive({ open, in_trouble: trouble, turned_away: turnedAway, group_emergencies: groups }) {
  const urgent = [turnedAway > 0 && `${number(turnedAway)} turned away`, trouble > 0 && `${number(trouble)} in trouble`].filter(Boolean);
  // "0 open alerts" would reassure, while someone's alert has reached nobody.
  const total = open > 0 || urgent.length === 0 ? [count(open, "open alert")] : [];
  const worse = last && (open > last.open || trouble > last.trouble || turnedAway > last.turnedAway);
  if (worse) fill(byId("announcer"), `${[...urgent, ...total].join(", ")}.`);
  last = { open, trouble, turnedAway, at: now() };
  const title = total.length > 0 ? [`(${number(open)}) ${open === 1 ? "open alert" : "open alerts"}`] : [];
  document.title = [...urgent.map((text) => `▲ ${text.toUpperCase()}`), ...title, "iwf"].join(" · ");
  document.body.classList.remove("stale");
  fill(byId("totals"),
    urgent.map((text) => h("strong.flag", text)),
    total.map((text) => h("strong", text)),
    groups > 0 && h("strong.flag", `${count(groups, "group")} in emergency`));
  fill(byId("connection"), badge("good", "Live"));
  fill(byId("lost"));
}

export function showLost(problem) {
  document.title = "CONNECTION LOST · iwf";
  document.body.classList.add("stale");
  fill(byId("connection"), badge("bad", "Not live"));
  fill(byId("lost"),
    h("strong", "Connection lost. New alerts will not appear here."),
    h("p", `${capital(problem.message)}. Trying again.`,
      // A screen reader would repeat the whole warning at every tick of the age.
      last && [` What you see is stale, from ${timeOfDay(last.at)}`, h("span", { "aria-hidden": true }, " (", age(last.at), " ago)"), "."]));
}

export function showLocked() {
  document.title = "Token needed · iwf";
  fill(byId("totals"));
  fill(byId("connection"), badge("bad", "Not live"));
  fill(byId("lost"));
}
