// The dialog that edits a request and replays it.

import * as api from "./api.js";
import { find, notify, part, reason } from "./dom.js";

/** @import {Body, Detail, Edit, Summary} from "./api.js" */

const dialog = find("editor", HTMLDialogElement);
const form = find("edit-form", HTMLFormElement);
const method = find("edit-method", HTMLInputElement);
const path = find("edit-path", HTMLInputElement);
const headers = find("edit-headers", HTMLTextAreaElement);
const body = find("edit-body", HTMLTextAreaElement);

/** @type {{original: Detail, shownBody: string, onReplay: (sent: Summary) => void} | undefined} */
let editing;
let sending = false;

export const isEditing = () => dialog.open;

/** @param {string} text */
function parseHeaders(text) {
  return text.split("\n").flatMap((line, i) => {
    if (!line.trim()) return [];
    const colon = line.indexOf(":");
    if (colon < 1) throw new Error(`Header line ${i + 1} needs the form "Name: value".`);
    return [{ name: line.slice(0, colon).trim(), value: line.slice(colon + 1).trim() }];
  });
}

/** @param {Body} original */
function bodyNote(original) {
  if (original.cut) return "The body was cut, so it cannot be sent again. Type one to send in its place.";
  if (!original.editable && original.size) return "The body is not text. Leave this empty to send it unchanged.";
  return "";
}

/**
 * @param {Detail} original
 * @param {(sent: Summary) => void} onReplay
 */
export function openEditor(original, onReplay) {
  const { request } = original;
  method.value = original.method;
  path.value = original.path;
  headers.value = (request.headers ?? [])
    .filter((h) => h.name.toLowerCase() !== "content-length")
    .map((h) => `${h.name}: ${h.value}`).join("\n");
  body.value = request.body.editable ? request.body.text : "";
  editing = { original, shownBody: body.value, onReplay };
  notify("edit-note", bodyNote(request.body));
  notify("edit-error", "");
  dialog.showModal();
}

async function send() {
  if (!editing || sending) return;
  const { original, shownBody, onReplay } = editing;
  sending = true;
  try {
    /** @type {Edit} */
    const edit = { method: method.value.trim(), path: path.value, headers: parseHeaders(headers.value) };
    // A textarea turns CRLF into LF. An untouched body is left out, so it stays exact; multipart needs its CRLFs back.
    if (body.value !== shownBody) {
      edit.body = original.request.body.text.includes("\r\n") ? body.value.replaceAll("\n", "\r\n") : body.value;
    }
    const sent = await api.replay(original.id, edit);
    dialog.close();
    onReplay(sent);
  } catch (error) {
    notify("edit-error", reason(error));
  } finally {
    sending = false;
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  void send();
});
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  form.requestSubmit();
});
part("edit-cancel").addEventListener("click", () => dialog.close());
