// The console. Whenever the gateway says that something happened, it asks for what is
// on the screen again, and redraws what differs.

import { get } from "./api.js";
import { showAttention, startAttention } from "./attention.js";
import { setClock } from "./clock.js";
import { startConfirm } from "./confirm.js";
import { showDemo } from "./demo.js";
import { loadDetail, selected, showDetail, startDetail } from "./detail.js";
import { showLive, showLocked, showLost } from "./headline.js";
import { listTrouble, loadList, showList, startList } from "./list.js";
import { sleep, throttled } from "./throttle.js";
import { signIn } from "./signin.js";
import { showStatus } from "./status.js";
import { listen } from "./stream.js";

const resubscribeAfter = 100;
const reconnectAfter = 1000;

// The page is live only while the stream is open and the latest refresh has worked.
let streaming = false;

async function loadStatus() {
  const status = await get("status");
  setClock(status.time);
  return status;
}

const refresh = throttled(async () => {
  try {
    const [status, list, detail] = await Promise.all([loadStatus(), loadList(), loadDetail()]);
    showStatus(status);
    const above = showAttention(status, selected, list.isFirstTroublePage);
    showList(list, selected, above);
    showDetail(detail, status.turned_away);
    if (streaming) showLive(status.counts);
    await showDemo(status.demo);
  } catch (error) {
    if (!streaming) return; // The stream's end has been reported, with its own cause.
    showLost(error);
    refresh.soon();
  }
});

async function followEvents() {
  for (;;) {
    const problem = await listen(() => {
      streaming = true;
      refresh.soon();
    });
    // In a storm the gateway drops a reader who falls behind. That is no cause for alarm.
    const dropped = streaming && !problem;
    streaming = false;
    if (dropped) {
      await sleep(resubscribeAfter);
    } else if (problem?.status === 401) {
      showLocked();
      await signIn();
    } else {
      showLost(problem ?? new Error("the gateway closed the connection"));
      await sleep(reconnectAfter);
    }
  }
}

startConfirm(refresh.now);
startAttention(refresh.now, listTrouble);
startList(refresh.now);
startDetail(refresh.now);
// A phone's timers stop while it sleeps.
document.onvisibilitychange = () => streaming && refresh.now();
followEvents();
