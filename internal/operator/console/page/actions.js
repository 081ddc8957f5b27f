// What an operator can do: for each action, the question to ask and the request to make.

import { identities } from "./alert.js";
import { alertPath, get, post } from "./api.js";
import { now } from "./clock.js";
import { announce, ask } from "./confirm.js";
import { dotted, h } from "./dom.js";
import { count, destination, groupName, linkName, number, services, spaced, who } from "./words.js";

const question = (verb, alert) => [`${verb} the alert of `, h("bdi", who(alert)), "?"];
const subject = (alert) => h("p.quiet", identities(alert), groupName(alert) && [" on ", dotted(groupName(alert))]);
const onRecord = "Your name and note go on record.";

export function cancel(alert) {
  ask({
    name: "cancel", title: question("Cancel", alert), keep: "Keep the alert", proceed: "Cancel it on every side",
    about: [
      subject(alert),
      h("p", `Every side will be told that this emergency is over. ${onRecord}`),
      alert.origin === "offnet" && h("p.notice.warn", "Only its user can stop an off-network device. If it goes on repeating, it raises a new alert."),
    ],
    async act(action) {
      const answer = await post(`${alertPath(alert.alert_id)}/cancel`, action);
      return `The alert of ${who(alert)} ${answer.already_cancelled ? "had already been" : "is"} cancelled.`;
    },
  });
}

// resend sends on one leg if it is given one, and otherwise on all of them.
export function resend(alert, leg) {
  const where = leg ? [linkName(leg.link), destination(leg)].filter(Boolean).join(", ") : "every side";
  const effect = {
    turned_away: "It is routed by the present mapping. If that still fails, it stays listed.",
    cancelling: `Its cancel is sent to ${where} again.`,
    open: `It is sent to ${where} again, which may sound the alarm there again.`,
  };
  ask({
    name: "resend", title: question("Resend", alert), keep: "Send nothing", proceed: leg ? "Resend it there" : "Resend it", dangerous: false,
    about: [subject(alert), h("p", `${effect[alert.state]} ${onRecord}`)],
    async act(action) {
      const answer = await post(`${alertPath(alert.alert_id)}/resend`, { ...action, ...leg });
      // It may have merged into an alert of the same user, or moved to another group.
      if (location.hash === `#${alert.alert_id}`) location.hash = answer.alert_id;
      return `The alert of ${who(alert)} is being sent again.`;
    },
  });
}

export function close(alert) {
  ask({
    name: "close", title: question("Close", alert), keep: "Keep trying", proceed: "Give up and close it",
    about: [subject(alert), h("p", `The gateway stops trying to deliver the cancel. A side that never took it may go on showing the alert. ${onRecord}`)],
    async act(action) {
      await post(`${alertPath(alert.alert_id)}/close`, action);
      return `The alert of ${who(alert)} is closed.`;
    },
  });
}

export function dismiss(alert) {
  ask({
    name: "dismissal", title: question("Dismiss", alert), keep: "Keep it listed", proceed: "Dismiss it",
    about: [subject(alert), h("p.notice.warn", "No side has been told of this emergency, and none will be."), h("p", onRecord)],
    async act(action) {
      await post(`${alertPath(alert.alert_id)}/dismiss`, action);
      return `The alert of ${who(alert)} is dismissed.`;
    },
  });
}

// cancelAll counts and cancels up to the same moment, so that an alert which arrives
// while the operator reads the question is not cancelled unseen.
export async function cancelAll(shown) {
  const filter = { ...shown, raised_before: new Date(now()).toISOString() };
  let total;
  try {
    total = (await get(`alerts?${new URLSearchParams({ ...filter, limit: 1 })}`)).cancellable;
  } catch (error) {
    return announce(`The alerts could not be counted, so none is cancelled: ${error.message}`);
  }
  if (total === 0) return announce("None of these alerts is still raised.");
  ask({
    name: "cancel", title: `Cancel ${count(total, "alert")}?`, keep: "Keep the alerts", proceed: `Cancel ${number(total)} on every side`,
    about: [
      h("p.notice.warn", "This ends every open alert", shown.trouble && " in trouble", shown.search && [" that matches “", h("bdi", shown.search), "”"], ", on all pages and under “Needs attention”."),
      h("p", `An alert that is raised or pressed again from now on is left alone. ${onRecord}`),
    ],
    async act(action) {
      // The work grows with the number of alerts, so there is no time limit.
      const answer = await post("alerts/cancel", { ...action, ...filter }, { signal: null });
      return `Cancelled ${count(answer.cancelled, "alert")}.`;
    },
  });
}

export function endGroup(group) {
  const local = h("input", { id: "local", type: "checkbox" });
  const state = `${spaced(group.state)} of ${groupName(group)}`;
  ask({
    name: "request", title: [`End the ${spaced(group.state)} of `, h("bdi", groupName(group)), "?"], keep: "Leave it", proceed: "End it",
    about: [
      h("p.quiet", dotted(group.group, services[group.service])),
      h("p", `If the group is homed in the MC system, it lasts until the server agrees. No user's alert is cancelled. ${onRecord}`),
      h("label.option", local, "End it at the radios alone, because the server has forgotten it and refuses"),
    ],
    async act(action) {
      const answer = await post("groups/end", { ...action, service: group.service, group: group.group, local: local.checked });
      return answer.pending ? `The MC server is being asked to end the ${state}.` : `The ${state} has ended.`;
    },
  });
}
