// Keeps a storm of events from becoming a storm of requests.

const shortestRest = 500;
const longestRest = 3000;

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// paced returns two ways to ask for work, of which only one run is ever under way. All the
// calls of soon during a run, and the rest after it, lead to one more. A slow run earns a
// longer rest, which spares a busy gateway. A call of now, for a user's action, skips the rest.
export function paced(work) {
  let running = false;
  let wanted = false;
  let hurry = () => {};

  async function soon() {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      const hurried = new Promise((resolve) => (hurry = resolve));
      const start = performance.now();
      await work();
      const rest = Math.min(Math.max(shortestRest, 3 * (performance.now() - start)), longestRest);
      await Promise.race([sleep(rest), hurried]);
    }
    running = false;
  }

  function now() {
    hurry();
    soon();
  }

  return { soon, now };
}
