// Asks before an operator's action, and for their name. The question is about things as
// they were when it was asked, and no refresh touches it.

import { byId, fill } from "./dom.js";

let changed;

export function startConfirm(onChange) {
  changed = onChange;
  byId("keep").onclick = () => byId("confirm").close();
}

// ask shows a question. keep and proceed label its buttons, and name is what to call the action
// if it fails. act gets {by, note}, does the work, and returns a sentence about the result.
export function ask({ title, about, keep, proceed, dangerous = true, name, act }) {
  const [dialog, form, button] = [byId("confirm"), byId("confirm-form"), byId("proceed")];
  fill(byId("confirm-title"), title);
  // No field of the question before may keep its value, so nothing is reused.
  byId("confirm-about").replaceChildren();
  fill(byId("confirm-about"), about);
  fill(byId("confirm-problem"));
  fill(byId("keep"), keep);
  fill(button, proceed);
  button.classList.toggle("danger", dangerous);
  button.removeAttribute("aria-busy");
  byId("operator").value = sessionStorage.getItem("operator") ?? "";
  byId("note").value = "";

  const submit = async (event) => {
    event.preventDefault();
    if (button.hasAttribute("aria-busy")) return;
    button.setAttribute("aria-busy", true);
    const by = byId("operator").value.trim();
    sessionStorage.setItem("operator", by);
    fill(byId("confirm-problem"));
    const { result, error } = await act({ by, note: byId("note").value.trim() }).then((result) => ({ result }), (error) => ({ error }));
    // The answer may come after this question was closed, and another asked.
    const showing = dialog.open && form.onsubmit === submit;
    if (showing) button.removeAttribute("aria-busy");
    if (showing && error) fill(byId("confirm-problem"), failure(name, error));
    else announce(error ? failure(name, error) : result);
    if (showing && !error) dialog.close();
    changed();
  };
  form.onsubmit = submit;
  dialog.showModal();
  byId("operator").focus();
}

function failure(name, { status, message }) {
  const refused = status !== undefined && status <= 501;
  return refused ? `The ${name} was refused: ${message}` : `The ${name} was not confirmed: ${message}. It is safe to try again.`;
}

const announcedFor = 15_000;
let clearTimer;

// announce shows the result of an action for a while.
export function announce(sentence) {
  fill(byId("result"), sentence);
  clearTimeout(clearTimer);
  clearTimer = setTimeout(() => fill(byId("result")), announcedFor);
}
