// Asks for the token.

import { hasToken, setToken } from "./api.js";
import { byId, fill } from "./dom.js";

// signIn returns once a token has been given.
export async function signIn() {
  const [form, main] = [byId("sign-in"), document.querySelector("main")];
  byId("confirm").close();
  [form.hidden, main.hidden] = [false, true];
  fill(byId("sign-in-problem"), hasToken() && "The gateway did not accept that token.");
  byId("token").focus();
  await new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      resolve();
    };
  });
  setToken(byId("token").value.trim());
  form.reset();
  [form.hidden, main.hidden] = [true, false];
}
