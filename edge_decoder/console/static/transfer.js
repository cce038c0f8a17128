// Files on their way between the tablet and the device.

import { $, pageKey } from "./link.js";
import { make, state } from "./page.js";

let chosen = null;
let sending = null;
let wantsDownload = false;

// What the page itself is busy with, as `busy` and `progress`, or null.
export const transfer = () => sending;

export function chooseFile(act) {
  chosen = act;
  $("file").value = ""; // or choosing the same file again would go unheard
  $("file").click();
}

function refusalIn({ status, response }) {
  if (status === 200) return "";
  return response?.error ?? "The file did not arrive. Send it again.";
}

// Gives whether the device took the file. `fetch` would not tell how far it has got.
export function sendFile(path, file, busy) {
  const request = new XMLHttpRequest();
  const mine = (sending = { busy, progress: null, request, stopped: false });
  state.refusal = "";
  request.open("POST", `/api/${path}?name=${encodeURIComponent(file.name)}`);
  request.setRequestHeader("x-page", pageKey());
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) => (mine.progress = total ? loaded / total : null);
  request.send(file);
  return new Promise((resolve) => {
    request.onloadend = () => {
      sending = null;
      state.refusal = mine.stopped ? "The file was not sent, because you stopped it." : refusalIn(request);
      resolve(!state.refusal);
    };
  });
}

export const expectDownload = (wanted) => (wantsDownload = wanted);
export const downloadPath = (ticket) => `/api/backups/download/${ticket}`;

// A ticket serves once, so only the page that asked for the file takes it.
export function takeDownload({ download }) {
  if (!download || !wantsDownload) return;
  wantsDownload = false;
  make("a", { href: downloadPath(download), download: "" }).click();
}

$("file").addEventListener("change", ({ target }) => target.files.length && chosen(target.files[0]));
document.addEventListener("stopped", () => {
  if (!sending) return;
  sending.stopped = true;
  sending.request.abort();
});
