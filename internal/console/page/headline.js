// What must be seen from across the room: how many alerts are open, and whether that is still true.

import { age, now, timeOfDay } from "./clock.js";
import { badge, byId, fill, h } from "./dom.js";
import { capital, count, number } from "./words.js";

let last;

export function showLive({ open, trouble, groups }) {
  if (last && (open > last.open || trouble > last.trouble)) fill(byId("announcer"), `${count(open, "open alert")}, ${number(trouble)} in trouble.`);
  last = { open, trouble, at: now() };
  document.title = `(${number(open)}) ${open === 1 ? "open alert" : "open alerts"} · iwf`;
  document.body.classList.remove("stale");
  fill(byId("totals"),
    h("strong", count(open, "open alert")),
    trouble > 0 && h("strong.flag", `${number(trouble)} in trouble`),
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
