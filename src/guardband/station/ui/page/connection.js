// The station holds all state. This fetches it, and sends each scan until its fate is known.
"use strict";

const POLL_MS = 250, LOST_MS = 3000, REPEAT_MS = 1000;

let state = null, heardAt = -Infinity;
// A reply counts only if nothing was sent since it was asked for.
let epoch = 0, sending = 0, outbox = Promise.resolve();
// A scan that the station certainly did not take, and one of which that is not known yet.
let undelivered = "", unanswered = "";
// Until the station has said what became of a scan: the results that it may replace, and the
// units that it aborts.
const wiped = new Set(), aborted = new Set();
const isLost = () => !state || performance.now() - heardAt > LOST_MS;

// Only the station knows what became of a request, so it is asked until it says. It acts once.
function send(path, body) {
  epoch += 1;
  sending += 1;
  undelivered = "";
  const how = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const post = () => fetch(`api/${path}`, { ...how, signal: AbortSignal.timeout(LOST_MS) }).catch(() => null);
  outbox = outbox.then(async () => {
    let reply;
    while (!(reply = await post())) {
      unanswered = `${body.text ?? path}: it may still be carried out. Leave the units in place.`;
      await new Promise((resolve) => setTimeout(resolve, REPEAT_MS));
    }
    unanswered = "";
    if (!reply.ok && reply.status !== 409) notTaken(`${body.text ?? path}: the station could not take it. Do it again.`);
    epoch += 1;
    sending -= 1;
    refresh();
  });
}

function notTaken(sentence) {
  undelivered = sentence;
  play("refused");
}

async function refresh() {
  const asked = (epoch += 1);
  const reply = await fetch("api/status", { signal: AbortSignal.timeout(LOST_MS) })
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
  if (asked !== epoch) return;
  heardAt = reply ? performance.now() : -Infinity;
  if (reply && !sending) {
    soundChanges(state, reply);
    state = reply;
    wiped.clear();
    aborted.clear();
  }
  draw();
}
