// Follows the gateway's server-sent events. EventSource would not do, as it cannot send a token.

import { request } from "./api.js";

// The gateway sends a heartbeat every 5 s, so this is two missed.
const silenceLimit = 12_000;

// listen calls onData whenever anything arrives, and returns what broke the stream, or nothing if
// the gateway ended it. What an event says is not read: the page is always drawn from a fresh
// answer, so it cannot drift.
export async function listen(onData) {
  const silence = new AbortController();
  let watchdog;
  const resetWatchdog = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => silence.abort(), silenceLimit);
  };
  try {
    resetWatchdog();
    const reader = (await request("events", { signal: silence.signal })).body.getReader();
    while (!(await reader.read()).done) {
      resetWatchdog();
      onData();
    }
  } catch (error) {
    if (silence.signal.aborted) return new Error("the gateway has gone silent");
    return error.status ? error : new Error("the gateway does not answer");
  } finally {
    clearTimeout(watchdog);
  }
}
