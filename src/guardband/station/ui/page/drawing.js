// What every part of the page draws with. Text goes in by textContent alone.
"use strict";

const byId = (id) => document.getElementById(id);
const VERDICTS = { pass: "PASS", fail: "FAIL", none: "NO VERDICT" };

function make(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// `children` are nodes or text.
function holding(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Children are replaced only when their data has changed, so that a click never misses.
function fill(node, items, build) {
  const key = JSON.stringify(items);
  if (node.drawn !== key) node.replaceChildren(...items.flatMap(build));
  node.drawn = key;
}

// A click on it is a scan of its code.
function codeButton([code, caption]) {
  const button = caption ? holding("button", `${caption} `, make("kbd", code)) : make("button", code);
  button.dataset.scan = code;
  return button;
}

// `choices` are codes with their captions.
function banner(id, text, choices = []) {
  const node = byId(id), buttons = node.querySelector(".choices");
  node.hidden = !text;
  write(node.querySelector("span") ?? node, text || "");
  if (buttons) fill(buttons, text ? choices : [], codeButton);
}

// A bin that has no name of its own is named after its verdict.
const ownName = (name) => (Object.values(VERDICTS).includes(name) ? "" : name);

// By this computer's clock and time zone. The date is given unless it is today's.
function localTime(seconds) {
  const moment = new Date(seconds * 1000), today = moment.toDateString() === new Date().toDateString();
  const day = today ? {} : { month: "short", day: "numeric" };
  return moment.toLocaleString([], { ...day, hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
}

const withLocalTimes = (text) => text.replace(/\d{4}-\d\d-\d\dT[\d:.]+(Z|\+00:00)/g, (utc) => localTime(Date.parse(utc) / 1000));

const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
