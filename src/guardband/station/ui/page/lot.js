// The lot: its figures and recent units, its summary, and what a search has found.
"use strict";

// In small letters, so that the only PASS on the page is that of the unit in the fixture.
const PAST = { pass: "passed", fail: "failed", none: "no verdict" };
const MARKS = { pass: "✓", fail: "✕", none: "△" };

// Rounded down, so that 100 means all.
const percent = (passed, units) => (units ? `${(Math.floor((1000 * passed) / units) / 10).toFixed(1)}%` : "–");
const outcome = (verdict, name) => `${MARKS[verdict]} ${ownName(name) || PAST[verdict]}`;
const serialOf = (attempt) => (attempt.serial || "No serial") + (attempt.attempt > 1 ? ` (${attempt.attempt})` : "");

function reportLink(attempt, ...children) {
  const href = `report/${encodeURIComponent(attempt.id)}`;
  return Object.assign(holding("a", ...children), { href, target: "_blank", tabIndex: -1, title: attempt.serial });
}

function recentRow(each) {
  const serial = Object.assign(holding("span", Object.assign(make("bdi", serialOf(each)), { dir: "ltr" })), { className: "tail" });
  const bin = make("b", `${MARKS[each.verdict]} bin ${each.hard_bin} ${ownName(each.bin_name) || PAST[each.verdict]}`, each.verdict);
  return holding("li", reportLink(each, make("time", each.time), serial, bin));
}

function drawLot({ counts, store }) {
  write(byId("units"), String(counts.units));
  write(byId("pace"), counts.units_per_hour === null ? "–" : counts.units_per_hour.toFixed(0));
  write(byId("first-yield"), percent(counts.passed_first, counts.units));
  write(byId("final-yield"), percent(counts.passed_finally, counts.units));
  fill(byId("top"), counts.top_failures, (each) => holding("li", make("span", each.limit), make("b", each.units)));
  fill(byId("recent"), counts.recent.map((each) => ({ ...each, time: localTime(each.started) })), recentRow);
  const backlog = store?.backlog ? `${store.backlog} waiting` : "nothing waiting";
  write(byId("store"), store ? `Store${store.trouble ? " down" : ""}: ${backlog}` : "");
  Object.assign(byId("store"), { className: store?.trouble ? "behind" : "", title: store?.trouble ?? "" });
}

// Nothing if there is no row. A cell is a node, text or a number.
function table(id, headings, rows) {
  const row = (tag, cells) => holding("tr", ...cells.map((cell) => holding(tag, cell)));
  return rows.length ? [Object.assign(holding("table", row("th", headings), ...rows.map((cells) => row("td", cells))), { id })] : [];
}

function summaryParts(lot) {
  const figures = {
    Units: lot.units,
    Attempts: lot.attempts,
    "First-pass yield": `${lot.passed_first} · ${percent(lot.passed_first, lot.units)}`,
    "Final yield": `${lot.passed_finally} · ${percent(lot.passed_finally, lot.units)}`,
    Retested: lot.retested,
    "No verdict": lot.undecided,
  };
  const link = (each) => reportLink(each, each.serial || "No serial");
  const undecided = holding("p", ...lot.no_verdict.flatMap((each, place) => [place ? ", " : "", link(each)]));
  const period = ({ first, last }) => `${localTime(first)} to ${localTime(last)}`;
  return [
    holding("dl", ...Object.entries(figures).map(([name, value]) => holding("div", make("dt", name), make("dd", value)))),
    ...table("bins", ["Bin", "", "Units", "Attempts"], lot.bins.map((each) => [each.bin, make("span", outcome(each.verdict, each.name), each.verdict), each.units, each.attempts])),
    ...table("operators", ["Operator", "Units", "Attempts", "Time"], lot.operators.map((each) => [each.name, each.units, each.attempts, period(each)])),
    ...(lot.no_verdict.length ? [make("h3", "Without a verdict: neither ship nor scrap these"), Object.assign(undecided, { id: "undecided" })] : []),
    ...table("voided", ["Voided", "By", "Why"], lot.voided.map((each) => [link(each), each.void.by, each.void.reason])),
  ];
}

function searchParts({ attempts, count }) {
  const row = (each) => [
    localTime(each.started),
    reportLink(each, serialOf(each)),
    each.hard_bin,
    each.void ? `voided: ${each.void.reason}` : make("span", outcome(each.verdict, each.bin_name), each.verdict),
    each.operator,
    each.void ? "" : voidButton(each),
  ];
  const more = count > attempts.length ? [make("h3", `These are the latest ${attempts.length}`)] : [];
  return [...more, ...table("found", ["Time", "Serial", "Bin", "", "Operator", ""], attempts.map(row))];
}

function voidButton(attempt) {
  const button = make("button", "Void");
  button.dataset.scan = `/VOID ${attempt.id}`;
  return button;
}

function drawPanel({ panel }) {
  const part = (name) => byId("panel").querySelector(name);
  byId("panel").hidden = !panel;
  if (panel) {
    const lot = panel.lot ? `Lot ${panel.lot}` : "Units with no lot";
    const titles = { summary: `${lot} so far`, closed: `${lot}: closed`, found: `${panel.count} found for ${panel.text}` };
    write(part("h2"), titles[panel.kind]);
    part(".title a").hidden = panel.kind === "found" || !panel.attempts;
    part(".title a").href = `lot-report?lot=${encodeURIComponent(panel.lot.toWellFormed?.() ?? panel.lot)}`;
  }
  fill(part(".content"), panel ? [panel] : [], panel?.kind === "found" ? searchParts : summaryParts);
}
