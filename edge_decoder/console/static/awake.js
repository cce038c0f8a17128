// Keeps the tablet's screen on, since a tablet that locks pauses the run.

import { phrase } from "./texts.js";

const ON_DEVICE = ["localhost", "127.0.0.1", "[::1]"];
const DAY_MS = 86400000;
const ADVICE = "Turn this tablet's auto-lock off. A run pauses when the screen locks. ";

export const isOnDevice = ON_DEVICE.includes(location.hostname);

// The Pi's clock may be years out, so it dates its certificate by the tablet's.
export const ownDate = () => ({ date_s: Date.now() / 1000 });

// `ask` is link.js's. Without the date the certificate only stays as it is, so a failure is not shown.
export function keepDated(ask) {
  const tell = () => ask("trust", ownDate()).catch(() => {});
  if (isOnDevice) return; // Its clock is the Pi's.
  tell();
  setInterval(tell, DAY_MS);
}

// `note` is where the page advises on auto-lock, or null if it has no such place.
// Returns a function that must be told whether the device is at work.
export function stayAwake(note) {
  const plain = location.protocol !== "https:";
  const guide = Object.assign(document.createElement("a"), { href: "/static/trust.html", hidden: !plain });
  let lock = null;
  let asking = false;

  guide.append(phrase("Or set up encryption."));
  note?.replaceChildren(phrase(ADVICE), guide);

  async function take() {
    if (asking || document.hidden || (lock && !lock.released)) return;
    asking = true;
    try {
      lock = await navigator.wakeLock.request("screen");
      lock.addEventListener("release", advise);
    } catch {
      lock = null; // The browser has no wake lock, or refuses it, as it may on a low battery.
    }
    asking = false;
    advise();
  }

  function advise() {
    const held = lock && !lock.released;
    // A hidden page loses its lock as a matter of course, and takes it again when it is shown.
    if (note && !document.hidden) note.hidden = isOnDevice || Boolean(held && !plain);
  }

  take();
  // Safari may grant the lock only after a tap.
  for (const event of ["visibilitychange", "click"]) document.addEventListener(event, take);
  // A slip of the finger onto the link would leave the console, and its STOP, in mid-run.
  return (atWork) => (guide.hidden = atWork || !plain);
}
