// The device's date, and the offer to take this tablet's.

import { $, ask } from "./link.js";
import { banner, on, send, write } from "./page.js";
import { day } from "./words.js";

const TELL_MS = 60000;
const SAME_MS = 180000;
let told = {};

const ownDate = () => ({ time_s: Date.now() / 1000, utc_offset_min: -new Date().getTimezoneOffset() });

// Nobody asked for this, so a failure is not shown. The device then only makes no offer.
export function tellDate({ control, key }) {
  if (!control) return void (told = {});
  if (told.key === key && performance.now() - told.atMs < TELL_MS) return;
  told = { key, atMs: performance.now() };
  ask("date", ownDate()).catch(() => {});
}

// The offer may be that of a tablet which had control before, and this page must not answer for it.
function isOwn(offered) {
  const shown = Date.parse(`${offered.slice(0, 16)}Z`) - 60000 * ownDate().utc_offset_min;
  return Math.abs(shown - Date.now()) < SAME_MS && Math.abs(Date.parse(offered) - Date.now()) < SAME_MS;
}

function words({ now, offered, doubtful }, screen) {
  if (offered && isOwn(offered)) return `The device says ${day(now)}, and this tablet says ${day(offered)}. Which is right?`;
  if (screen !== "patients" && screen !== "device") return "";
  if (offered) return `The device says ${day(now)}, and a tablet says ${day(offered)}. To take that date, use that tablet.`;
  return doubtful && `The device says ${day(now)}, which may be wrong. Runs will say so until a tablet gives the date.`;
}

export function dateBanner({ date }, screen, hasRoom) {
  banner("date", hasRoom && words(date, screen));
  const own = Boolean(date.offered) && isOwn(date.offered);
  $("take-date").hidden = !own;
  write($("keep-date"), own ? "The device" : "The device is right");
}

on("take-date", () => send("SetDate", ownDate()));
on("keep-date", () => send("KeepDate"));
