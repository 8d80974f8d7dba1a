// Reports product views, shelves that come into sight, and clicks on them. Swaps in the visitor's
// own shelves, as long as nothing moves that they can see.
(() => {
  "use strict";
  if (window.recencyScript) return; // Each shelf on a page includes this file.
  window.recencyScript = true;

  const BATCH = 10;
  const MOST_SHELVES = 20;
  const PATIENCE = 1000; // Milliseconds after which a shelf counts as shown, swapped or not.
  const WAITING = "[data-recency-personal]";
  const { recencyBeacon } = document.currentScript.dataset;
  const recencyShelves = recencyBeacon.replace(/beacon\/$/, "shelves/");
  const reported = new Set();
  const handled = new WeakSet();
  const views = new Map(); // A token by product, as several shelves may each name the page's.
  const queue = [];
  let sending = 0;

  async function post(url, body, keepalive) {
    sending += 1;
    try {
      const response = await fetch(url, { method: "POST", body: JSON.stringify(body), keepalive });
      return response.status === 200 ? await response.json() : null;
    } catch {
      return null; // The page is whole without us.
    } finally {
      sending -= 1;
      send();
    }
  }

  function send() {
    while (queue.length) post(recencyBeacon, { events: queue.splice(0, BATCH) }, true);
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

  const isBelow = (place) => place.getBoundingClientRect().top >= window.innerHeight;

  function isUnseen(place) {
    if (place.contains(document.activeElement)) return false;
    const hidden = getComputedStyle(place).visibility === "hidden";
    return hidden || isBelow(place) || !place.getClientRects().length;
  }

  function fill(place, html) {
    // Style sheets stay, or the page would be drawn for a moment without them.
    const old = [...place.childNodes].filter((node) => node.nodeName !== "LINK");
    old.forEach((node) => node.remove());
    place.insertAdjacentHTML("beforeend", html);
    return old;
  }

  function swap(place, html) {
    if (!isUnseen(place)) return;
    const { height, bottom } = place.getBoundingClientRect();
    const old = fill(place, html);
    if (!height || bottom >= window.innerHeight) return;
    // What follows the shelf is in sight, and must stay where it is.
    if (place.getBoundingClientRect().height > height + 1) {
      fill(place, "");
      place.append(...old);
    } else place.style.minHeight = `${height}px`;
  }

  function settle(places) {
    places.forEach((place) => place.removeAttribute("data-recency-personal"));
    scan();
  }

  function tokenOf({ dataset }) {
    return dataset.recencyPersonal ?? new URL(dataset.recencyLoad, location).searchParams.get("for");
  }

  async function fetchShelves(places, events) {
    const staying = [...document.querySelectorAll("[data-recency-shelf]")]
      .filter((slot) => !places.some((place) => place.contains(slot)))
      .map((slot) => slot.dataset.recencyShelf);
    const body = {
      events,
      shelves: places.map(tokenOf),
      staying: [...new Set(staying)].slice(0, MOST_SHELVES),
    };
    const timer = setTimeout(settle, PATIENCE, places);
    // So that the view is not lost if the visitor leaves at once. Browsers allow that 64 KB.
    const answer = await post(recencyShelves, body, JSON.stringify(body).length < 30_000);
    clearTimeout(timer);
    places.forEach((place, index) => {
      const html = answer?.shelves[index];
      if (typeof html === "string") (place.dataset.recencyLoad ? fill : swap)(place, html);
    });
    settle(places);
  }

  function unhandled(selector, accept = () => true) {
    const found = [...document.querySelectorAll(selector)];
    return found.filter((one) => !handled.has(one) && accept(one) && handled.add(one));
  }

  function scan() {
    const events = [];
    for (const { dataset } of unhandled("[data-recency-view]")) {
      const product = dataset.recencyProduct ?? dataset.recencyView;
      if (!views.has(product)) events.push({ kind: "view", shelf: dataset.recencyView });
      views.set(product, dataset.recencyView);
    }
    const places = unhandled(`${WAITING}, [data-recency-load]`).filter((place) => {
      if (place.dataset.recencyLoad || isUnseen(place)) return true;
      place.removeAttribute("data-recency-personal");
      return false;
    });
    if (places.length) fetchShelves(places.slice(0, MOST_SHELVES), events.splice(0, BATCH));
    places.slice(MOST_SHELVES).forEach((place) => place.removeAttribute("data-recency-personal"));
    queue.push(...events);
    if (!sending) send();
    for (const slot of unhandled("[data-recency-shelf]", (one) => !one.closest(WAITING))) {
      sight.observe(slot);
    }
  }

  function clicked(event) {
    if (event.button > 1) return; // Enter on a link is a click of button 0; the wheel is 1.
    const control = event.target.closest?.("a[href], button, input[type=submit], input[type=image]");
    const slot = control?.closest("[data-recency-position]");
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
      if (!event.persisted) return;
      // Back from another product, with the page kept in memory: the visit goes on from here.
      for (const shelf of views.values()) queue.push({ kind: "view", shelf });
      send();
    });
  }

  if (document.prerendering) document.addEventListener("prerenderingchange", start, { once: true });
  else start();
})();
