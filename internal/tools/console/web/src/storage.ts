// What the console keeps in the tab's sessionStorage: the credentials, drafts and scroll positions.

const prefix = "iogate.";

export function load<Value>(key: string, absent: Value): Value {
  try {
    return JSON.parse(sessionStorage.getItem(prefix + key) ?? "null") ?? absent;
  } catch {
    return absent;
  }
}

export function store(key: string, value: unknown): void {
  try {
    sessionStorage.setItem(prefix + key, JSON.stringify(value));
  } catch {
    // The storage is full or turned off. The page works without it until the next reload.
  }
}

/** Removes all that the console has stored. A backend's own pages may share the origin, so their keys stay. */
export function forgetAll(): void {
  for (const key of Object.keys(sessionStorage)) {
    if (key.startsWith(prefix)) sessionStorage.removeItem(key);
  }
}
