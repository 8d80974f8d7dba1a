// django-recency for a storefront on another origin. No method rejects: a failure is a warning in
// the console, and gives empty shelves.
const BATCH = 20;
const PATIENCE = 5000; // Milliseconds after which a request is given up.

/** `address` is where the shop includes recency.urls, such as "https://api.example/recency/". */
export function connect(address, { consent = true, recommender = "default", language } = {}) {
  const base = new URL(String(address).replace(/\/?$/, "/"), globalThis.location?.href);
  const kept = storage(`recency_visitor ${base}`);
  const seen = new WeakSet();
  let latest = Promise.resolve();

  async function post(path, body) {
    try {
      const text = JSON.stringify(body); // Sent as plain text, which needs no preflight.
      const response = await fetch(new URL(path, base), {
        method: "POST",
        body: text,
        credentials: "omit",
        keepalive: text.length < 16_000, // It outlives the page. Browsers allow that 64 KB in all.
        signal: AbortSignal.timeout(PATIENCE),
      });
      const answer = await response.json();
      if (!response.ok) throw new Error(answer.error);
      return answer;
    } catch (error) {
      console.warn("django-recency:", error);
      return null;
    }
  }

  const visitor = () => (consent ? kept.get() : null);

  // Mail scanners open links and run scripts, so after a link in a mail, events wait for a person.
  const mail = new URLSearchParams(globalThis.location?.search).get("recency");
  let held = mail ? [] : null;
  for (const kind of mail ? ["pointermove", "pointerdown", "keydown", "wheel", "click"] : []) {
    addEventListener(kind, arrived, { capture: true, passive: true });
  }

  function arrived({ isTrusted }) {
    if (!held || !isTrusted) return;
    for (const events of [[{ kind: "click", mail }], ...held]) inTurn(() => send({ events }));
    held = null;
  }

  async function send(body) {
    if (held && body.events?.length) held.push(body.events.splice(0));
    const sent = { consent, visitor: visitor()?.token };
    const spoken = language ?? globalThis.document?.documentElement.lang;
    const answer = await post("api/storefront/", { ...body, ...sent, recommender, language: spoken });
    // Meanwhile consent may have been withdrawn, or another tab may have changed the visitor.
    if (answer && sent.consent && consent && sent.visitor === visitor()?.token) {
      kept.set(answer.visitor);
    }
    return answer;
  }

  // One at a time, so that a new visitor gets one id and a shelf follows the events before it.
  const inTurn = (work) => (latest = latest.then(work));

  async function report(kind, keys) {
    if (!consent) return;
    const events = [keys].flat().map((item) => ({ kind, item }));
    while (events.length) {
      const some = events.splice(0, BATCH);
      inTurn(() => send({ events: some }));
    }
    await latest;
  }

  function firstSight(shelf) {
    if (!shelf.shelf || seen.has(shelf)) return [];
    seen.add(shelf);
    return [{ kind: "impression", shelf: shelf.shelf }];
  }

  async function impression(shelf) {
    const events = firstSight(shelf);
    if (events.length) await send({ events });
  }

  async function click(shelf, position) {
    await send({ events: [...firstSight(shelf), { kind: "click", shelf: shelf.shelf, position }] });
  }

  return {
    /** A page's shelves, from the top down. `view` reports the page's product as well. */
    async shelves(wanted, { view, history } = {}) {
      const events = view == null ? [] : [{ kind: "view", item: view }];
      const answer = await inTurn(() => send({ events, history, shelves: wanted }));
      const shelves = answer?.shelves ?? wanted.map(() => ({ shelf: "", title: "", items: [] }));
      for (const item of shelves.flatMap((shelf) => shelf.items)) {
        item.picture &&= new URL(item.picture, base).href;
      }
      return shelves;
    },

    /** Reports a card's impression and clicks. Returns a function that stops watching it. */
    watch(card, shelf, item) {
      const sight = new IntersectionObserver(
        (entries) => entries.some((entry) => entry.isIntersecting) && impression(shelf),
        { threshold: 0.5 },
      );
      const clicked = (event) => {
        if (event.button <= 1 && event.target.closest("a[href], button")) click(shelf, item.position);
      };
      const kinds = ["click", "auxclick"];
      sight.observe(card);
      kinds.forEach((kind) => card.addEventListener(kind, clicked, true));
      return () => {
        sight.disconnect();
        kinds.forEach((kind) => card.removeEventListener(kind, clicked, true));
      };
    },

    impression,
    click,
    view: (key) => report("view", key),
    cart: (keys) => report("cart", keys),
    purchase: (keys) => report("purchase", keys),

    /** `{id, token}`, or null before the first answer and without consent. */
    visitor,

    setConsent(given) {
      consent = Boolean(given);
      if (!consent) kept.set(null);
    },

    /** Erases the visitor's events and drops their id. Resolves to whether that was done. */
    forget: () =>
      inTurn(async () => {
        const known = kept.get();
        if (known && !(await post("api/storefront/forget/", { visitor: known.token }))) return false;
        kept.set(null);
        return true;
      }),
  };
}

// The storefront's own localStorage or, where the browser refuses that, memory.
function storage(name) {
  let spare = null;
  return {
    get() {
      try {
        return spare ?? JSON.parse(localStorage.getItem(name));
      } catch {
        return null;
      }
    },
    set(value) {
      spare = null;
      try {
        if (value) localStorage.setItem(name, JSON.stringify(value));
        else localStorage.removeItem(name);
      } catch {
        spare = value;
      }
    },
  };
}
