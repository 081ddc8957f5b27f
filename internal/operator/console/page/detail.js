// One alert's own view. The address's fragment names the alert, so Back and bookmarks work.

import { cancel, close, dismiss, resend } from "./actions.js";
import { overview } from "./alert.js";
import { alertPath, get } from "./api.js";
import { fullTime } from "./clock.js";
import { byId, fill, h } from "./dom.js";
import { ladder } from "./ladder.js";
import { turnedAwayOverview } from "./turnedaway.js";
import { who } from "./words.js";

export let selected = "";
let showing;

// Each button has its action, and the states of an alert in which it is offered.
const buttons = {
  cancel: { act: cancel, states: ["open"] },
  resend: { act: resend, states: ["open", "cancelling", "turned_away"] },
  close: { act: close, states: ["cancelling"] },
  dismiss: { act: dismiss, states: ["turned_away"] },
};

export function startDetail(changed) {
  window.onhashchange = () => {
    select();
    changed();
  };
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && selected && !byId("confirm").open) location.hash = "";
  });
  for (const [id, { act }] of Object.entries(buttons)) byId(id).onclick = () => act(showing);
  byId("detail-facts").onclick = ({ target }) => {
    if (target.matches("button")) resend(showing, { link: target.dataset.link, to: target.dataset.to });
  };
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
  const cards = [...document.querySelectorAll(".card")];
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

export function showDetail({ id, alert, problem }, turnedAway) {
  if (!id || id !== selected) return;
  const listing = alert?.state === "turned_away" ? turnedAway.find((listed) => listed.alert_id === id) : undefined;
  draw(alert, problem?.status === 404 ? "No such alert" : "The alert cannot be read", listing);
  if (problem) fill(byId("detail-facts"), h("p.notice.warn", problem.message));
}

// listing is what the status says of the alert, if it is turned away.
function draw(alert, fallbackTitle, listing) {
  showing = alert;
  for (const [id, { states }] of Object.entries(buttons)) {
    const offered = states.includes(alert?.state) && !alert.closed_at && !(id === "resend" && listing?.cancelled_at);
    if (!offered && document.activeElement === byId(id)) byId("detail-title").focus({ preventScroll: true });
    byId(id).hidden = !offered;
  }
  fill(byId("detail-title"), alert ? h("bdi", who(alert)) : fallbackTitle);
  fill(byId("detail-facts"), listing ? turnedAwayOverview(listing) : alert && overview(alert));
  fill(byId("ladder"), alert && [
    h("h3", "Messages"),
    h("p.quiet", `Alert ${alert.alert_id}, raised ${fullTime(alert.raised_at)}`),
    alert.history_problem && h("p.notice.warn", `The history cannot be read: ${alert.history_problem}`),
    ladder(alert),
  ]);
}
