// A tile for each site: its unit, its progress, its question or its verdict.
"use strict";

const OUTPUTS = {
  on: "Power is on. Do not touch the unit.",
  off: "Outputs confirmed off. Safe to change.",
  unconfirmed: "OUTPUTS NOT CONFIRMED OFF. Do not touch.",
};

function advice(site, result) {
  if (result.known_good) return "Known-good unit: keep it here";
  if (result.held) return "It is held. Call a supervisor.";
  if (result.verdict !== "none") return "";
  if (result.bench_fault) return "The bench is at fault. Call an engineer.";
  if (site.twice) return "The same twice. Set it aside, and test another unit here.";
  const again = result.serial && !state.identifies ? "scan it again" : "test it again";
  return result.aborted ? `Interrupted: ${again}.` : `Check the unit's seating and the bench, then ${again}.`;
}

function verdictFace(site, result) {
  const soft = result.soft_bin === result.hard_bin ? "" : `soft bin ${result.soft_bin}`;
  const causes = { pass: [], fail: result.failures, none: result.reasons }[result.verdict];
  const held = result.held && !causes.some((line) => line.includes(result.held)) ? [result.held] : [];
  // The path of a test is for the engineer, who has the report.
  const lines = [...held, ...causes.map((line) => line.replace(/^testplans\/\S+?::/, "")), ...result.cautions.map(withLocalTimes)];
  const facts = [`Bin ${result.hard_bin}`, ownName(result.bin_name), soft, advice(site, result)];
  const shown = { shows: result.verdict, word: VERDICTS[result.verdict], detail: facts.filter(Boolean).join(" · "), lines };
  if (!site.may_hold_another && !undelivered) return shown;
  return { ...shown, earlier: true, lines: [`This is the verdict of ${result.serial || "the unit before"}. A later scan was not tested.`] };
}

function face(site) {
  const { unit, question } = site, refused = state.refused;
  const result = site.result && !wiped.has(site.result.id) ? site.result : null, own = unit ?? result;
  const who = { serial: own && (own.serial || (unit ? "…" : "No serial")), attempt: own?.serial && own.attempt };
  if (unit && (unit.aborting || aborted.has(unit.id))) return { ...who, shows: "aborting", word: "ABORTING", detail: "Wait until the power is off" };
  if (question) return { ...who, shows: "question", detail: question.text, lines: [`${minutes(question.seconds_left)} left to answer`] };
  if (unit) {
    const place = unit.test ? `Test ${unit.tests_done + 1} of ${unit.tests} · ` : "";
    return { ...who, shows: "testing", word: "TESTING", detail: place + minutes(unit.seconds), lines: [unit.test || "Checking the bench"] };
  }
  if (result?.refused) return { serial: result.refused, shows: "refused", word: "REFUSED", detail: site.refusal };
  if (result) return { ...who, ...verdictFace(site, result) };
  if (refused?.site === site.site && !refused.passed) return { serial: refused.text, shows: "refused", word: "REFUSED", detail: refused.reason };
  const lines = site.trouble ? [site.trouble] : [];
  if (site.state === "starting") return { shows: "starting", word: "WAIT", detail: "This site is being restarted", lines };
  if (site.last_serial) lines.push(`Last unit here: ${site.last_serial}`);
  if (state.stop) return { shows: "ready", word: "STOPPED", lines };
  return { shows: "ready", word: "READY", detail: site.known_good_due ? "The known-good unit goes first" : "", lines };
}

function drawSite(tile, site) {
  const part = (name) => tile.querySelector(name), several = state.sites.length > 1;
  const shown = face(site), { unit } = site, question = shown.shows === "question" ? site.question : null;
  const suffix = several ? ` ${site.site}` : "";
  Object.assign(tile.dataset, { site: site.site, shows: shown.shows, outputs: site.outputs });
  tile.classList.toggle("next", several && !state.stop && !state.site_question && state.next_site === site.site);
  tile.classList.toggle("earlier", Boolean(shown.earlier));
  write(part(".name"), `Site ${site.site}`);
  write(part(".serial"), shown.serial ?? "");
  part(".serial").classList.toggle("long", (shown.serial ?? "").length > tile.clientWidth / 42);
  write(part(".attempt"), shown.attempt ? `Attempt ${shown.attempt}` : "");
  write(part(".word"), shown.word ?? "");
  write(part(".detail"), shown.detail ?? "");
  part(".detail").classList.toggle("long", (shown.detail ?? "").length > 70);
  Object.assign(part("progress"), { hidden: shown.shows !== "testing", max: unit?.tests || 1, value: unit?.tests_done ?? 0 });
  fill(part(".lines"), shown.lines ?? [], (line) => make("li", line));
  fill(part(".answers"), (question?.answers ?? []).map((answer) => [question.id, answer]), ([id, answer]) => {
    const button = holding("button", `${answer} `, make("kbd", `/${answer.toUpperCase()}${suffix}`));
    button.onclick = (event) => event.detail > 1 || send("answer", { question: id, answer });
    return button;
  });
  const noBench = unit ? "Leave the unit in place." : "No test is running. Unit may be changed.";
  const leads = question?.answers.includes("done") ? "Power is off while you move the leads." : null;
  write(part(".outputs"), leads ?? OUTPUTS[site.outputs] ?? noBench);
  write(part(".abort kbd"), `/ABORT${suffix}`);
  part(".abort").hidden = !unit || shown.shows === "aborting";
  part(".abort").dataset.scan = `/ABORT ${site.site}`;
}

function drawSites() {
  const sites = byId("sites"), count = state.sites.length;
  if (sites.children.length !== count) {
    sites.replaceChildren(...state.sites.map(() => byId("site").content.firstElementChild.cloneNode(true)));
    sites.style.setProperty("--columns", count > 3 ? Math.ceil(Math.sqrt(count)) : count);
  }
  state.sites.forEach((site, place) => drawSite(sites.children[place], site));
}
