// A treatment's report, on the screen and on paper.

import { $ } from "./link.js";
import { banner, make, on, state, write } from "./page.js";

const PRINTED_PX = 2000; // about 270 dots to the inch across a page
const NOT_CONTENT = "script, iframe, object, embed, link, meta, base, form, style";
const RETRY_MS = 1500;
const paper = $("paper");
let failedMs = null;
let wasLearning = false;
let copiedRules = 0;

// The console's policy refuses the report's own pictures, which are data in its text.
function redrawn(image) {
  const height = Math.round((PRINTED_PX * image.naturalHeight) / image.naturalWidth) || 1;
  const canvas = make("canvas", { width: PRINTED_PX, height, className: image.className });
  if (image.naturalWidth) canvas.getContext("2d").drawImage(image, 0, 0, PRINTED_PX, height);
  return canvas;
}

function copyOf(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.data;
  if (node.nodeType !== Node.ELEMENT_NODE || node.matches(NOT_CONTENT)) return "";
  if (node.matches("img")) return redrawn(node);
  const copy = document.createElementNS(node.namespaceURI, node.localName);
  for (const { name, value } of node.attributes) {
    if (name === "style") copy.style.cssText = value;
    else if (!name.startsWith("on")) copy.setAttribute(name, value);
  }
  copy.append(...[...node.childNodes].map(copyOf));
  return copy;
}

// A browser prints only as much of a frame as the screen shows. So the page holds a copy of the
// report, with the report's own rules, and print.css shows nothing else.
export function copyForPrinting(source) {
  const sheet = $("print-rules").sheet;
  for (; copiedRules > 0; copiedRules--) sheet.deleteRule(sheet.cssRules.length - 1);
  $("printed").replaceChildren(...[...(source?.body.childNodes ?? [])].map(copyOf));
  for (const { cssRules } of source?.styleSheets ?? []) {
    for (const { cssText } of cssRules) {
      sheet.insertRule(cssText, sheet.cssRules.length);
      copiedRules++;
    }
  }
  document.body.classList.toggle("prints-report", Boolean(source));
}

export function report({ patient, report: number, learning, busy }) {
  const path = `/api/patients/${patient.id}/reports/${number}`;
  // Replacing the address adds nothing to the browser's history. After learning it says what was learned.
  const retries = failedMs !== null && performance.now() - failedMs > RETRY_MS;
  if (paper.dataset.path !== path || (wasLearning && !learning) || retries) paper.contentWindow.location.replace(`${path}.html`);
  if (retries) failedMs = performance.now();
  paper.dataset.path = path;
  wasLearning = learning;
  const note = failedMs !== null ? "The report did not load. Trying again…" : learning ? `${busy}… You can read the report meanwhile.` : "";
  write($("report-note"), note);
  $("report-note").hidden = !note;
  for (const button of $("report").querySelectorAll("footer button")) button.disabled = learning;
  $("save").hidden = learning;
  $("save").href = `${path}.html?save`;
  $("table").href = `${path}.csv`;
  $("treat-again").hidden = !(patient.cleared || state.without);
  banner("news", !learning && patient.news);
  $("to-check").hidden = state.without !== "calibration"; // otherwise the electrodes come first
}

// So that one patient's report is neither seen nor printed in another's visit.
export function putReportAway() {
  if (!paper.dataset.path) return;
  delete paper.dataset.path;
  failedMs = null;
  paper.contentWindow.location.replace("about:blank");
  copyForPrinting(null);
}

// Keys that are pressed in a frame stay there, and Esc must stop from anywhere.
export function passOnEscape(source) {
  source.addEventListener("keydown", ({ key, repeat }) => key === "Escape" && document.dispatchEvent(new KeyboardEvent("keydown", { key, repeat })));
}

paper.addEventListener("load", () => {
  const source = paper.contentDocument;
  // A refusal or a lost connection leaves the browser's own page there, which cannot be read.
  failedMs = !source && paper.dataset.path ? performance.now() : null;
  if (!source || source.location.pathname !== `${paper.dataset.path}.html`) return;
  passOnEscape(source);
  copyForPrinting(source);
});
on("print", () => paper.contentWindow.print());
