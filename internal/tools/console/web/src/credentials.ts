import type { Session } from "./api";
import { type Credentials, request } from "./gateway";

const jwt = /^ey[\w-]+\.[\w-]+\.[\w-]*$/;

/**
 * Reads what a visitor has pasted: a bare token or API key, "Bearer …", a whole header, or any of these as a shell's NAME=….
 * Of several assignments, the first counts.
 */
export function parsePasted(pasted: string, takesAPIKeys: boolean): Credentials {
  const assignment = /^(?:export\s+)?[A-Za-z_]\w*=(?:"([^"]*)"|'([^']*)'|([^=\s]\S*))/.exec(pasted.trim());
  const text = (assignment ? (assignment[1] ?? assignment[2] ?? assignment[3] ?? "") : pasted).trim().replace(/^(["'])(.*)\1$/, "$2");
  if (!/^[ -~]+$/.test(text)) throw new Error("that is no token: it is empty, or has a character that a header cannot hold");
  if (/\s\$\{?\w+\}?$|^\$/.test(text)) throw new Error("that only names a shell variable; paste the line that sets the variable");
  const [, name, value] = /^([\w-]+):\s+(.+)$/.exec(text) ?? [];
  if (name && value) return { [name]: value };
  if (text.includes(" ")) return { Authorization: text };
  return takesAPIKeys && !jwt.test(text) ? { "X-API-Key": text } : { Authorization: `Bearer ${text}` };
}

export async function tradePassword(user: string, password: string): Promise<Credentials> {
  const response = await request("/-/authenticate", { method: "POST", body: new URLSearchParams({ user, password }) });
  const { access_token }: { access_token: string } = await response.json();
  return { Authorization: `Bearer ${access_token}` };
}

/** Throws unless the gateway knows the credentials. */
export async function verify(credentials: Credentials): Promise<void> {
  const session: Session = await (await request("/-/docs/session.json", { headers: credentials })).json();
  if (!session.subject && session.roles.length <= 1) throw new Error("the gateway does not read credentials from that header");
}
