// The buttons that play the simulated sides. Only "iwf demo" has any, once it has told its story.

import { get, post } from "./api.js";
import { byId, fill, h } from "./dom.js";

export async function showDemo(isDemo) {
  byId("demo").hidden = !isDemo;
  if (!isDemo || byId("demo-buttons").querySelector("button")) return;
  const players = await get("demo/players");
  fill(byId("demo-buttons"), players.length > 0 ? players.map(player) : h("p.quiet", "The buttons appear when the story in the terminal is over."));
}

function player({ name, buttons }) {
  return h("fieldset", h("legend", name), buttons.map(({ id, label }) => h("button", { value: id }, label)));
}

byId("demo-buttons").onclick = async ({ target }) => {
  if (!target.matches("button")) return;
  const result = await post(`demo/buttons/${target.value}`).then((answer) => answer.result, (error) => `That failed: ${error.message}`);
  fill(byId("demo-result"), result);
};
