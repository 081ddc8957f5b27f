// Keeps a storm of events from becoming a storm of requests.

const shortestPause = 500;
const longestPause = 3000;

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// throttled returns two functions that ask for work to be run, never more than once at a time. Any number
// of calls of soon, during a run or the pause after it, lead to one more run. A slow run is followed by a
// longer pause, which spares a busy gateway. now is for a user's action, and skips the pause.
export function throttled(work) {
  let running = false;
  let wanted = false;
  let skipPause = () => {};

  async function soon() {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      const skipped = new Promise((resolve) => (skipPause = resolve));
      const start = performance.now();
      await work();
      const pause = Math.min(Math.max(shortestPause, 3 * (performance.now() - start)), longestPause);
      await Promise.race([sleep(pause), skipped]);
    }
    running = false;
  }

  function now() {
    skipPause();
    soon();
  }

  return { soon, now };
}
