// Reports product views, shelves that come into sight, and clicks on them.
(() => {
  "use strict";
  if (window.recencyScript) return; // Each shelf on a page includes this file.
  window.recencyScript = true;

  const BATCH = 10;
  const endpoint = document.currentScript.dataset.recencyBeacon;
  const reported = new Set();
  const watched = new WeakSet();
  const queue = [];
  let sending = 0;

  function send() {
    while (queue.length) {
      sending += 1;
      const body = JSON.stringify({ events: queue.splice(0, BATCH) });
      fetch(endpoint, { method: "POST", body, keepalive: true })
        .catch(() => {})
        .finally(() => {
          sending -= 1;
          send();
        });
    }
  }

  function report(kind, shelf, position) {
    const name = `${kind} ${position} ${shelf}`;
    if (reported.has(name)) return;
    reported.add(name);
    queue.push({ kind, shelf, position });
    // The first answer brings the visitor's id, so the rest wait for it; a click cannot.
    if (!sending || kind === "click") send();
  }

  const sight = new IntersectionObserver(
    (entries) => {
      for (const entry of entries.filter((one) => one.isIntersecting)) {
        sight.unobserve(entry.target);
        report("impression", entry.target.dataset.recencyShelf);
      }
    },
    { threshold: 0.5 },
  );

  async function load(place) {
    try {
      const response = await fetch(place.dataset.recencyLoad);
      if (response.ok) place.innerHTML = await response.text();
    } catch {
      // The page is whole without its shelf.
    }
  }

  function scan() {
    const ours = "[data-recency-view], [data-recency-shelf], [data-recency-load]";
    for (const element of document.querySelectorAll(ours)) {
      if (watched.has(element)) continue;
      watched.add(element);
      const { recencyView, recencyLoad } = element.dataset;
      if (recencyView) report("view", recencyView);
      else if (recencyLoad) load(element);
      else sight.observe(element);
    }
  }

  function clicked(event) {
    if (event.button > 1) return; // Enter on a link is a click of button 0; the wheel is 1.
    const slot = event.target.closest?.("a[href]")?.closest("[data-recency-position]");
    if (!slot) return;
    report("impression", slot.dataset.recencyShelf);
    report("click", slot.dataset.recencyShelf, Number(slot.dataset.recencyPosition));
  }

  function start() {
    scan();
    new MutationObserver(scan).observe(document.documentElement, { childList: true, subtree: true });
    document.addEventListener("click", clicked, true);
    document.addEventListener("auxclick", clicked, true);
    window.addEventListener("pagehide", send);
    window.addEventListener("pageshow", (event) => {
      // Back from another product, with the page kept in memory: the visit goes on from here.
      const page = event.persisted && document.querySelector("[data-recency-view]");
      if (page) {
        queue.push({ kind: "view", shelf: page.dataset.recencyView });
        send();
      }
    });
  }

  if (document.prerendering) document.addEventListener("prerenderingchange", start, { once: true });
  else start();
})();
