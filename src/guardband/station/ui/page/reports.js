// A report opens in a tab of its own, which takes the keyboard and so the scanner.
"use strict";

const WATCH_MS = 100, SCAN_MS = 1500;

// Escape closes the tab. So does a scan, which is not carried out: its prompt could not be seen.
function openReport(address) {
  const tab = window.open(address, "_blank");
  if (!tab) return;
  let typed = "", typedAt = 0;
  const onKey = (event) => {
    if (event.target.closest?.("form") || event.ctrlKey || event.metaKey) return;
    if (performance.now() - typedAt > SCAN_MS) typed = "";
    typedAt = performance.now();
    if (event.key.length === 1) typed += event.key;
    const scanned = ["Enter", "Tab"].includes(event.key) && typed.trim();
    if (scanned && !/^\/cancel$/i.test(scanned)) notTaken(`${scanned}: it was scanned while a report was open; scan it again`);
    if (scanned || event.key === "Escape") setTimeout(() => tab.close());
  };
  // The tab gets a new document when its report arrives. Adding a listener twice does nothing.
  const watch = setInterval(() => {
    if (tab.closed) {
      clearInterval(watch);
      window.focus();
      byId("scan").focus();
      refresh();
    } else {
      try { tab.document.addEventListener("keydown", onKey); } catch {}
    }
  }, WATCH_MS);
}
