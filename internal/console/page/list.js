// The list of alerts: its views, search and pages. The gateway does the filtering, so the
// page holds a few dozen alerts however many are open.

import { card } from "./alert.js";
import { get } from "./api.js";
import { byId, fill } from "./dom.js";
import { count, number } from "./words.js";

const pageSize = 50;
// So many alerts in trouble go above the newest ones, on the first page.
const pinned = 5;

let view = "open";
// cursors lead to the page that is showing, and next to the one after it.
let cursors = [];
let next;

export function startList(changed) {
  const turnTo = (pages) => {
    cursors = pages;
    byId("older").hidden = byId("newer").hidden = true;
    byId("alerts").setAttribute("aria-busy", true);
    fill(byId("showing"), "Loading…");
    changed();
  };
  for (const button of byId("views").children) {
    button.onclick = () => {
      view = button.value;
      for (const other of byId("views").children) other.setAttribute("aria-pressed", other === button);
      byId("search").disabled = view === "closed";
      turnTo([]);
    };
  }
  byId("search").oninput = () => turnTo([]);
  byId("older").onclick = () => turnTo([...cursors, next]);
  byId("newer").onclick = () => turnTo(cursors.slice(0, -1));
  for (const id of ["older", "newer"]) byId(id).addEventListener("click", () => byId("list-title").focus());
}

function wish() {
  const search = view === "closed" ? "" : byId("search").value.trim();
  const query = new URLSearchParams({ state: view === "closed" ? "closed" : "open", limit: pageSize });
  if (view === "trouble") query.set("trouble", true);
  if (search) query.set("search", search);
  if (cursors.length > 0) query.set("cursor", cursors.at(-1));
  return { path: `alerts?${query}`, search, front: view === "open" && !search && cursors.length === 0 };
}

export async function loadList() {
  const asked = wish();
  const [page, troubled] = await Promise.all([get(asked.path), get(`alerts?trouble=true&limit=${pinned}`)]);
  return { ...asked, page, troubled };
}

export function showList({ path, search, front, page, troubled }, selected) {
  if (path !== wish().path) return; // The user has moved on, and another answer is coming.
  const alerts = new Map([...(front ? troubled.alerts : []), ...page.alerts].map((alert) => [alert.alert_id, alert]));
  const hadFocus = byId("alerts").contains(document.activeElement);
  fill(byId("alerts"), [...alerts].map(([id, alert]) => card(alert, id === selected)));
  if (hadFocus && document.activeElement === document.body) byId("list-title").focus({ preventScroll: true });

  next = page.next;
  byId("alerts").removeAttribute("aria-busy");
  byId("older").hidden = !next;
  byId("newer").hidden = cursors.length === 0;
  byId("empty").hidden = alerts.size > 0;
  fill(byId("empty"), nothing(search));
  const total = view === "closed" ? "" : ` of ${count(page.matching ?? page.open, "alert")}`;
  const where = next || cursors.length > 0 ? `, page ${number(cursors.length + 1)}` : "";
  fill(byId("showing"), alerts.size > 0 && `Showing ${alerts.size}${total}${where}`);
}

function nothing(search) {
  if (cursors.length > 0) return "This page is now empty. Go back to the newer alerts.";
  if (search) return `No ${view === "trouble" ? "alert in trouble" : "open alert"} matches “${search}”.`;
  return { open: "No open alerts.", trouble: "No alert is in trouble.", closed: "No closed alerts." }[view];
}
