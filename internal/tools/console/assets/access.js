// @ts-check
// The access grid: a table for each version of each controller.

import { byId, element, notify, offer, request, start } from "./session.js";

/** @typedef {"none" | "part" | "all"} Extent */
/** @typedef {{mask?: string, where?: string[], keep?: string[]}} Detail */
/**
 * @typedef {object} Row
 * @property {string} role
 * @property {string[]} uses
 * @property {Extent[]} in
 * @property {Extent[]} out
 * @property {string[]} [reach]
 * @property {string[]} [claims]
 * @property {Record<number, Detail>} [details]
 * @property {Record<number, Detail>} [inDetails]
 */
/** @typedef {{columns: number[], conditions: string[], hasReach: boolean}} Layout */
/** @typedef {{name: string, methods: string[], path?: string, description?: string, internal?: boolean, terms?: string[], rows: Row[]}} Action */
/**
 * @typedef {object} Grid
 * @property {string} controller
 * @property {string} group
 * @property {number} version
 * @property {boolean} stable
 * @property {string} [ends]
 * @property {string} [message]
 * @property {boolean} gone
 * @property {string[]} fields
 * @property {Record<number, string>} [sensitive]
 * @property {Action[]} actions
 * @property {string[]} [claims]
 */

const role = byId("role", HTMLSelectElement);
const search = byId("search", HTMLInputElement);

/** @type {Grid[]} */
let grids = [];

/** @param {string} className @param {string} text */
const span = (className, text) => element("span", { className }, text);

/** @param {Grid} grid @returns {Row[]} */
const rowsOf = (grid) => grid.actions.flatMap((action) => action.rows);

/** @param {Row[]} rows @returns {string[]} */
const rolesOf = (rows) => [...new Set(rows.map((row) => row.role))];

/** @param {"in" | "out"} way @param {Extent} extent */
function mark(way, extent) {
  const title = extent === "none" ? "" : `${way === "in" ? "May send" : "Sees"} ${extent} of it`;
  return element("b", { className: `mark ${way} ${extent}`, title }, extent === "none" ? "" : way);
}

/** @param {string[]} conditions @param {string} condition */
const numberOf = (conditions, condition) => conditions.indexOf(condition) + 1;

/** @param {Detail | undefined} detail @returns {string[]} */
const conditionsOf = (detail) => [...(detail?.where ?? []), ...(detail?.keep ?? [])];

/** @param {"in" | "out"} way @param {Extent} extent @param {Detail | undefined} detail @param {string[]} conditions */
function marksOf(way, extent, detail, conditions) {
  const marks = extent !== "none" || !detail ? [mark(way, extent)] : [];
  /** @param {string} word @param {string} what @param {string[]} texts */
  const guarded = (word, what, texts) => {
    const title = `${way === "in" ? "May send" : "Sees"} ${what} where ${texts.join(", or ")}`;
    const label = `${way === "in" ? "in " : ""}${word} ${texts.map((text) => numberOf(conditions, text)).join(",")}`;
    return element("b", { className: "mark guarded", title }, label);
  };
  if (detail?.where) marks.push(guarded("if", "it", detail.where));
  if (detail?.keep) marks.push(guarded("keep", "the elements", detail.keep));
  if (detail?.mask) marks.push(element("b", { className: "mark masked", title: `Sees it through the mask ${detail.mask}` }, detail.mask));
  return marks;
}

/** @param {Row} row */
function reachCell({ reach, claims }) {
  const lines = reach?.map((line) => element("code", { title: line }, line)) ?? ["all"];
  return element("td", { className: "reach" }, ...lines, ...(claims ? [element("small", {}, `fetches ${claims.join(", ")}`)] : []));
}

/** @param {Row} row @param {Layout} layout */
function roleRow(row, { columns, conditions, hasReach }) {
  const name = element("th", { scope: "row", className: "role" }, row.role);
  if (row.uses.length === 0) {
    return element("tr", { className: "refused" }, name, element("td", { className: "uses", colSpan: columns.length + (hasReach ? 2 : 1) }, "may not call"));
  }
  const cells = columns.map((i) => {
    const ins = marksOf("in", row.in[i], row.inDetails?.[i], conditions);
    const outs = marksOf("out", row.out[i], row.details?.[i], conditions);
    // An empty mark keeps the others in line, unless they need its place.
    return element("td", {}, ...(row.in[i] === "none" && !row.inDetails?.[i] && outs.length > 1 ? [] : ins), ...outs);
  });
  return element("tr", {}, name, element("td", { className: "uses" }, row.uses.join(" ")), ...(hasReach ? [reachCell(row)] : []), ...cells);
}

/** @param {Action} action @param {string[]} roles @param {Layout} layout */
function actionRows(action, roles, layout) {
  const rows = action.rows.filter((row) => roles.includes(row.role)).map((row) => roleRow(row, layout));
  const heading = element("th", { scope: "rowgroup", rowSpan: rows.length, className: "action" }, action.name, span("methods", action.methods.join(" ")));
  if (action.internal) heading.append(span("badge internal", "internal"));
  const note = [action.path, ...(action.terms ?? []), action.description].filter(Boolean).join(" · ");
  heading.append(element("small", { title: note }, note));
  rows[0].prepend(heading);
  return element("tbody", {}, ...rows);
}

/** @param {Grid} grid @param {string[]} roles @param {Layout} layout */
function table(grid, roles, layout) {
  const rows = rowsOf(grid);
  const fields = layout.columns.map((i) => {
    const name = grid.fields[i] === "*" ? "* (any other)" : grid.fields[i];
    const granted = rows.some((row) => row.in[i] !== "none" || row.out[i] !== "none" || row.details?.[i] || row.inDetails?.[i]);
    const heading = element("th", { scope: "col", className: "field" }, granted ? name : element("s", {}, name));
    const sensitive = grid.sensitive?.[i];
    if (sensitive) heading.append(span(`badge sensitive ${sensitive}`, sensitive));
    return heading;
  });
  const titles = ["Action", "Role", "May", ...(layout.hasReach ? ["Records"] : [])];
  const head = element("tr", {}, ...titles.map((text) => element("th", { scope: "col" }, text)), ...fields);
  return element("table", {}, element("thead", {}, head), ...grid.actions.map((action) => actionRows(action, roles, layout)));
}

/** @param {string[]} conditions */
function footnotes(conditions) {
  const notes = conditions.map((text) => element("span", {}, element("b", { className: "mark guarded" }, `if ${numberOf(conditions, text)}`), " ", element("code", {}, text)));
  return element("p", { className: "legend conditions" }, ...notes);
}

/** @param {Grid} grid @param {string[]} shutOut */
function heading(grid, shutOut) {
  const made = element("h2", {}, grid.controller, span("badge", `version ${grid.version}`));
  if (grid.stable) made.append(span("badge stable", "stable"));
  if (grid.ends) made.append(span("badge ends", `${grid.gone ? "ended" : "ends"} ${grid.ends}${grid.message ? `: ${grid.message}` : ""}`));
  made.append(element("small", {}, `group ${grid.group}${shutOut.length > 0 ? ` · closed to ${shutOut.join(", ")}` : ""}`));
  return made;
}

/** @param {Grid} grid @returns {HTMLElement[]} its section, unless the search leaves nothing of it */
function section(grid) {
  const matches = (/** @type {string} */ name) => name.toLowerCase().includes(search.value.trim().toLowerCase());
  const columns = [...grid.fields.keys()].filter((i) => matches(grid.controller) || matches(grid.fields[i]));
  if (columns.length === 0 && !matches(grid.controller)) return [];
  const rows = rowsOf(grid).filter((row) => !role.value || row.role === role.value);
  const admitted = rolesOf(rows.filter((row) => row.uses.length > 0));
  const made = element("section", { className: grid.gone ? "gone" : "" }, heading(grid, rolesOf(rows).filter((name) => !admitted.includes(name))));
  const conditions = [...new Set(rows.flatMap((row) => columns.flatMap((i) => [row.inDetails?.[i], row.details?.[i]].flatMap(conditionsOf))))];
  const layout = { columns, conditions, hasReach: rows.some((row) => row.reach || row.claims) };
  if (admitted.length > 0) made.append(element("div", { className: "scroll" }, table(grid, admitted, layout)));
  if (conditions.length > 0) made.append(footnotes(conditions));
  const internal = grid.actions.filter((action) => action.internal).map((action) => action.name);
  if (admitted.length === 0 && internal.length > 0) made.append(element("p", { className: "legend" }, `Internal: ${internal.join(", ")}`));
  for (const claim of grid.claims ?? []) made.append(element("p", { className: "legend conditions" }, element("span", {}, "claim ", element("code", {}, claim))));
  return [made];
}

function show() {
  byId("content", HTMLElement).replaceChildren(...grids.flatMap(section));
}

start(async (session) => {
  const query = new URLSearchParams({ app: byId("app", HTMLSelectElement).value });
  grids = session.admin ? JSON.parse(await request(`/-/docs/access.json?${query}`)) : [];
  notify(session.admin ? "" : "This page is for administrators. Give an administrator's credentials above.");
  offer(role, rolesOf(grids.flatMap(rowsOf)), "all");
  show();
});
role.addEventListener("change", show);
search.addEventListener("input", show);
