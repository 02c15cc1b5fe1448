// Follows hvym's list of requests, and connects the keys and buttons to it.

import * as api from "./api.js";
import { showDetail } from "./detail.js";
import { find, make, part, reason, toast } from "./dom.js";
import { isEditing, openEditor } from "./editor.js";
import { matching, showList, stateOf } from "./list.js";

/** @import {Detail, Summary, Tunnel} from "./api.js" */

const refreshMS = 200; // so that an open page costs a busy tunnel little
const retryMS = 1000;
const filter = find("filter", HTMLInputElement);

/** @type {Summary[]} */
let requests = [];
/** @type {string | undefined} */
let selected;
/** @type {{state: string, detail: Promise<Detail>} | undefined} */
let opened;
/** @type {Summary | undefined} A replay that a list already on its way may lack. */
let unlisted;
let shownTunnels = "";

const visible = () => matching(requests, filter.value);

/** @param {Summary} request */
const isListed = (request) => requests.some((r) => r.id === request.id);

/** @param {unknown} error */
const complain = (error) => toast(reason(error));

function render() {
  const shown = visible();
  const current = shown.find((r) => r.id === selected) ?? shown.at(0);
  const appearing = part("panes").hidden && requests.length > 0;
  selected = current?.id;
  part("empty").hidden = requests.length > 0;
  part("panes").hidden = requests.length === 0;
  part("no-match").hidden = shown.length > 0;
  const total = `${requests.length} ${requests.length === 1 ? "request" : "requests"}`;
  part("count").textContent = shown.length < requests.length ? `${shown.length} of ${total}` : total;
  showList(shown, selected);
  if (appearing) part("requests").focus();
  load(current).catch(complain);
}

/** @param {Summary} [request] */
async function load(request) {
  if (!request) {
    opened = undefined;
    part("detail").hidden = true;
    return;
  }
  if (opened?.state === stateOf(request)) return;
  const loading = { state: stateOf(request), detail: api.detail(request.id) };
  opened = loading;
  const detail = await loading.detail.catch((error) => {
    if (opened === loading) part("detail").hidden = true; // it still shows another request
    throw error;
  });
  if (opened !== loading) return;
  showDetail(detail);
  part("detail").hidden = false;
}

/** @param {string} [id] */
function select(id) {
  selected = id;
  render();
  document.getElementById(`request-${selected}`)?.scrollIntoView({ block: "nearest" });
}

/** @param {number} rows */
function move(rows) {
  const shown = visible();
  const index = shown.findIndex((r) => r.id === selected) + rows;
  select(shown[Math.max(0, Math.min(index, shown.length - 1))]?.id);
}

/** @param {Tunnel[]} tunnels */
function showTunnels(tunnels) {
  if (shownTunnels === JSON.stringify(tunnels)) return;
  shownTunnels = JSON.stringify(tunnels);
  // The relay chooses these URLs, so only a plain web address becomes a link or a command.
  const web = tunnels.filter((t) => /^https?:\/\/[\w.:/-]+$/.test(t.url));
  part("tunnels").replaceChildren(...tunnels.map((t) => {
    const link = make("a", "", t.url);
    if (web.includes(t)) Object.assign(link, { href: t.url, target: "_blank", rel: "noreferrer" });
    return make("li", "", link, `→ ${t.target}`);
  }));
  part("example").textContent = web[0] ? `curl ${web[0].url}` : "No HTTP tunnel is online yet.";
  part("copy-example").hidden = !web[0];
}

/** @param {boolean} running */
function showRunning(running) {
  part("stopped").hidden = running;
  const text = running ? "Live" : "Stopped";
  if (part("link").textContent === text) return; // a screen reader would repeat it
  part("link").textContent = text;
  part("link").className = running ? "good" : "bad";
}

/** @param {number} [version] */
async function follow(version) {
  const list = await api.list(version).catch(() => undefined);
  setTimeout(() => follow(list?.version), list ? refreshMS : retryMS);
  showRunning(Boolean(list));
  if (!list) return;
  requests = list.requests ?? [];
  if (unlisted && !isListed(unlisted)) requests.unshift(unlisted);
  unlisted = undefined;
  showTunnels(list.tunnels ?? []);
  render();
}

/** @param {Summary} sent */
function showReplay(sent) {
  if (!isListed(sent)) {
    unlisted = sent;
    requests.unshift(sent);
  }
  if (!visible().some((r) => r.id === sent.id)) filter.value = "";
  select(sent.id);
  part("requests").focus();
  toast(sent.status ? `Replayed: ${sent.status}` : "Replayed");
}

/** @param {string} text */
async function copy(text) {
  if (!navigator.clipboard) throw new Error("The browser allows copying only at localhost or 127.0.0.1.");
  await navigator.clipboard.writeText(text);
  toast("Copied");
}

/**
 * Makes a button act on the selected request, once that has loaded.
 * @param {string} id
 * @param {(detail: Detail) => unknown} action
 */
function onRequest(id, action) {
  part(id).addEventListener("click", () => opened?.detail.then(action).catch(complain));
}

onRequest("replay", (d) => (d.no_replay ? toast(d.no_replay) : api.replay(d.id, {}).then(showReplay)));
onRequest("curl", (d) => (d.no_replay ? toast(d.no_replay) : copy(d.curl)));
onRequest("edit", (d) => openEditor(d, showReplay));
part("clear").addEventListener("click", () => api.clear().catch(complain));
part("copy-example").addEventListener("click", () => copy(part("example").textContent ?? "").catch(complain));
filter.addEventListener("input", render);
part("requests").addEventListener("click", ({ target }) => {
  const row = target instanceof Element && target.closest("li");
  if (row) select(row.dataset.id);
});

/** @type {Record<string, number | undefined>} */
const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity };
/** @type {Record<string, string | undefined>} */
const buttons = { r: "replay", e: "edit", c: "curl" };

document.addEventListener("keydown", (event) => {
  if (isEditing() || event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const step = steps[event.key];
  const button = buttons[event.key];
  if (event.target === filter) {
    if (event.key !== "Enter" && event.key !== "ArrowDown") return;
    part("requests").focus();
  } else if (step && event.target === part("requests")) move(step);
  else if (button && !event.repeat) part(button).click();
  else if (event.key === "/") filter.focus();
  else if (event.key === "Escape") part("requests").focus();
  else return;
  event.preventDefault();
});

void follow();
