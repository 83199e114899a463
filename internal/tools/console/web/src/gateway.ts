// Requests to the gateway that serves the page.

/** What a proxy in front has put before the gateway's own paths. This script is at /-/docs/console.js. */
export const prefix: string = new URL("../..", import.meta.url).pathname.slice(0, -1);

/** The headers that say who the visitor is. They are empty for an anonymous visitor. */
export type Credentials = Record<string, string>;

export type Parameters = Record<string, string | number | undefined>;

export class Refusal extends Error {
  constructor(
    readonly status: number,
    detail: string,
  ) {
    super(detail);
  }
}

/** Returns a query string with its question mark, or "". Parameters that are empty or 0 are left out. */
export function queryOf(parameters: Parameters): string {
  const given = Object.entries(parameters).filter(([, value]) => value);
  // A slash needs no escape in a query, and an action's name reads better with it.
  const text = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)]))).replaceAll("%2F", "/");
  return text && `?${text}`;
}

/** Sends no cookie. That also keeps a 401 from opening the browser's own password dialog. */
export async function send(url: string, init: RequestInit): Promise<Response> {
  try {
    return await fetch(url, { ...init, credentials: "omit", cache: "no-store" });
  } catch (error) {
    throw init.signal?.aborted ? error : new Error("The gateway did not answer. Check that it is running.");
  }
}

/** Requests one of the gateway's own routes, and throws a Refusal unless it succeeds. */
export async function request(path: string, init: RequestInit): Promise<Response> {
  const response = await send(prefix + path, init);
  if (response.ok) return response;
  const problem: { detail?: string } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, problem.detail ?? `the gateway answered ${response.status}`);
}

export function messageOf(error: unknown): string {
  const text = error instanceof Error ? error.message : String(error);
  return text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
}
