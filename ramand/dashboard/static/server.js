// Talking to the dashboard's process.

const SILENCE_MS = 1600;
const RETRY_MS = 500;
const GIVE_UP_MS = 10_000;
const HIDDEN_PACE_MS = 250;

/** With the token that this page was opened with. */
export const address = (path) => new URL(path + location.search, location.href).href;

/** The reply, which has a `cause` if the request failed. @type {Ask} */
export async function request(path, body) {
  try {
    const response = await fetch(address(path), { method: "POST", body: JSON.stringify(body) });
    return response.ok ? await response.json() : { cause: await response.text() };
  } catch {
    return { cause: "the dashboard's process does not answer." };
  }
}

/** Ask for each update only once the last is on the screen. Reconnects without end. */
export function follow({ wanted, onUpdate, onSilence }) {
  const socket = new WebSocket(address("updates").replace(/^http/, "ws"));
  socket.binaryType = "arraybuffer";
  let timers = [];

  const ask = () => {
    if (socket.readyState !== WebSocket.OPEN) return;
    socket.send(JSON.stringify(wanted()));
    timers.forEach(clearTimeout);
    timers = [setTimeout(onSilence, SILENCE_MS), setTimeout(() => socket.close(), GIVE_UP_MS)];
  };

  socket.onopen = ask;
  socket.onmessage = ({ data }) => {
    timers.forEach(clearTimeout);
    // A hidden tab draws no frames, but its tone must go on.
    const timer = setTimeout(() => (cancelAnimationFrame(frame), ask()), HIDDEN_PACE_MS);
    const frame = requestAnimationFrame(() => (clearTimeout(timer), ask()));
    onUpdate(data);
  };
  socket.onclose = () => {
    timers.forEach(clearTimeout);
    onSilence();
    setTimeout(() => follow({ wanted, onUpdate, onSilence }), RETRY_MS);
  };
}
