// Asks the IOC for the latest state, one request at a time, and knows when to stop believing it.

const PERIOD_MS = 100;
const RETRY_MS = 500;
const TRUST_MS = 1500;
const CURTAIN_MS = 3000;

// Only differences on this computer's clocks are used, never the IOC's. It takes both of them:
// the wall clock can be set back, and the other one stops while the computer sleeps.
export const now = () => ({ wall: Date.now(), steady: performance.now() });
export const msSince = (then) => Math.max(Date.now() - then.wall, performance.now() - then.steady);

/** The numbers that the server packed as base64. */
export function unpack(text) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

/**
 * Calls onAnswer(answer, askedAt) about ten times a second, and onSilence(reason) whenever
 * the last answer may no longer be shown. The reason is "hidden" or "lost".
 */
export function follow({ query, onAnswer, onSilence, curtain }) {
  let trusted = null; // when the answer on show was asked for: it cannot be older than that
  let falling = null;

  function silence() {
    trusted = null;
    falling?.cancel();
    onSilence(document.hidden ? "hidden" : "lost");
  }

  // An animation runs on even if this script hangs, and then covers the page.
  function putOffCurtain() {
    falling?.cancel();
    falling = curtain.animate({ opacity: [0, 1] }, { delay: CURTAIN_MS, duration: 100, fill: "both" });
  }

  async function ask() {
    const askedAt = now();
    let pauseMs = PERIOD_MS;
    try {
      if (!document.hidden) {
        const response = await fetch(`view?${new URLSearchParams(query())}`, {
          signal: AbortSignal.timeout(TRUST_MS),
        });
        if (!response.ok) throw new Error(`The IOC answered ${response.status}`);
        const answer = await response.json();
        if (msSince(askedAt) < TRUST_MS && !document.hidden) {
          onAnswer(answer, askedAt);
          trusted = askedAt;
          putOffCurtain();
        }
      }
    } catch (error) {
      console.warn(error);
      pauseMs = RETRY_MS;
      silence();
    }
    setTimeout(ask, pauseMs - (performance.now() - askedAt.steady));
  }

  setInterval(() => trusted && msSince(trusted) > TRUST_MS && silence(), PERIOD_MS / 2);
  // Timers hardly run in a background tab, so it is blanked before it goes there.
  document.addEventListener("visibilitychange", () => document.hidden && silence());
  ask();
}
