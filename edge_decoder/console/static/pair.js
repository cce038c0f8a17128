import { keepDated } from "./awake.js";
import { $, ask } from "./link.js";

$("advice").hidden = location.protocol === "https:";
keepDated(ask);

$("pairing").addEventListener("submit", (event) => {
  event.preventDefault();
  ask("pair", { code: $("code").value }).then(
    () => location.reload(),
    (error) => ($("error").textContent = error.message),
  );
});
