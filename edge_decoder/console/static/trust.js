// The guide to trusting the device. It shows only the steps that this screen still needs.
import { isOnDevice, ownDate } from "./awake.js";
import { $, ask } from "./link.js";
import { OWN_SCREEN } from "./own-screen.js";

const encrypted = location.protocol === "https:";

function show({ supplied, name, fingerprints }) {
  const onDevice = isOnDevice && !encrypted;
  $("on-device").hidden = !onDevice;
  $("encrypted").hidden = !encrypted;
  $("steps").hidden = onDevice || supplied || encrypted;
  $("again").hidden = supplied || !$("steps").hidden;
  $("onward").hidden = onDevice || encrypted;
  $("back").hidden = encrypted;
  $("check").hidden = supplied;
  if (supplied) $("warned").textContent = "This device has your organisation's certificate. If the browser then warns you, ask an engineer for the device's name.";
  for (const place of document.querySelectorAll(".name")) place.textContent = name;
  for (const [whose, fingerprint] of Object.entries(fingerprints)) {
    $("fingerprints").appendChild(document.createElement("li")).textContent = `${whose}: ${fingerprint}`;
  }
}

// An iPad calls itself a Macintosh.
$("ipad").open = /iPad|iPhone|Macintosh/.test(navigator.userAgent);
$("android").open = !$("ipad").open;
// The port is always named, since HTTPS shares it with plain HTTP. The link leads to this page,
// because the device lets no link from another scheme open the console itself.
$("secure").href = `https://${location.hostname}:${location.port || 80}${location.pathname}`;
// Without this mark, the device's own screen would come back to a console that has no keyboard.
if (OWN_SCREEN) $("back").firstElementChild.search = "?kiosk";
$("again").addEventListener("click", () => {
  $("steps").hidden = false;
  $("again").hidden = true;
});

ask("trust", ownDate()).then(show, (error) => {
  $("error").textContent = `${error.message} Then reload this page.`;
  $("error").hidden = false;
});
