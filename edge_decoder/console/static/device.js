// The device's own settings, and the screens on which there is only something to wait for.

import { $ } from "./link.js";
import { OWN_SCREEN } from "./own-screen.js";
import { on, request, send, write } from "./page.js";
import { confirmFirst } from "./question.js";

function tell(words, code = "") {
  write($("pair-words"), words);
  write($("code"), code);
}

export function device(_, entering) {
  if (entering) tell("");
}

export function working({ busy, progress, analysing }) {
  write($("doing"), `${busy}…`);
  $("abandoning").hidden = !analysing;
  if (progress === null) $("progress").removeAttribute("value");
  else $("progress").value = progress;
}

export function off(view) {
  write($("off-words"), view.device.powers_off ? "Wait half a minute before you unplug the device." : "The service has ended, and the motors are off.");
}

// A new tab would cover the console there, with no way back.
if (OWN_SCREEN) Object.assign($("patient-page"), { href: "/patient?kiosk", target: "" });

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
