// How the device's acceptance stands, and the day's check of its stop button.

import { polled } from "./fetched.js";
import { $ } from "./link.js";
import { banner, on, say, send, write } from "./page.js";
import { joined } from "./texts.js";
import { day } from "./words.js";

const CHANGED = { wiring: "The wiring has changed since.", limits: "The limits have changed since.", release: "The release has changed since." };
const STEPS = { free: "The stop button reads as pressed. Release it first.", press: "Press the stop button on the machine now.", release: "The device saw the press. Now release the button." };

const holds = ({ passed_on, failed_on, changed, damage }) => passed_on && !failed_on && !changed.length && !damage.length;

function acceptance({ passed_on, failed_on, changed, damage }, emulated) {
  const never = emulated ? "This emulated device has never passed an acceptance." : "This device has never passed its acceptance.";
  return [
    passed_on ? `This device last passed its acceptance on ${passed_on.slice(0, 10)}.` : never,
    failed_on && `It failed one on ${failed_on.slice(0, 10)}.`,
    ...changed.map((what) => CHANGED[what]),
    damage.length && "A record of an acceptance cannot be read.",
  ].filter(Boolean);
}

const inDoubt = ({ stop_check, check_unreadable }) => check_unreadable || Boolean(stop_check && !stop_check.passed);

function lastCheck({ stop_check, checked_today, check_unreadable }) {
  if (check_unreadable) return "The last check of the stop button cannot be read. Check it again.";
  if (!stop_check) return "The stop button has had no daily check yet.";
  if (stop_check.passed === null) return `The check of the stop button was given up on ${day(stop_check.date)}.`;
  if (!stop_check.passed) return `The stop button failed its check on ${day(stop_check.date)}.`;
  return checked_today ? "The stop button passed its check today." : `The stop button last passed its check on ${day(stop_check.date)}.`;
}

// A line under the list of patients. It asks for nothing, and is on no screen of a visit.
export function standingInBrief({ device }) {
  const { answer } = polled("device");
  say($("standing"), answer && joined([...acceptance(answer.acceptance, device.emulated), lastCheck(answer)]));
  $("standing").classList.toggle("warning", Boolean(answer && (inDoubt(answer) || answer.acceptance.failed_on)));
}

export function standing({ device, busy, stop_step }) {
  const { answer } = polled("device");
  banner("stop-step", STEPS[stop_step] && joined([STEPS[stop_step], "This check moves nothing."]));
  $("check-stop").disabled = Boolean(busy);
  $("proofs").hidden = !answer;
  if (!answer) return;
  const { acceptance: stands, stop_check, you } = answer;
  const keys = stands.changed_keys.length && `Changed keys: ${stands.changed_keys.join(", ")}.`;
  write($("accepted"), joined(acceptance(stands, device.emulated)));
  say($("accept-again"), !holds(stands) && joined([keys, ...stands.damage, "An engineer proves the device with edge-decoder accept."].filter(Boolean)));
  write($("stop-checked"), joined([lastCheck(answer), inDoubt(answer) && stop_check?.words].filter(Boolean)));
  write($("you"), `The log calls this console ${you}.`);
}

// Its name leaves "stop" out, so that only STOP answers to that word, for a screen reader or a voice.
on("check-stop", () => send("CheckStopButton"));
