// A run's page: its live regions, its charts, and the forms that act on it.

import { LogCharts, drawDrift } from "./charts.js";
import { LONG_PATIENCE_MS, Refusal, byId, poll, refresh, rememberName, request } from "./live.js";

const { api, page } = byId("run").dataset;
const log = new LogCharts(api);
const drawn = {};
const plotlyLoaded = new Promise((resolve) => document.addEventListener("DOMContentLoaded", resolve));
const refreshStatus = () => refresh(`${page}/live`);

function showMistakes(form, fields, general) {
  const slots = [...form.querySelectorAll("[data-mistake]")];
  for (const slot of slots) {
    const name = slot.dataset.mistake;
    slot.textContent = fields[name] ?? "";
    if (name) form.elements[name].setAttribute("aria-invalid", name in fields);
  }
  if (!slots.some((slot) => slot.textContent)) {
    form.querySelector("[data-mistake='']").textContent = general;
  }
  form.querySelector("[aria-invalid=true]")?.focus();
}

async function send(form) {
  const button = form.querySelector("[type=submit]");
  const sent = Object.fromEntries(new FormData(form));
  button.disabled = true;
  let reply;
  try {
    reply = await request(`${api}/${form.dataset.action}`, sent);
  } catch (error) {
    if (error instanceof Refusal) showMistakes(form, error.fields, error.message);
    else showMistakes(form, {}, "The service did not answer, so this may not have been done.");
    return;
  } finally {
    button.disabled = false;
  }
  showMistakes(form, {}, "");
  const words = form.elements.text ?? form.elements.reason;
  if (words.value === sent[words.name]) words.value = "";
  form.closest("dialog")?.close();
  if (form.dataset.action === "notes") {
    byId("noted").textContent = reply.status === 202 ? "The note waits for the run to take it." : "The note was added.";
  }
  await refreshStatus().catch(() => {}); // the poll reports lost contact
}

for (const form of document.querySelectorAll("form[data-action]")) {
  form.addEventListener("input", () => (byId("noted").textContent = ""));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(form);
  });
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.opens) {
    const dialog = byId(target.dataset.opens);
    dialog.showModal();
    [...dialog.querySelectorAll("input:not([type=hidden])")].find((field) => !field.value)?.focus();
  }
  if ("closes" in target.dataset) target.closest("dialog").close();
});

rememberName();
poll(refreshStatus, 1000);
poll(async () => {
  await plotlyLoaded;
  const { logRevision, partsRevision } = byId("status").dataset;
  if (log.behind || drawn.logRevision !== logRevision) await log.draw();
  drawn.logRevision = logRevision;
  if (drawn.partsRevision !== partsRevision) {
    await Promise.all([drawDrift(api), refresh(`${page}/parts`, LONG_PATIENCE_MS)]);
  }
  drawn.partsRevision = partsRevision;
}, 2000, 0);
