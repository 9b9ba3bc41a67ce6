// The scan field, the prompt and the banners; and what starts the page.
"use strict";

const STRAY_MS = 15000;
const field = byId("scan");
const screenId = crypto.getRandomValues(new Uint32Array(2)).join("");
let scans = 0, stray = 0, lastAnswer = { text: "", at: -Infinity };

// A scanner that reads twice, or a double click, must not answer the next question unseen.
function repeated(text) {
  const again = text === lastAnswer.text && performance.now() - lastAnswer.at < REPEAT_MS;
  if (!again) lastAnswer = { text, at: performance.now() };
  return again;
}

// The page shows what a scan will do before the station has heard of it.
function anticipate(text) {
  const abort = /^\/abort\s*(\d*)$/i.exec(text);
  for (const site of abort ? state.sites : []) {
    if (site.unit && [0, site.site].includes(Number(abort[1]))) aborted.add(site.unit.id);
  }
  const answer = /^(yes|no|done)$/i.test(text) || (state.sites.some((site) => site.question) && /^[yn]$/i.test(text));
  const serial = !text.startsWith("/") && !answer && (state.prompt?.wants ?? "retest") === "retest";
  if (serial || /^\/(start|retest\s)/i.test(text)) {
    const own = state.sites.find((site) => site.last_serial === text.split(" ").pop());
    for (const site of own?.unit ? [] : [own, state.sites[state.next_site - 1]]) {
      if (site?.result) wiped.add(site.result.id);
    }
  }
}

function scan(text) {
  if (/^(\/?(yes|no|done|y|n)|\/start)(\s+\d+)?$/i.test(text) && repeated(text)) return;
  if (/^\/sound$/i.test(text)) {
    toggleSound();
  } else if (state && (!isLost() || /^\/abort/i.test(text))) {
    anticipate(text);
    send("scan", { text, id: `${screenId} ${(scans += 1)}`, view: state.view });
  } else {
    notTaken(`${text}: it was scanned while there was no connection; scan it again`);
  }
  draw();
}

function promptText() {
  const next = state.sites[state.next_site - 1];
  if (state.prompt) return state.prompt.text;
  if (state.stop) return "Call a supervisor";
  if (state.lot_in_doubt) return "Say which lot this is";
  if (state.site_question) return "Scan the site's code";
  const what = next?.known_good_due ? "the known-good unit" : state.identifies ? "/START or a serial" : "a serial";
  const unit = next && (state.sites.length > 1 ? `${what} for site ${next.site}` : what);
  if (state.sites.some((site) => site.question)) return unit ? `Scan the answer, or ${unit}` : "Scan the answer";
  return unit ? `Scan ${unit}` : "Wait";
}

function drawBanners({ stop, prompt, refused, held, news, notices, sites, site_question: where, lot_in_doubt: doubt }) {
  banner("stop", stop?.reason, stop?.releasable && !prompt ? [["/RELEASE", "Release"]] : []);
  banner("which-lot", doubt?.reason, doubt?.lots.map((lot) => [`/LOT ${lot}`, ""]));
  banner("asking", prompt && (prompt.about || prompt.text), [...(prompt?.choices ?? []), ["/CANCEL", "Cancel"]]);
  const free = sites.filter((site) => site.state === "free").map(({ site }) => [`/SITE ${site}`, `Site ${site}`]);
  banner("where", where && `${where.serial}: ${where.doubt}. Where is it now?`, free);
  banner("waiting", unanswered);
  const onATile = [...byId("sites").querySelectorAll('[data-shows="refused"] .detail')].some((node) => node.textContent === refused?.reason);
  const retest = refused?.passed && !undelivered ? [[state.sites[refused.site - 1]?.result?.refused ? "/RETEST" : `/RETEST ${refused.text}`, "Test it again"]] : [];
  banner("refused", undelivered || (refused && !onATile && `${refused.text}: ${refused.reason}`), retest);
  banner("news", news.join("\n"));
  const serials = held.map((each) => each.serial), more = serials.length > 4 ? ` and ${serials.length - 4} more` : "";
  const release = serials.length > 1 ? "/UNHOLD" : `/UNHOLD ${serials[0]}`;
  banner("held", !prompt && serials.length && `For a supervisor: ${serials.slice(0, 4).join(", ")}${more}`, [[release, "Release"]]);
  banner("notices", notices.join(". "));
}

function draw() {
  const lost = isLost();
  document.body.classList.toggle("lost", lost);
  byId("unfocused").hidden = document.hasFocus();
  write(byId("clock"), localTime(Date.now() / 1000));
  write(byId("sound").firstElementChild, muted ? "Sound is off" : "Sound is on");
  if (lost) {
    write(byId("prompt"), "Wait");
    write(byId("unsent"), undelivered || unanswered);
    return byId("sites").replaceChildren();
  }
  write(byId("part"), state.part);
  const facts = [state.lot && `Lot ${state.lot}`, `Plan ${state.plan}`, state.operator && `Operator ${state.operator}`];
  write(byId("facts"), facts.filter(Boolean).join("  ·  "));
  byId("simulated").hidden = !state.simulated;
  byId("start").hidden = !state.identifies;
  write(byId("prompt"), promptText());
  drawPanel(state);
  drawSites();
  drawBanners(state);
  drawLot(state);
}

field.addEventListener("keydown", (event) => {
  clearTimeout(stray);
  // A key that was hit by accident must not become the start of the next serial.
  stray = setTimeout(() => (field.value = ""), STRAY_MS);
  // The field keeps the focus, so it passes these on.
  const lines = { ArrowUp: -1, ArrowDown: 1, PageUp: -8, PageDown: 8 }[event.key];
  if (lines) byId("panel").querySelector(".content").scrollBy(0, lines * field.clientHeight);
  if (!["Enter", "Tab", "Escape", "F2"].includes(event.key)) return;
  event.preventDefault();
  const text = field.value.trim();
  field.value = "";
  if (event.key === "F2") {
    if (!event.repeat) scan("/START");
  } else if (event.key === "Escape") {
    if (!text && (state?.prompt || state?.panel || state?.news.length)) scan("/CANCEL");
  } else if (text) {
    scan(text);
  }
});
field.addEventListener("blur", () => setTimeout(() => field.focus({ preventScroll: true })));
window.addEventListener("focus", () => field.focus({ preventScroll: true }));
document.addEventListener("mousedown", (event) => event.target === field || event.preventDefault());
document.addEventListener("keydown", () => (field.focus(), allowSound()), true);
document.addEventListener("click", (event) => {
  allowSound();
  const button = event.target.closest("[data-scan]"), link = event.target.closest("a[href]");
  if (button && event.detail < 2) scan(button.dataset.scan);
  if (link) {
    event.preventDefault();
    if (event.detail < 2) openReport(link.href);
  }
});
// A page that has slept knows nothing until the station has answered again.
document.addEventListener("visibilitychange", () => {
  heardAt = -Infinity;
  draw();
  refresh();
});

field.focus();
setInterval(draw, POLL_MS);
(async function poll() {
  await refresh().finally(() => setTimeout(poll, POLL_MS));
})();
