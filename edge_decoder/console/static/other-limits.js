// Limits between which the therapist must choose: the stored ones, and those of a restored copy.

import { $ } from "./link.js";
import { between, choice, fill, press } from "./page.js";
import { joined } from "./texts.js";
import { allowedTraining } from "./training.js";
import { limitsInWords } from "./words.js";

const TOO_MUCH = "This device does not allow all of that, so you get the nearest that it does.";

function allowed(limits, device) {
  const fitted = device.tasks.filter((task) => limits.tasks.includes(task));
  const minutes = Math.min(limits.minutes, device.most_minutes);
  const nearest = { ...limits, tasks: fitted.length ? fitted : device.tasks.slice(0, 1), speed_rpm: between(limits.speed_rpm, device.speeds_rpm), minutes };
  return limits.training ? { ...nearest, training: allowedTraining(limits.training, device, minutes) } : nearest;
}

// They stay for as long as the question does. If they came and went with the draft, + and − would move.
export function otherLimits({ device, patient }, draft, take) {
  const said = (limits) => limitsInWords(limits, device);
  const same = (one, other) => String(said(one)) === String(said(other));
  const { limits: suggested, stored_limits: stored, other_limits: other } = patient;
  const rival = other && !(stored && same(other, stored)) && other;
  const asked = rival || (stored && !same(stored, suggested));
  const sets = [["As stored here", stored], [stored ? "As in the restored copy" : "As found in their records", rival]].filter(([, limits]) => asked && limits);
  const compared = [suggested, ...sets.map(([, limits]) => limits)].map(said);
  const differs = (words) => !compared.every((each) => each.includes(words));

  function offer([title, limits]) {
    const [nearest, differing] = [allowed(limits, device), said(limits).filter(differs)];
    const about = joined(differing.length ? differing : said(limits));
    return choice(title, about, "Take", () => take(nearest), false, same(nearest, limits) ? "" : TOO_MUCH);
  }

  $("other-limits").hidden = !sets.length;
  fill($("other-limits"), [sets, suggested], () => sets.map(offer));
  sets.forEach(([, limits], n) => press($("other-limits").children[n], same(allowed(limits, device), draft)));
}
