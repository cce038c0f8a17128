// In ES5, so that even a browser that is too old for the console can pair, and so get a STOP.
(function () {
  "use strict";

  function reasonIn(request) {
    try {
      return JSON.parse(request.responseText).error;
    } catch (error) {
      return "The device did not answer.";
    }
  }

  document.getElementById("advice").hidden = location.protocol === "https:";
  document.getElementById("pairing").addEventListener("submit", function (event) {
    var request = new XMLHttpRequest();
    event.preventDefault();
    request.open("POST", "/api/pair");
    request.onreadystatechange = function () {
      if (request.readyState !== 4) return;
      if (request.status === 200) location.reload();
      else document.getElementById("error").textContent = reasonIn(request);
    };
    request.send(JSON.stringify({ code: document.getElementById("code").value }));
  });
})();
