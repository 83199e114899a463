// @ts-check
// The console: Swagger UI over the visitor's own OpenAPI document.

import { byId, credentials, element, notify, offer, request, start } from "./session.js";

/** @typedef {{React: {createElement: (tag: string, properties: object, text: string) => unknown}}} System */
/** @typedef {{headers: Record<string, string>, credentials: RequestCredentials}} Call */

/** @type {(options: object) => unknown} */
const swaggerUI = Reflect.get(window, "SwaggerUIBundle");

const app = byId("app", HTMLSelectElement);
const version = byId("version", HTMLSelectElement);
const download = byId("download", HTMLAnchorElement);

const hidden = () => () => null;

/** Shows a rule's text as text, and leaves credentials and the title to the page. */
const plugin = {
  wrapComponents: {
    Markdown: (/** @type {unknown} */ _original, /** @type {System} */ system) => (/** @type {{source?: string}} */ { source }) =>
      source ? system.React.createElement("div", { className: "plain-text" }, source) : null,
    InfoContainer: hidden,
    ServersContainer: hidden,
    AuthorizeBtnContainer: hidden,
    authorizeOperationBtn: hidden,
  },
};

/** @param {Call} call @returns {Call} */
function authorize(call) {
  Object.assign(call.headers, credentials());
  call.credentials = "omit";
  return call;
}

let shown = "";

/** @param {import("./session.js").Session} session */
async function draw(session) {
  byId("access-link", HTMLElement).hidden = !session.admin;
  offer(version, session.apps.find(({ name }) => name === app.value)?.versions.map(String) ?? [], "stable");
  const text = await request(`/-/openapi.json?${new URLSearchParams({ app: app.value, version: version.value })}`);
  const spec = JSON.parse(text);
  const empty = Object.keys(spec.paths).length === 0;
  const anonymous = Object.keys(credentials()).length === 0;
  notify(!empty ? "" : anonymous ? "Nothing here is open to everyone. Give your credentials above to see your API." : "Your roles can call nothing here.");

  // Replies on the page are those of whoever called, so they go when the caller changes.
  const state = text + JSON.stringify(credentials());
  if (state === shown) return;
  shown = state;
  URL.revokeObjectURL(download.href);
  Object.assign(download, { href: URL.createObjectURL(new Blob([text], { type: "application/json" })), hidden: empty });
  const domNode = element("div", {});
  byId("content", HTMLElement).replaceChildren(domNode);
  if (empty) return;
  swaggerUI({ domNode, spec, plugins: [plugin], requestInterceptor: authorize, tryItOutEnabled: true, defaultModelsExpandDepth: -1, validatorUrl: null });
}

version.addEventListener("change", start(draw));
