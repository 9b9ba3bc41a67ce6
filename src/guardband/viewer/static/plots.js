// Draws the figures that the server has made. A zoom or a cursor asks it for another, and goes
// into the address, so that a copied link shows the same.
"use strict";

const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
// On a touch screen a drag scrolls the page, and the buttons zoom.
const TOUCH = matchMedia("(pointer: coarse)").matches;
const cursors = document.getElementById("cursors");

function withChanges(address, changes) {
  const url = new URL(address, location.href);
  for (const [name, value] of Object.entries(changes)) {
    if (value === "") url.searchParams.delete(name);
    else url.searchParams.set(name, value);
  }
  return url;
}

function showReadout(rows) {
  const table = document.getElementById("readout");
  table.replaceChildren();
  rows.forEach((cells, at) => {
    const row = table.insertRow();
    for (const text of cells) {
      row.appendChild(document.createElement(at ? "td" : "th")).textContent = text;
    }
  });
}

class Plot {
  constructor(element) {
    this.element = element;
    this.canvas = element.querySelector(".canvas");
    this.note = element.querySelector(".note");
    this.source = element.dataset.source;
    this.asked = 0;
  }

  async start() {
    if (!window.Plotly) {
      this.note.textContent = "The plot needs plotly, which is missing: pip install plotly";
      return;
    }
    await this.draw(JSON.parse(this.canvas.dataset.figure));
    const linked = (event) => event.points.find((point) => point.customdata)?.customdata;
    this.canvas.on("plotly_hover", (event) => this.canvas.classList.toggle("pointing", !!linked(event)));
    this.canvas.on("plotly_unhover", () => this.canvas.classList.remove("pointing"));
    this.canvas.on("plotly_click", (event) => {
      if (cursors) this.placeCursor(event.points[0].x);
      else if (linked(event)) location.assign(linked(event));
    });
    if (this.source) this.listenForZoom();
    this.element.classList.add("drawn");
  }

  async draw(figure) {
    if (TOUCH) figure.layout.dragmode = false;
    // A long legend would leave a phone no room for the plot.
    if (this.canvas.clientWidth < 500 && figure.data.length > 12) figure.layout.showlegend = false;
    await Plotly.react(this.canvas, figure.data, figure.layout, CONFIG);
    this.note.textContent = figure.note ?? "";
    if (figure.cursors) showReadout(figure.cursors);
  }

  listenForZoom() {
    this.canvas.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) this.zoom(0, 1);
    });
    for (const button of this.element.querySelectorAll("[data-zoom]")) {
      const shares = button.dataset.zoom.split(" ").map(Number);
      button.addEventListener("click", () => shares.length > 1 ? this.zoom(...shares) : this.change({ from: "", to: "" }));
    }
  }

  // The new ends, as shares of what is in view.
  zoom(...shares) {
    const { type, range } = this.canvas.layout.xaxis;
    const dated = type === "date";
    const [start, end] = range.map((x) => dated ? inMilliseconds(x) : x);
    const [from, to] = shares.map((share) => start + share * (end - start))
      .map((x) => dated ? new Date(x).toISOString().slice(0, -1) : Number(x.toPrecision(12)));
    if (from < to) this.change({ from, to });
  }

  placeCursor(time) {
    const { a, b } = cursors.elements;
    this.change(a.value && !b.value ? { b: time } : { a: time, b: "" });
  }

  async change(changes) {
    const mine = ++this.asked;
    this.source = withChanges(this.source, changes);
    history.replaceState(null, "", withChanges(location.href, changes));
    for (const [name, value] of Object.entries(cursors ? changes : {})) cursors.elements[name].value = value;
    try {
      const reply = await fetch(withChanges(this.source, { pixels: this.canvas.clientWidth }));
      if (!reply.ok) throw new Error(`status ${reply.status}`);
      const figure = await reply.json();
      if (mine === this.asked) await this.draw(figure);
    } catch (error) {
      this.note.textContent = `The viewer did not answer (${error.message}), so the plot is out of date. Reload the page.`;
    }
  }
}

// plotly leaves out the end of a time where that is zero, and knows no time zones.
function inMilliseconds(text) {
  const [year, month, day, hour = 0, minute = 0, second = 0] = text.split(/[- T:]/).map(Number);
  return Date.UTC(year, month - 1, day, hour, minute) + 1000 * second;
}

for (const element of document.querySelectorAll(".plot")) new Plot(element).start();
