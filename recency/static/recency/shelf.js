// Reports product views, shelves that come into sight, and clicks on them. Swaps in the visitor's
// own shelves, as long as nothing moves that they can see or an A/B test needs it.
(() => {
  "use strict";
  if (window.recencyScript) return; // Each shelf on a page includes this file.
  window.recencyScript = true;

  const BATCH = 10;
  const MOST_SHELVES = 20;
  const PATIENCE = 1000; // Milliseconds after which a shelf counts as shown, swapped or not.
  const WAITING = "[data-recency-personal]";
  const JOINING = "[data-recency-join]";
  const ASKED = "data-recency-asked"; // Holds the place's note from then on.
  const PLACES = `${WAITING}, [data-recency-load], [data-recency-place], [${ASKED}]`;
  const SHARED = ":scope > template[data-recency-shared]";
  const { recencyBeacon } = document.currentScript.dataset;
  const recencyShelves = recencyBeacon.replace(/beacon\/$/, "shelves/");
  const { nonce } = document.currentScript;
  const INSPECT = "#recency-inspect";
  const SWITCH = "recency_inspector";
  const reported = new Set();
  // By element and not by token, since Turbo and htmx keep this script while they swap the page.
  const handled = new WeakSet();
  const queue = [];
  let sending = 0;
  let isAway = false; // The browser keeps the page in memory, for its Back button.
  let departures = 0;

  async function post(url, body, keepalive) {
    sending += 1;
    try {
      const response = await fetch(url, { method: "POST", body: JSON.stringify(body), keepalive });
      if (response.headers.has("Recency-Inspector")) offerInspector();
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
    if (kind === "impression" && reported.has(shelf)) return;
    if (kind === "impression") reported.add(shelf);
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
    if (getComputedStyle(place).visibility === "hidden") return true;
    if (place.contains(document.activeElement)) return false;
    return isBelow(place) || !place.getClientRects().length;
  }

  // Style sheets stay, or the page would be drawn for a moment without them. Scripts stay, since
  // they say which product the page is of.
  const contentOf = (place) =>
    [...place.childNodes].filter((node) => !["LINK", "SCRIPT", "TEMPLATE"].includes(node.nodeName));

  // The shelf for everybody is put by in the place itself, so that a copy of the page has it too.
  function fill(place, html) {
    const old = contentOf(place);
    old.forEach((node) => node.remove());
    if (!place.querySelector(SHARED)) {
      const shared = place.appendChild(document.createElement("template"));
      shared.dataset.recencyShared = "";
      shared.content.append(...old);
    }
    place.insertAdjacentHTML("beforeend", html);
    // The request that brought this shelf has joined its A/B test already.
    place.querySelectorAll(JOINING).forEach((script) => handled.add(script));
  }

  function restore(place) {
    const shared = place.querySelector(SHARED);
    if (!shared) return;
    contentOf(place).forEach((node) => node.remove());
    shared.replaceWith(shared.content);
  }

  // Returns whether the shelf could be swapped.
  function swap(place, html) {
    if (!isUnseen(place)) return false;
    const { height, bottom } = place.getBoundingClientRect();
    const wasEmpty = !height || !hasCards(place);
    fill(place, html);
    if (wasEmpty || bottom >= window.innerHeight) return true;
    // What follows the shelf is in sight, and must stay where it is.
    const fits = place.getBoundingClientRect().height <= height + 1;
    if (fits) place.style.minHeight = `${height}px`;
    else restore(place);
    return fits;
  }

  // A page that comes back from memory may have another person before it, as after a logout.
  function askAgain(place) {
    if ("recencyPlace" in place.dataset && !place.querySelector(SHARED)) return;
    const { height } = place.getBoundingClientRect();
    if (height) place.style.minHeight = `${height}px`;
    restore(place);
    place.dataset.recencyPersonal = noteOf(place);
    place.removeAttribute(ASKED);
  }

  function settle(places) {
    for (const place of places) {
      place.removeAttribute("data-recency-personal");
      if (!hasCards(place) && !place.querySelector(SHARED)) place.style.minHeight = "";
    }
    scan();
  }

  const hasCards = (place) => place.querySelector("[data-recency-shelf]");

  function noteOf({ dataset }) {
    const note = dataset.recencyPersonal ?? dataset.recencyAsked ?? dataset.recencyPlace;
    return note ?? new URL(dataset.recencyLoad, location).searchParams.get("for");
  }

  async function fetchShelves(places, events) {
    const staying = [...document.querySelectorAll("[data-recency-shelf]")]
      .filter((slot) => !places.some((place) => place.contains(slot)))
      .map((slot) => slot.dataset.recencyShelf);
    const body = {
      events,
      shelves: places.map(noteOf),
      staying: [...new Set(staying)].slice(0, MOST_SHELVES),
    };
    const visit = departures;
    const timer = setTimeout(() => visit === departures && settle(places), PATIENCE);
    // So that the view is not lost if the visitor leaves at once. Browsers allow that 64 KB.
    const answer = await post(recencyShelves, body, JSON.stringify(body).length < 30_000);
    clearTimeout(timer);
    if (visit !== departures) return;
    const again = answer ? show(places, answer) : [];
    settle(places.filter((place) => !again.includes(place)));
    if (again.length) fetchShelves(again, []);
  }

  // The answer's shelves fit each other. If one of the page's must stay, the others might repeat
  // its products: they are put back, and returned to be asked for again.
  function show(places, { shelves, required = [] }) {
    const swapped = [];
    const again = [];
    let isPartial = false;
    places.forEach((place, index) => {
      const [html, hadCards] = [shelves[index], hasCards(place)];
      if (typeof html !== "string") return;
      if (place.dataset.recencyLoad || required.includes(index)) {
        fill(place, html);
        if (isUnseen(place)) again.push(place);
      } else if (!swap(place, html)) {
        isPartial ||= Boolean(hadCards);
      } else if (hadCards) {
        swapped.push(place);
        again.push(place);
      }
    });
    if (!isPartial) return [];
    swapped.forEach(restore);
    return again;
  }

  function unhandled(selector, accept = () => true) {
    const found = [...document.querySelectorAll(selector)];
    return found.filter((one) => !handled.has(one) && accept(one) && handled.add(one));
  }

  // One view for each product, as several shelves may each name the page's.
  function viewsOf(scripts, known = []) {
    const productOf = ({ dataset }) => dataset.recencyProduct ?? dataset.recencyView;
    const tokens = new Map(scripts.map((script) => [productOf(script), script.dataset.recencyView]));
    known.forEach((script) => tokens.delete(productOf(script)));
    return [...tokens.values()].map((shelf) => ({ kind: "view", shelf }));
  }

  const viewing = () => [...document.querySelectorAll("[data-recency-view]")];

  // A refresh that morphs the page keeps a place's element, but takes off our mark and our shelf.
  function unasked() {
    const places = [...document.querySelectorAll(PLACES)].filter((one) => !one.hasAttribute(ASKED));
    for (const place of places) {
      handled.add(place);
      place.setAttribute(ASKED, noteOf(place));
    }
    return places.filter((place) => place.matches(`${WAITING}, [data-recency-load]`));
  }

  function scan(earlier = []) {
    if (isAway) return;
    // Turbo and htmx bring a page back as a copy, whose places we have not met.
    unhandled(`[${ASKED}]`).forEach(askAgain);
    // Turbo shows its old copy of a page while it fetches the new one.
    if (document.documentElement.hasAttribute("data-turbo-preview")) return;
    const known = viewing().filter((script) => handled.has(script));
    // Read before the views, whose elements may be the same.
    const joining = [...document.querySelectorAll(JOINING)].filter((one) => !handled.has(one));
    const events = [...earlier, ...viewsOf(unhandled("[data-recency-view]"), known)];
    for (const script of joining) {
      handled.add(script);
      events.push({ kind: "join", shelf: script.dataset.recencyJoin });
    }
    const places = unasked();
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
    const changes = { childList: true, subtree: true, attributeFilter: [ASKED] };
    new MutationObserver(() => scan()).observe(document.documentElement, changes);
    document.addEventListener("click", clicked, true);
    document.addEventListener("auxclick", clicked, true);
    window.addEventListener("pagehide", (event) => {
      send();
      if (!event.persisted) return;
      isAway = true;
      departures += 1;
      document.querySelectorAll(`[${ASKED}]`).forEach(askAgain);
    });
    window.addEventListener("pageshow", (event) => {
      if (!event.persisted) return;
      // Back from another product, with the page kept in memory: the visit goes on from here.
      isAway = false;
      // Their moment of waiting unseen has run out while the page was away, so it begins again.
      for (const place of document.querySelectorAll(WAITING)) {
        place.style.animationName = "none";
        place.getBoundingClientRect();
        place.style.animationName = "";
      }
      scan(viewsOf(viewing()));
    });
  }

  // Mail scanners open links and run scripts, so after a link in a mail we wait for a person.
  function startAfterMail(mail) {
    // The id must be there first, as their first touch may already put the product in the cart.
    post(recencyShelves, { events: [], shelves: [], staying: [] });
    const waiting = new AbortController();
    const arrived = (event) => {
      if (!event.isTrusted) return;
      waiting.abort();
      const address = new URL(location);
      address.searchParams.delete("recency");
      history.replaceState(history.state, "", address);
      post(recencyBeacon, { events: [{ kind: "click", mail }] }, true);
      start();
    };
    for (const kind of ["pointermove", "pointerdown", "keydown", "wheel", "click"]) {
      window.addEventListener(kind, arrived, { capture: true, passive: true, signal: waiting.signal });
    }
  }

  // For staff with the permission, which only our own answers can tell.
  function offerInspector() {
    if (document.getElementById(SWITCH)) return;
    const button = Object.assign(document.createElement("button"), { id: SWITCH, lang: "en" });
    button.textContent = "Inspect shelves";
    button.style.cssText = `all: revert; position: fixed; right: 12px; bottom: 12px; z-index: 2147483000;
      padding: 9px 14px; border: 1px solid #fff; border-radius: 18px; background: #25213a; color: #fff;
      font: 600 13px/16px system-ui, sans-serif; cursor: pointer`;
    button.addEventListener("click", () => (location.hash = INSPECT));
    document.documentElement.append(button);
  }

  function isInspectorOn() {
    try {
      if (location.hash === INSPECT) {
        localStorage[SWITCH] ??= "{}";
        history.replaceState(history.state, "", location.pathname + location.search);
      }
      return SWITCH in localStorage;
    } catch {
      return false; // The browser lets us store nothing.
    }
  }

  // The inspector takes over the page's shelves. Whoever may not use it gets the page as usual.
  async function startInspector() {
    const response = await fetch(recencyBeacon.replace(/beacon\/$/, "inspector/")).catch(() => null);
    if (response?.status === 403) localStorage.removeItem(SWITCH);
    if (!response?.ok) return start();
    const { script: src, ...addresses } = await response.json();
    const script = Object.assign(document.createElement("script"), { src, nonce });
    Object.assign(script.dataset, addresses);
    document.head.append(script);
  }

  window.addEventListener("hashchange", () => location.hash === INSPECT && isInspectorOn() && location.reload());

  const mail = new URLSearchParams(location.search).get("recency");
  // A shop may have a parameter of that name too. Ours ends in a signature.
  const startAsUsual = () => (/:[\w-]{43}$/.test(mail) ? startAfterMail(mail) : start());
  const begin = () => (isInspectorOn() ? startInspector() : startAsUsual());
  if (document.prerendering) document.addEventListener("prerenderingchange", begin, { once: true });
  else begin();
})();
