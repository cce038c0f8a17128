// What a run shows of spasms, and of the patient's own pedalling.

import { $ } from "./link.js";
import { say } from "./page.js";
import { joined } from "./texts.js";

export const mayResume = ({ paused, legs }) => Boolean(paused) && !(legs?.waiting && !legs.settled);

// Gives the words for a pause that a spasm has caused, or nothing.
export function afterSpasm({ paused, legs }) {
  if (!(paused && legs?.waiting)) return "";
  if (!legs.settled) return "A spasm has stopped the pedals. Wait for the legs to settle.";
  const rpm = +legs.lowered_rpm.toFixed(1);
  const slow = legs.stop_within_s > 1 ? [`At ${rpm} rpm, a spasm can take ${legs.stop_within_s.toFixed(1)} s to stop the pedals, and not 1 s.`] : [];
  return joined([`The legs have settled. Check them, and press Resume to go on at ${rpm} rpm.`, ...slow]);
}

export function legsTally({ legs }) {
  const { spasms, spasms_to_end, leading, own_turns, own_s } = legs ?? {};
  say($("spasms"), spasms && `Spasms: ${spasms} of ${spasms_to_end}`);
  say($("leading"), leading && "The patient is leading");
  say($("own-turns"), own_s && `Own turns: ${Math.round(own_turns)}, in ${(own_s / 60).toFixed(1)} min`);
  $("legs").hidden = !(spasms || leading || own_s);
}
