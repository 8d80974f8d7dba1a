// The tuning form: fills in presets, shows only the fields that apply, and keeps the panel current.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";
  const form = document.getElementById("recommender_form");
  if (!form?.elements.alpha_rule) return; // Not this page, or it is read-only.
  const { presets, fieldsOfRule } = JSON.parse(document.getElementById("recency-tuning-data").textContent);
  const panel = document.getElementById("recency-decay");
  const blendOff = document.getElementById("recency-blend-off");
  form.querySelector(".field-alpha_rule").append(blendOff);
  let timer;
  let latest;

  function show(name, applies) {
    const row = form.querySelector(`.field-${name}`);
    row.hidden = !applies && !row.classList.contains("errors");
  }

  function showWhatApplies() {
    const read = fieldsOfRule[form.elements.alpha_rule.value] ?? [];
    for (const name of Object.values(fieldsOfRule).flat()) show(name, read.includes(name));
    for (const name of ["spread_related_only", "spread_strength"]) show(name, form.elements.spread.checked);
    blendOff.hidden = form.elements.alpha_rule.value === presets.adaptive.alpha_rule;
  }

  function fillIn(preset) {
    for (const [name, value] of Object.entries(presets[preset] ?? {})) {
      form.elements[name][typeof value === "boolean" ? "checked" : "value"] = value;
    }
  }

  async function explain() {
    const values = new URLSearchParams(new FormData(form));
    values.delete("csrfmiddlewaretoken");
    latest?.abort();
    latest = new AbortController();
    try {
      const response = await fetch(`${panel.dataset.url}?${values}`, { signal: latest.signal, redirect: "error" });
      if (response.ok) panel.innerHTML = await response.text();
    } catch {
      // A newer request has taken over, or the next keystroke will try again.
    }
  }

  form.addEventListener("input", (event) => {
    if (event.target.name === "preset") fillIn(event.target.value);
    showWhatApplies();
    clearTimeout(timer);
    if (panel) timer = setTimeout(explain, 150);
  });
  showWhatApplies();
});
