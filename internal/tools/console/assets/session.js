// @ts-check
// What both pages share: the visitor's credentials, and calls made with them.

/**
 * @typedef {object} Session
 * @property {string} subject
 * @property {string[]} roles
 * @property {boolean} admin
 * @property {{name: string, versions: number[]}[]} apps
 * @property {boolean} apiKeys whether the gateway takes any
 * @property {boolean} passwords whether it trades them for tokens
 */

// What a proxy in front has put before the gateway's own paths.
const prefix = new URL("../..", import.meta.url).pathname.slice(0, -1);
const storageKey = "iogate.credentials";

class Refusal extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/**
 * Builds an element. A string becomes text, never markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 * @returns {Kind}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * Replaces a list's options, and keeps the choice if it is still there.
 * @param {HTMLSelectElement} select
 * @param {string[]} values
 * @param {string} [none] the label of a first option, whose value is empty
 */
export function offer(select, values, none) {
  const chosen = select.value;
  select.replaceChildren(...(none ? [new Option(none, "")] : []), ...values.map((value) => new Option(value, value)));
  if (values.includes(chosen)) select.value = chosen;
}

/** @param {string} text shown above the content; empty for nothing */
export function notify(text) {
  Object.assign(byId("notice", HTMLElement), { textContent: text, hidden: !text });
}

/** @returns {Record<string, string>} the headers that say who the visitor is */
export function credentials() {
  return JSON.parse(sessionStorage.getItem(storageKey) ?? "{}");
}

/**
 * @param {string} url
 * @param {RequestInit} [init]
 * @returns {Promise<string>} the body of a successful reply
 */
export async function request(url, init = { headers: credentials() }) {
  // Without "omit", a 401 would open the browser's own password dialog.
  const reply = await fetch(prefix + url, { ...init, credentials: "omit" });
  if (reply.ok) return reply.text();
  const problem = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, problem.detail ?? `the gateway answered ${reply.status}`);
}

/**
 * @param {HTMLElement[]} inputs
 * @param {HTMLButtonElement} button
 * @param {() => void} submit
 */
function form(inputs, button, submit) {
  const made = element("form", {}, ...inputs, button);
  made.addEventListener("submit", (event) => {
    event.preventDefault();
    submit();
  });
  return made;
}

/** @param {string} id @param {string} label @param {string} type @param {AutoFill} autocomplete */
function input(id, label, type, autocomplete) {
  return element("input", { id, type, autocomplete, placeholder: label, ariaLabel: label, required: true });
}

/** @param {string} pasted @param {Session} session @returns {Record<string, string>} */
function headersFor(pasted, session) {
  const secret = pasted.trim().replace(/^Bearer\s+/i, "");
  const isToken = /^ey[\w-]+\.[\w-]+\.[\w-]*$/.test(secret);
  return session.apiKeys && !isToken ? { "X-API-Key": secret } : { Authorization: `Bearer ${secret}` };
}

/** @param {string} user @param {string} password @returns {Promise<Record<string, string>>} */
async function signIn(user, password) {
  const reply = await request("/-/authenticate", { method: "POST", body: new URLSearchParams({ user, password }) });
  return { Authorization: `Bearer ${JSON.parse(reply).access_token}` };
}

/** @typedef {(headers: Record<string, string> | Promise<Record<string, string>>) => void} Become */

/** @param {Session} session @param {Become} become @returns {HTMLElement[]} */
function controls(session, become) {
  if (Object.keys(credentials()).length > 0) {
    const roles = session.roles.slice(0, -1).map((role) => element("code", {}, role));
    const leave = element("button", { id: "sign-out", onclick: () => become({}) }, "Sign out");
    return [element("span", { id: "subject" }, session.subject), ...roles, leave];
  }
  const token = input("token", session.apiKeys ? "Token or API key" : "Token", "password", "off");
  const forms = [form([token], element("button", { id: "use-token" }, "Use"), () => become(headersFor(token.value, session)))];
  if (session.passwords) {
    const user = input("user", "User", "text", "username");
    const password = input("password", "Password", "password", "current-password");
    forms.push(form([user, password], element("button", { id: "sign-in" }, "Sign in"), () => become(signIn(user.value, password.value))));
  }
  return forms;
}

/**
 * Draws the page now, when the credentials change, and when the visitor comes back from editing rules.
 * @param {(session: Session) => Promise<void>} draw
 * @returns {() => void} draws it again
 */
export function start(draw) {
  let queue = Promise.resolve();
  let shown = "";

  // One at a time, so that a slow reply cannot draw over a later visitor's page.
  /** @param {() => Promise<void>} task */
  function enqueue(task) {
    queue = queue.then(task).catch((/** @type {Error} */ error) => notify(error.message));
  }

  /** @type {Become} */
  const become = (pending) =>
    enqueue(async () => {
      const headers = await pending;
      await request("/-/docs/session.json", { headers });
      sessionStorage.setItem(storageKey, JSON.stringify(headers));
      await refresh();
    });

  async function refresh() {
    let text;
    let lapse = "";
    try {
      text = await request("/-/docs/session.json");
    } catch (error) {
      if (!(error instanceof Refusal) || error.status !== 401) throw error;
      sessionStorage.removeItem(storageKey);
      lapse = `You are signed out: ${error.message}`;
      text = await request("/-/docs/session.json");
    }
    /** @type {Session} */
    const session = JSON.parse(text);
    const state = text + JSON.stringify(credentials());
    if (state !== shown) byId("session", HTMLElement).replaceChildren(...controls(session, become));
    shown = state;
    offer(byId("app", HTMLSelectElement), session.apps.map((app) => app.name));
    await draw(session);
    if (lapse) notify(lapse);
  }

  const again = () => enqueue(refresh);
  addEventListener("focus", again);
  byId("app", HTMLSelectElement).addEventListener("change", again);
  again();
  return again;
}
