// Asks before cancelling an alert. The question is about the alert as it was when asked,
// and no refresh touches it.

import { identities } from "./alert.js";
import { alertPath, post } from "./api.js";
import { byId, dotted, fill, h } from "./dom.js";
import { groupName, who } from "./words.js";

export function confirmCancel(alert, changed) {
  const dialog = byId("confirm");
  fill(byId("confirm-title"), "Cancel the alert of ", h("bdi", who(alert)), "?");
  fill(byId("confirm-about"),
    h("p.quiet", identities(alert), " on ", dotted(groupName(alert))),
    h("p", "Every side will be told that this emergency is over. Your name and note go on record."),
    alert.origin === "offnet" && h("p.notice.warn", "Only its user can stop an off-network device. If it goes on repeating, it raises a new alert."));
  fill(byId("confirm-problem"));
  byId("operator").value = sessionStorage.getItem("operator") ?? "";
  byId("note").value = "";
  byId("keep").onclick = () => dialog.close();

  const form = dialog.querySelector("form");
  const submit = async (event) => {
    event.preventDefault();
    const by = byId("operator").value.trim();
    sessionStorage.setItem("operator", by);
    fill(byId("confirm-problem"));
    try {
      const answer = await post(`${alertPath(alert.alert_id)}/cancel`, { by, note: byId("note").value.trim() });
      fill(byId("announcer"), `The alert of ${who(alert)} ${answer.already_cancelled ? "had already been" : "is"} cancelled.`);
      // The answer may come after this question was dismissed, and another asked.
      if (form.onsubmit === submit) dialog.close();
    } catch (error) {
      if (form.onsubmit === submit) fill(byId("confirm-problem"), `The cancel was not confirmed: ${error.message}. It is safe to try again.`);
    }
    changed();
  };
  form.onsubmit = submit;
  dialog.showModal();
}
