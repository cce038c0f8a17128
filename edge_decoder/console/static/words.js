// Dates, ages, sizes and limits, in words.

const UNITS = [["day", 86400, 2], ["hour", 3600, 1], ["minute", 60, 0]];
const AGO = new Intl.RelativeTimeFormat("en");

export const day = (iso) => iso.slice(0, 16).replace("T", " ");
export const percent = (share) => `${Math.round(100 * share)} %`;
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

function limb(task, { speed_rpm, range }) {
  if (task === "feet") return `Legs at ${speed_rpm} rpm.`;
  return task === "left" ? `Left hand to ${percent(range)}.` : `Right hand to ${percent(range)}.`;
}

// One sentence for each thing that these limits say.
export function limitsInWords(limits, { vibrates }) {
  const vibration = vibrates ? [`Vibration at ${percent(limits.vibration)}.`] : [];
  return [...limits.tasks.map((task) => limb(task, limits)), ...vibration, `For ${minutes(limits.minutes)}.`];
}
