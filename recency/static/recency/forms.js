// Our admin's forms: a double click submits once, and leaving unsaved edits behind is asked about.
(() => {
  "use strict";
  const DOUBLE_CLICK_MS = 3000; // After this a form can be sent again, as when a request was stopped.
  let submittedAt = -Infinity;
  let opened;

  const edited = () => document.querySelector(".change-form #content-main > form[id]");
  const values = () => new URLSearchParams(new FormData(edited())).toString();
  const justSubmitted = () => performance.now() - submittedAt < DOUBLE_CLICK_MS;

  addEventListener("pageshow", () => {
    submittedAt = -Infinity;
    if (edited()) opened ??= values();
  });

  addEventListener("submit", (event) => {
    if (event.defaultPrevented || event.target.getAttribute("method") !== "post") return;
    if (justSubmitted()) event.preventDefault();
    else submittedAt = performance.now();
  });

  addEventListener("beforeunload", (event) => {
    if (opened === undefined || justSubmitted()) return;
    if (values() !== opened || edited().querySelector(".errornote")) event.preventDefault();
  });
})();
