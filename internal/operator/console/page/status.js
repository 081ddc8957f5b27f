// Shows the gateway's own health, and what is going on besides alerts.

import { endGroup } from "./actions.js";
import { age, now, timeOfDay } from "./clock.js";
import { badge, byId, dotted, fill, h } from "./dom.js";
import { capital, count, groupName, linkName, number, services, spaced, unit, who } from "./words.js";

const rowsShown = 8;
const health = { up: ["good", "Up"], down: ["bad", "Down"], unknown: ["idle", "Unknown"] };

let groups = [];
const groupKey = (group) => `${group.service} ${group.group}`;

byId("groups").onclick = ({ target }) => {
  if (target.matches("button")) endGroup(groups.find((group) => groupKey(group) === target.value));
};

export function showStatus(status) {
  groups = status.group_emergencies;
  fill(byId("notices"), notices(status));
  fill(byId("links"), status.links.map((link) => linkRow(link, status)));
  fill(byId("groups"),
    rows(groups, groupRow, status.counts.group_emergencies, Infinity),
    rows(status.calls, callRow, status.counts.calls),
    status.group_emergencies.length + status.calls.length === 0 && h("li.quiet", "None in progress."));
  fill(byId("refusals"), status.refusals.length > 0 ? rows(status.refusals, refusalRow) : h("li.quiet", "None."));
  fill(byId("node"), dotted(`Node ${status.node}`, status.role, `iwf ${status.version}`));
}

function rows(items, row, total = items.length, most = rowsShown) {
  const shown = items.slice(0, most);
  const more = total - shown.length;
  return [shown.map(row), more > 0 && h("li.quiet", `and ${number(more)} more: see `, h("code", "iwf status --json"))];
}

function notices({ store, history, role, node, active_node: active, links, last_reload: reload }) {
  const notice = (tone, title, ...text) => h(`p.notice.${tone}`, h("strong", title), " ", dotted(text));
  return [
    !store.healthy && notice("bad", "Store degraded.", "Alerts are still relayed, but a restart may lose them", store.detail),
    links.filter((link) => link.state === "down").map((link) => notice("bad", `${linkName(link.link)} is down.`, "Alerts and cancels for it wait until it is back.")),
    !history.healthy && notice("warn", "The history is not being kept.", history.detail),
    reload?.ok === false && notice("warn", "The last reload failed.", "The old mapping is still in use", reload.problems?.[0]),
    role === "standby" && notice("idle", `Node ${node} is on standby.`, `What you see and do here is on the active node, ${active}.`),
  ];
}

const row = (title, aside, ...lines) => h("li", h("div.line", h("strong", title), aside), lines);

function linkRow(link, { affiliations }) {
  const oldest = now() - link.oldest_waiting_seconds * 1000;
  const affiliated = link.link === "mc" ? Object.entries(affiliations).filter(([, n]) => n > 0) : [];
  return row(linkName(link.link), badge(...health[link.state]),
    h("p.quiet", link.last_heard ? ["Last heard ", age(link.last_heard), " ago"] : "Not heard from yet"),
    link.state === "down" && link.peers.every((peer) => peer.state !== "down") && h("p.reason", link.detail),
    link.waiting > 0 && h("p.hint", `${count(link.waiting, "message")} waiting, the oldest for `, age(oldest)),
    link.peers.filter((peer) => link.peers.length > 1 || link.traffic || peer.state === "down").map(peerLine),
    link.traffic && h("p.quiet", "Datagrams: ", dotted(Object.entries(link.traffic).map(([kind, n]) => `${spaced(kind)} ${number(n)}`))),
    affiliated.length > 0 && h("p.quiet", "Affiliations: ", dotted(affiliated.map(([state, n]) => `${number(n)} ${spaced(state)}`))));
}

const peerLine = (peer) => h(peer.state === "down" ? "p.reason" : "p.quiet", dotted(peer.name, peer.state, peer.detail));

function groupRow(group) {
  return row(groupName(group), group.state === "emergency" ? h("strong.flag", "Emergency") : badge("warn", capital(spaced(group.state))),
    h("div.line",
      h("p.quiet", dotted(services[group.service], group.mc_id && `begun by ${who(group)}`)),
      h("button.small", { value: groupKey(group), "data-key": groupKey(group), "aria-label": `End the ${spaced(group.state)} of ${groupName(group)}` }, "End…")));
}

function callRow(call) {
  return row(`Call by ${who(call)}`, badge("busy", capital(call.state)), h("p.quiet", dotted(spaced(call.priority), groupName(call))));
}

function refusalRow(event) {
  const direction = event.kind === "rejected" ? "from" : "by";
  return row(event.reason, h("time.quiet", { datetime: event.time }, timeOfDay(event.time)),
    event.detail && h("p", event.detail),
    h("p.quiet", dotted(
      event.link && `${spaced(event.request) || "input"} ${event.kind} ${direction} ${linkName(event.link)}`,
      who(event, unit(event) ?? ""),
      event.suppressed && `${number(event.suppressed)} like it`)));
}
