// One alert's own view. The address's fragment names the alert, so Back and bookmarks work.

import { overview } from "./alert.js";
import { alertPath, get } from "./api.js";
import { confirmCancel } from "./cancel.js";
import { fullTime } from "./clock.js";
import { byId, fill, h } from "./dom.js";
import { ladder } from "./ladder.js";
import { who } from "./words.js";

export let selected = "";
let showing;

export function startDetail(changed) {
  window.onhashchange = () => {
    select();
    changed();
  };
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && selected && !byId("confirm").open) location.hash = "";
  });
  byId("cancel").onclick = () => confirmCancel(showing, changed);
  select();
}

function fragment() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1);
  }
}

function select() {
  const before = selected;
  selected = fragment();
  byId("confirm").close();
  byId("detail").hidden = !selected;
  document.body.classList.toggle("detailed", Boolean(selected));
  draw(undefined, "Loading…");
  const cards = [...byId("alerts").children];
  if (selected) byId("detail-title").focus();
  else if (before) (cards.find((card) => card.dataset.key === before)?.querySelector("a") ?? byId("list-title")).focus();
}

export async function loadDetail() {
  const id = selected;
  if (!id) return { id };
  try {
    return { id, alert: await get(alertPath(id)) };
  } catch (error) {
    if (!error.status) throw error;
    return { id, problem: error };
  }
}

export function showDetail({ id, alert, problem }) {
  if (!id || id !== selected) return;
  draw(alert, problem?.status === 404 ? "No such alert" : "The alert cannot be read");
  if (problem) fill(byId("detail-facts"), h("p.notice.warn", problem.message));
}

function draw(alert, otherwise) {
  showing = alert;
  const cancellable = alert?.state === "open";
  if (!cancellable && document.activeElement === byId("cancel")) byId("detail-title").focus({ preventScroll: true });
  byId("cancel").hidden = !cancellable;
  fill(byId("detail-title"), alert ? h("bdi", who(alert)) : otherwise);
  fill(byId("detail-facts"), alert && overview(alert));
  fill(byId("ladder"), alert && [
    h("h3", "Messages"),
    h("p.quiet", `Alert ${alert.alert_id}, raised ${fullTime(alert.raised_at)}`),
    alert.history_problem && h("p.notice.warn", `The history cannot be read: ${alert.history_problem}`),
    ladder(alert),
  ]);
}
