// Draws an alert's messages as a ladder diagram. It is an ordered list that reads as
// sentences: "10:02:11.204, LMR county to Gateway: Alert". The lines are only style.

import { exactTime } from "./clock.js";
import { dotted, h } from "./dom.js";
import { gateway, steps } from "./steps.js";
import { linkName } from "./words.js";

const laneName = (lane) => (lane === gateway ? "Gateway" : linkName(lane));

export function ladder(alert) {
  const allSteps = steps(alert.events);
  if (allSteps.length === 0) return h("p.quiet", "No messages are on record.");
  const origin = alert.legs.find((leg) => leg.link.split("/")[0] === alert.origin)?.link;
  const named = [allSteps[0].to === gateway ? allSteps[0].from : origin, gateway, ...alert.legs.map((leg) => leg.link), ...allSteps.flatMap((step) => [step.from, step.to])];
  const lanes = [...new Set(named.filter(Boolean))];
  return h("div.ladder", { "--lanes": lanes.length },
    h("div.lanes", { "aria-hidden": true }, lanes.map((lane) => h("span", laneName(lane)))),
    h("ol", { "aria-label": "Messages, oldest first" }, allSteps.map((step) => rung(step, lanes))));
}

function rung({ time, from, to, text, notes, tone = "plain" }, lanes) {
  const [start, end] = [lanes.indexOf(from), lanes.indexOf(to || from)];
  const [left, right] = [Math.min(start, end), Math.max(start, end)];
  const direction = !to ? "still" : end > start ? "rightward" : "leftward";
  // A label grows towards the middle, where there is room.
  const side = left + right > lanes.length - 1 ? "from-right" : "from-left";
  return h(`li.rung.${direction}.${side}`, { "data-tone": tone, "--left": left, "--right": right },
    h("time", { datetime: time }, exactTime(time)),
    h("div.track",
      h("p.label",
        h("span.spoken", to ? `${laneName(from)} to ${laneName(to)}:` : `At ${laneName(from)}:`),
        h("span.words", dotted(h("b", text), notes))),
      h("div.arrow")));
}
