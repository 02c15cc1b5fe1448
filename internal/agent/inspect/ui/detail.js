// One request in full: its facts, headers and bodies.

import { make, part } from "./dom.js";
import { clock, duration, size, status } from "./format.js";

/** @import {Body, Detail, Field, Message} from "./api.js" */

// Beyond this many characters, a node for each token would stall the page.
const maxColoured = 50_000;
const jsonToken = /("(?:[^"\\]|\\.)*":?|true|false|null|-?\d[\d.eE+-]*)/;

/**
 * Colours JSON without parsing it, which would round long numbers.
 * @param {string} json
 */
function coloured(json) {
  if (json.length > maxColoured) return [json];
  return json.split(jsonToken).map((piece, i) => {
    if (i % 2 === 0) return piece;
    return make("span", piece.endsWith(":") ? "key" : piece.startsWith('"') ? "string" : "literal", piece);
  });
}

/** @param {Field[]} fields */
const pairs = (fields) => make("dl", "pairs", ...fields.flatMap((f) => [make("dt", "", f.name), make("dd", "", f.value)]));

/**
 * @param {string} title
 * @param {Field[] | null} fields
 */
const titledPairs = (title, fields) => (fields?.length ? [make("h4", "", title), pairs(fields)] : []);

/** @param {Body} body */
function readable(body) {
  if (body.kind === "form") return pairs(body.fields ?? []);
  const text = body.pretty || body.text;
  return make("pre", body.kind, ...(body.kind === "json" ? coloured(text) : [text]));
}

/**
 * @param {Body} body
 * @param {HTMLElement} view
 */
function rawToggle(body, view) {
  const button = make("button", "", "Raw");
  button.ariaPressed = "false";
  button.addEventListener("click", () => {
    const raw = button.ariaPressed === "false";
    button.ariaPressed = String(raw);
    view.replaceChildren(raw ? make("pre", "", body.text) : readable(body));
  });
  return button;
}

const kindNames = { empty: "", text: "text", json: "JSON", form: "form", binary: "binary" };

/** @param {Body} body */
function bodyNodes(body) {
  const title = ["Body", kindNames[body.kind], size(body.size), body.cut && "cut"].filter(Boolean).join(" · ");
  const heading = make("div", "body-heading", make("h4", "", body.size || body.cut ? title : "No body"));
  const note = body.note || (body.cut ? `Only the first ${size(body.kept)} were kept.` : "");
  const nodes = [heading, ...(note ? [make("p", body.cut ? "notice" : "note", note)] : [])];
  if (body.kind === "empty") return nodes;
  const view = make("div", "body", readable(body));
  view.tabIndex = 0; // so that the keyboard can scroll it
  if (body.text && body.kind !== "text") heading.append(rawToggle(body, view));
  return [...nodes, view];
}

/** @param {Message} message */
const messageNodes = (message) => [...bodyNodes(message.body), ...titledPairs("Headers", message.headers)];

/**
 * @param {string} name
 * @param {Node | string} value
 */
const fact = (name, value) => make("div", "", make("dt", "", name), make("dd", "", value));

/** @param {Detail} d */
export function showDetail(d) {
  part("title").textContent = `${d.method} ${d.path}`;
  part("facts").replaceChildren(
    fact("Status", status(d)),
    fact("Started", clock(d.start)),
    fact("First byte", d.status ? duration(d.wait_ms) : "–"),
    fact("Total", d.done ? duration(d.duration_ms) : "still open"),
    ...(d.abandoned ? [fact("Ended early", `${d.abandoned} after ${duration(d.duration_ms)}`)] : []),
    fact("Service", d.service),
    fact("From", d.replay_of ? "a replay" : d.visitor));
  const silence = make("p", "quiet", d.done ? "There was no response." : "Waiting for the service to answer.");
  part("messages").replaceChildren(
    make("section", "", make("h3", "", "Request"), ...titledPairs("Query", d.query), ...messageNodes(d.request)),
    make("section", "", make("h3", "", "Response"), ...(d.response ? messageNodes(d.response) : [silence])));
  for (const id of ["replay", "curl"]) {
    part(id).ariaDisabled = String(Boolean(d.no_replay));
    part(id).title = d.no_replay ?? "";
  }
}
