// Dates, ages, sizes and limits, in words.

const UNITS = [["day", 86400, 2], ["hour", 3600, 1], ["minute", 60, 0]];
const AGO = new Intl.RelativeTimeFormat("en");

export const NOT_BY_EEG = { clock: "Moved by the clock, and not by the EEG.", "cue-timing": "Moved after each cue to try, and not by the EEG." };
export const day = (iso) => iso.slice(0, 16).replace("T", " ");
export const percent = (share) => `${Math.round(100 * share)}\u00a0%`;
export const minutes = (n) => `${+n.toFixed(1)} min`;
export const size = (bytes) => (bytes >= 1e9 ? `${(bytes / 1e9).toFixed(1)} GB` : `${Math.max(Math.round(bytes / 1e6), 1)} MB`);

function ago(seconds) {
  const [unit, unit_s] = UNITS.find(([, each_s, least]) => seconds >= least * each_s);
  return AGO.format(-Math.floor(seconds / unit_s), unit);
}

export function lastBackup(age_s) {
  if (age_s === null) return "This device has no backup yet.";
  return age_s < 60 ? "This device was backed up just now." : `This device was last backed up ${ago(age_s)}.`;
}

export function lastBackupOf(name, age_s) {
  if (age_s === undefined) return `${name} has no backup yet.`;
  return age_s < 60 ? `${name} was backed up just now.` : `${name} was last backed up ${ago(age_s)}.`;
}

export function room(treatments) {
  if (!treatments) return "No further treatment of full length fits on the card.";
  return treatments === 1 ? "One more treatment fits on the card." : `${treatments} more treatments fit on the card.`;
}

function hand(side, { direction, rest, range }) {
  if (direction === "open") return `The ${side} hand rests ${percent(rest)} closed, and opens by ${percent(range)}.`;
  return `The ${side} hand rests ${percent(rest)} closed, and closes by ${percent(range)}.`;
}

// One sentence for each thing that these limits say beyond plain movement.
export function trainingInWords({ tasks, training }) {
  if (!training) return [];
  const { hands, may_lead, spasms_to_end, warm_up_min, cool_down_min } = training;
  const pedals = tasks.includes("feet");
  return [
    ...tasks.map((task) => hands[task] && hand(task, hands[task])),
    pedals && may_lead && "The patient may lead.",
    pedals && spasms_to_end && (spasms_to_end === 1 ? "One spasm ends it." : `${spasms_to_end} spasms end it.`),
    warm_up_min && `Warm-up of ${minutes(warm_up_min)}.`,
    cool_down_min && `Cool-down of ${minutes(cool_down_min)}.`,
  ].filter(Boolean);
}

// One sentence for each thing that they say at all.
export function limitsInWords(limits, { vibrates }) {
  const { tasks, speed_rpm, range, vibration, training } = limits;
  const limb = (task) => (task === "feet" ? `Legs at ${speed_rpm} rpm.` : !training?.hands[task] && `The ${task} hand closes to ${percent(range)}.`);
  return [...tasks.map(limb), vibrates && `Vibration at ${percent(vibration)}.`, `For ${minutes(limits.minutes)}.`, ...trainingInWords(limits)].filter(Boolean);
}
