// The inspector, which shelf.js loads for staff who have switched it on. It has the server make the
// page's shelves again, puts those in the page, and says why each is as it is. It writes nothing.
(() => {
  "use strict";
  const { dataset: addresses, nonce } = document.currentScript;
  const SWITCH = "recency_inspector";
  const MOST_SHELVES = 20;
  const MOST_OPENED = 20;
  const SOURCES =
    "[data-recency-personal], [data-recency-load], [data-recency-place], [data-recency-note]";

  // What is kept from page to page: the products that were opened, and how the panel was left.
  const stored = () => JSON.parse(localStorage.getItem(SWITCH));
  const state = () => ({ opened: [], asReturning: false, isOpen: innerWidth >= 960, ...stored() });
  const remember = (change) => localStorage.setItem(SWITCH, JSON.stringify({ ...state(), ...change }));

  // Children that are strings become text, so no name can be taken for markup.
  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children.flat().filter(Boolean));
    return made;
  }

  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const counted = (number, one, many) => `${number} ${number === 1 ? one : many}`;

  // The panel.

  const styleSheet = () => element("link", { rel: "stylesheet", href: addresses.style, nonce });
  const button = (text, onclick) => element("button", { type: "button", onclick }, text);
  const choice = (asReturning) =>
    element("input", { type: "radio", name: "as", onchange: () => change({ asReturning }) });

  const toggle = button("", () => setOpen(!state().isOpen));
  const [asNew, asReturning] = [choice(false), choice(true)];
  const opened = element("p", { className: "quiet" });
  const forget = button("Forget them", () => (asNew.focus(), change({ opened: [], asReturning: false })));
  const status = element("p", { className: "status", role: "status" });
  const findings = element("div");
  const body = element(
    "div",
    { className: "body" },
    element(
      "fieldset",
      {},
      element("legend", {}, "See the page as"),
      element("label", {}, asNew, "a new shopper"),
      element("label", {}, asReturning, "one who has opened what I have opened"),
      opened,
      forget,
    ),
    status,
    findings,
  );
  const panel = element(
    "aside",
    { className: "recency-inspector", ariaLabel: "Shelf inspector", lang: "en", dir: "ltr" },
    element("header", {}, element("h2", {}, "Shelf inspector"), toggle, button("Switch off", switchOff)),
    body,
  );
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || event.defaultPrevented || body.hidden) return;
    if (event.target === host) toggle.focus();
    setOpen(false);
  });

  // The shop's styles do not reach into a shadow root. Ours are needed on both sides of it.
  const host = element("recency-inspector", {}, styleSheet());
  host.attachShadow({ mode: "open" }).append(styleSheet(), panel);

  function setOpen(isOpen) {
    remember({ isOpen });
    body.hidden = !isOpen;
    toggle.textContent = isOpen ? "Hide" : "Show";
    toggle.ariaExpanded = isOpen;
    document.documentElement.dataset.recencyInspecting = isOpen ? "open" : "closed";
  }

  function switchOff() {
    localStorage.removeItem(SWITCH);
    location.reload();
  }

  function change(values) {
    remember(values);
    refresh();
  }

  function linksOf(links = {}, about) {
    const made = Object.entries(links).map(([text, address]) => {
      const url = new URL(address, location);
      if (!["Placement", "List"].includes(text)) url.searchParams.set("next", location.pathname + location.search);
      return element("a", { href: url, ariaLabel: `${text}: ${about}` }, text);
    });
    return made.length && element("span", { className: "links" }, made);
  }

  function rowOf(card, slot) {
    const row = element(
      "li",
      {},
      element("span", { className: "name" }, card.name),
      linksOf(card.links, card.name),
      element("span", { className: `tag ${card.state}` }, card.label),
      card.reasons.map((reason) => element("span", { className: "reason" }, reason)),
    );
    const point = (isOn) => () => slot?.toggleAttribute("data-recency-pointed", isOn);
    for (const kind of ["pointerenter", "focusin"]) row.addEventListener(kind, point(true));
    for (const kind of ["pointerleave", "focusout"]) row.addEventListener(kind, point(false));
    return row;
  }

  const sizeOf = (shelf) => (shelf.cards?.length ? `${shelf.cards.length} of ${shelf.count}` : "empty");

  function sectionOf(shelf, slots) {
    const { cards = [], passed_over: passedOver = [] } = shelf;
    return element(
      "section",
      { tabIndex: -1, ariaLabel: shelf.title ?? shelf.placement },
      element("h3", {}, shelf.title ?? "A shelf that failed"),
      element(
        "p",
        { className: "quiet about" },
        element("span", {}, element("code", {}, shelf.placement), ` · ${sizeOf(shelf)}`),
        linksOf(shelf.links, shelf.placement),
      ),
      shelf.remarks.map((remark) => element("p", { className: "remark" }, remark)),
      cards.length && element("ol", {}, cards.map((card, index) => rowOf(card, slots[index]))),
      passedOver.length && element("h4", {}, "Taken away"),
      passedOver.length && element("ul", {}, passedOver.map((card) => rowOf(card))),
      shelf.more && element("p", { className: "quiet" }, `And ${shelf.more} more.`),
    );
  }

  function reportsOf(views, { names, dropped }) {
    const shelves = new Set(all("[data-recency-shelf]").map((slot) => slot.dataset.recencyShelf)).size;
    const reports = [
      ...views.map((key) => `A view of ${names[key]}.`),
      !views.length && "No view of a product.",
      shelves && `An impression of ${counted(shelves, "shelf", "shelves")}, each once it is in sight.`,
      shelves && "A click on any of their cards.",
    ];
    return element(
      "section",
      { ariaLabel: "What this page reports" },
      element("h3", {}, "What this page reports"),
      reports.filter(Boolean).map((text) => element("p", {}, text)),
      dropped.map((text) => element("p", { className: "remark" }, text)),
    );
  }

  // With DEBUG, a tag that is given something wrong leaves a comment.
  function mistakesOf(shelves) {
    const walker = document.createTreeWalker(document, NodeFilter.SHOW_COMMENT);
    const known = shelves.flatMap((shelf) => shelf.remarks);
    const said = [];
    while (walker.nextNode()) {
      const text = walker.currentNode.data.match(/^ recency: (.*) $/s)?.[1];
      // Why a shelf is empty stands with that shelf.
      if (text && !known.includes(text) && !text.startsWith("The shelf ")) said.push(text);
    }
    const remarks = said.map((text) => element("p", { className: "remark" }, text));
    return said.length && element("section", {}, element("h3", {}, "From the template"), remarks);
  }

  // The page.

  function askedFor({ dataset }) {
    if (dataset.recencyNote) return { note: dataset.recencyNote, token: dataset.recencyOf };
    const note = dataset.recencyPersonal ?? dataset.recencyPlace;
    return { note: note ?? new URL(dataset.recencyLoad, location).searchParams.get("for") };
  }

  // Puts the shelf in its place, and returns its cards there.
  function put(source, shelf) {
    if (typeof shelf.html === "string") {
      source.replaceChildren(...all(":scope > link, :scope > script:not([data-recency-new])", source));
      const kept = new Set(source.children);
      source.insertAdjacentHTML("beforeend", shelf.html);
      for (const child of source.children) child.toggleAttribute("data-recency-new", !kept.has(child));
    }
    if (!shelf.is_on_page) return [];
    const token = source.dataset.recencyOf;
    const slots = all("[data-recency-position]", token ? document : source);
    const own = slots.filter((slot) => !token || slot.dataset.recencyShelf === token);
    return shelf.cards.map((card, index) => {
      const slot = own.find((one) => Number(one.dataset.recencyPosition) === index + 1);
      if (slot) Object.assign(slot.dataset, { recencyWhy: card.label, recencyState: card.state });
      return slot;
    });
  }

  function tabOf(shelf, section) {
    const tab = button(`${shelf.placement} · ${sizeOf(shelf)}`, () => {
      setOpen(true);
      section.focus({ preventScroll: true });
      body.scrollTop = section.offsetTop;
    });
    tab.append(...shelf.remarks.map((remark) => element("span", {}, remark)));
    return Object.assign(tab, { className: "recency-inspector-tab", lang: "en" });
  }

  function viewedHere() {
    const products = all("[data-recency-product]").map((script) => script.dataset.recencyProduct);
    return [...new Set(products.map((product) => product.slice(product.indexOf(":") + 1)))];
  }

  let sources = [];
  let latest = 0;

  async function refresh() {
    const [turn, views, now] = [(latest += 1), viewedHere(), state()];
    (now.asReturning ? asReturning : asNew).checked = true;
    status.textContent = "Making the shelves…";
    const shelves = sources.map(askedFor);
    const history = now.asReturning ? now.opened : [];
    const request = { shelves, history, named: [...now.opened, ...views] };
    try {
      const response = await fetch(addresses.facts, { method: "POST", body: JSON.stringify(request) });
      if (response.status === 403) return switchOff();
      const answer = await response.json();
      if (!response.ok) throw new Error(answer.error);
      if (turn === latest) show(answer, views);
    } catch (error) {
      status.textContent = `The inspector got no answer: ${error.message}.`;
    }
  }

  function show(answer, views) {
    all(".recency-inspector-tab").forEach((tab) => tab.remove());
    const sections = answer.shelves.map((shelf, index) => {
      const section = sectionOf(shelf, put(sources[index], shelf));
      sources[index].before(tabOf(shelf, section));
      return section;
    });
    const others = [mistakesOf(answer.shelves), reportsOf(views, answer)];
    findings.replaceChildren(...sections, ...others.filter(Boolean));
    const names = state().opened.map((key) => answer.names[key] ?? key);
    opened.textContent = names.length ? `Opened: ${names.join(" → ")}` : "You have opened no product yet.";
    forget.hidden = !names.length;
    status.textContent = `${counted(sections.length, "shelf", "shelves")} on this page.`;
  }

  // Turbo and htmx change the page under us.
  function notice() {
    if (document.documentElement.hasAttribute("data-turbo-preview")) return;
    const found = all(SOURCES).slice(0, MOST_SHELVES);
    const isSame = found.length === sources.length && found.every((one) => sources.includes(one));
    if (latest && isSame) return;
    sources = found;
    arrive();
  }

  // Nothing that staff do is stored, so the browser keeps their visit.
  function arrive() {
    const views = viewedHere();
    const earlier = state().opened.filter((key) => !views.includes(key));
    change({ opened: [...earlier, ...views].slice(-MOST_OPENED) });
  }

  document.documentElement.append(host);
  const isJustOn = stored()?.isOpen === undefined;
  setOpen(state().isOpen);
  if (isJustOn) toggle.focus({ preventScroll: true });
  notice();
  new MutationObserver(notice).observe(document.documentElement, { childList: true, subtree: true });
  window.addEventListener("pageshow", (event) => event.persisted && (stored() ? arrive() : location.reload()));
})();
