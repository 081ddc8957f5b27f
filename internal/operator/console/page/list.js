// The list of alerts: its views, search and pages. The gateway does the filtering, so the
// page holds a few dozen alerts however many are open.

import { cancelAll } from "./actions.js";
import { card } from "./alert.js";
import { get } from "./api.js";
import { byId, fill } from "./dom.js";
import { count, number } from "./words.js";

const pageSize = 50;

let view = "open";
// cursors holds the cursor of each page after the first, up to the one that is showing.
// next is the cursor of the page after that.
let cursors = [];
let next;
// shownFilter is the filter of the page that is showing.
let shownFilter;

export function startList(changed) {
  const goToPage = (pages) => {
    cursors = pages;
    byId("older").hidden = byId("newer").hidden = byId("cancel-all").disabled = true;
    byId("alerts").setAttribute("aria-busy", true);
    fill(byId("showing"), "Loading…");
    changed();
  };
  for (const button of byId("views").children) {
    button.onclick = () => {
      view = button.value;
      for (const other of byId("views").children) other.setAttribute("aria-pressed", other === button);
      byId("search").disabled = view === "closed";
      goToPage([]);
    };
  }
  byId("search").oninput = () => goToPage([]);
  byId("cancel-all").onclick = () => cancelAll(shownFilter);
  byId("older").onclick = () => goToPage([...cursors, next]);
  byId("newer").onclick = () => goToPage(cursors.slice(0, -1));
  for (const id of ["older", "newer"]) byId(id).addEventListener("click", () => byId("list-title").focus());
}

// listTrouble turns to the first page of all the alerts in trouble.
export function listTrouble() {
  byId("search").value = "";
  byId("views").querySelector("[value=trouble]").click();
  byId("list-title").focus();
}

function currentRequest() {
  const search = view === "closed" ? "" : byId("search").value.trim();
  const filter = { ...(view === "trouble" && { trouble: true }), ...(search && { search }) };
  const query = new URLSearchParams({ state: view === "closed" ? "closed" : "open", limit: pageSize, ...filter });
  if (cursors.length > 0) query.set("cursor", cursors.at(-1));
  const isFirstPage = !search && cursors.length === 0;
  return { path: `alerts?${query}`, filter, isFirstOpenPage: isFirstPage && view === "open", isFirstTroublePage: isFirstPage && view === "trouble" };
}

export async function loadList() {
  const request = currentRequest();
  return { ...request, page: await get(request.path) };
}

// showList is given the IDs of the alerts that are shown above the list. The first page does not repeat them.
export function showList({ path, filter, isFirstOpenPage, page }, selected, above) {
  if (path !== currentRequest().path) return; // The user has moved on, and another answer is coming.
  const omitted = isFirstOpenPage ? above : new Set();
  const alerts = page.alerts.filter((alert) => !omitted.has(alert.alert_id));
  const hadFocus = byId("alerts").contains(document.activeElement);
  fill(byId("alerts"), alerts.map((alert) => card(alert, alert.alert_id === selected)));
  if (hadFocus && document.activeElement === document.body) byId("list-title").focus({ preventScroll: true });

  next = page.next;
  byId("alerts").removeAttribute("aria-busy");
  byId("older").hidden = !next;
  byId("newer").hidden = cursors.length === 0;
  shownFilter = filter;
  byId("cancel-all").disabled = view === "closed" || (page.cancellable ?? page.open) === 0;
  byId("empty").hidden = alerts.length > 0;
  fill(byId("empty"), emptyMessage(filter.search));
  const total = view === "closed" ? "" : ` of ${count(page.matching ?? page.open, "alert")}`;
  const where = next || cursors.length > 0 ? `, page ${number(cursors.length + 1)}` : "";
  fill(byId("showing"), alerts.length > 0 && `Showing ${alerts.length + omitted.size}${total}${where}`);
}

function emptyMessage(search) {
  if (cursors.length > 0) return "This page is now empty. Go back to the newer alerts.";
  if (search) return `No ${view === "trouble" ? "alert in trouble" : "open alert"} matches “${search}”.`;
  if (view === "closed") return "No closed alerts.";
  if (!byId("attention").hidden) return "Nothing besides the alerts above.";
  return view === "open" ? "No open alerts." : "No alert is in trouble.";
}
