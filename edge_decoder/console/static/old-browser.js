// Covers a page that cannot start with a plain message and a STOP that works.
// This is a classic script in ES5, so that it runs where the modules do not.
(function () {
  "use strict";

  var PATIENCE_MS = 4000;
  var STOP_MS = 2000;
  var TOO_OLD = "This browser is too old for this device. Use Safari 15 (iPadOS 15), Chrome 93, Firefox 91 or later.";
  var NOT_LOADED = "This page did not start. Reload it. If it still does not start, use a newer browser.";
  var UNHEARD = "The stop may not have arrived. Press the stop button on the machine.";

  var root = document.documentElement;
  // An error's `cause` came with exactly the versions that the message names.
  var recent = new Error("", { cause: true }).cause;
  // link.js reads this, and connects no page whose browser is too old.
  root.setAttribute("data-page", recent ? "loading" : "too-old");

  function add(parent, tag, text, style) {
    var element = parent.appendChild(document.createElement(tag));
    element.appendChild(document.createTextNode(text));
    element.style.cssText = style;
    return element;
  }

  function sendStop(outcome) {
    var request = new XMLHttpRequest();
    request.open("POST", "/api/stop");
    request.timeout = STOP_MS;
    request.onreadystatechange = function () {
      if (request.readyState === 4) outcome.textContent = request.status === 200 ? "The device has received the stop." : UNHEARD;
    };
    outcome.textContent = "Stopping.";
    request.send("{}");
  }

  function coverUnlessStarted() {
    if (root.getAttribute("data-page") === "started" || !document.body || document.getElementById("not-started")) return;
    var cover = add(document.body, "div", "", "position:fixed;top:0;right:0;bottom:0;left:0;z-index:1000;padding:24px;background:#fff;color:#17212e;font:22px sans-serif");
    cover.id = "not-started";
    add(cover, "p", recent ? NOT_LOADED : TOO_OLD, "margin:0 0 24px").setAttribute("role", "alert");
    var button = add(cover, "button", "STOP", "width:100%;height:180px;border:0;background:#b42318;color:#fff;font:bold 48px sans-serif");
    var outcome = add(cover, "p", "", "margin:24px 0 0");
    outcome.setAttribute("role", "status");
    button.onclick = function () { sendStop(outcome); };
    // A finger that slides a little makes no click.
    button.addEventListener("touchstart", button.onclick);
    document.addEventListener("keydown", function (event) {
      if (event.keyCode === 27 && cover.parentNode) sendStop(outcome);
    });
    button.focus();
  }

  // Modules have run or failed by the first event. The timer is for one that never arrives.
  window.addEventListener("load", coverUnlessStarted);
  setTimeout(coverUnlessStarted, PATIENCE_MS);
})();
