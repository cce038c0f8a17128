// The device's own settings, and the screens on which there is only something to wait for.

import { $ } from "./link.js";
import { OWN_SCREEN } from "./own-screen.js";
import { fill, items, on, request, send, write } from "./page.js";
import { confirmFirst } from "./question.js";
import { standing } from "./standing.js";
import { downloadPath, transfer } from "./transfer.js";
import { day } from "./words.js";

function tell(words, code = "") {
  write($("pair-words"), words);
  write($("code"), code);
}

export function device(view, entering) {
  const { date, damage } = view;
  standing(view);
  if (entering) tell("");
  write($("device-date"), `The device's date is ${day(date.now)}.`);
  $("all-damage").hidden = !damage.length;
  fill($("all-damage-words"), damage, items);
}

export function working(view) {
  const { busy, progress } = view.busy ? view : transfer();
  const ticket = view.storage.download;
  write($("doing"), `${busy}…`);
  $("abandoning").hidden = Boolean(view.busy) && !view.analysing;
  $("downloading").hidden = !ticket;
  if (ticket) $("download").href = downloadPath(ticket);
  if (progress === null) $("progress").removeAttribute("value");
  else $("progress").value = progress;
}

export function off(view) {
  write($("off-words"), view.device.powers_off ? "Wait half a minute before you unplug the device." : "The service has ended, and the motors are off.");
}

// A new tab would cover the console there, with no way back.
if (OWN_SCREEN) Object.assign($("patient-page"), { href: "/patient?kiosk", target: "" });
if (OWN_SCREEN) $("guide").search = "?kiosk";

on("shut", () =>
  confirmFirst({ title: "Shut the device down?", words: "The next visit begins with a check or a calibration.", yes: "Yes, shut down now", act: () => send("ShutDown") }),
);
on("pair", async () => {
  const answer = await request("code", {});
  if (answer) tell(`Open this device's address on the tablet, and within ${answer.seconds / 60} minutes type`, answer.code);
  else tell("");
});
on("forget", async () => {
  if (await request("forget", {})) tell("No tablet is paired now.");
});
