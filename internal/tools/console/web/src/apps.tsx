import type { JSX } from "preact";
import type { Session } from "./api";
import type { Place } from "./place";
import { Choice } from "./widgets";

type App = Session["apps"][number];

/** Returns the app that the URL names, or else the first in which the visitor has something. */
export function chosenApp({ apps }: Session, place: Place): App | undefined {
  return apps.find((app) => app.name === place.parameters.app) ?? apps.find((app) => app.versions.length > 0) ?? apps[0];
}

export function AppChoice({ session, app }: { session: Session; app: App }): JSX.Element | null {
  if (session.apps.length < 2) return null;
  const resets = Object.fromEntries(
    ["version", "controller", "action", "method", "under", "columnOffset"].map((name) => [name, undefined]),
  );
  return <Choice label="App" name="app" value={app.name} resets={resets} choices={session.apps.map(({ name }) => name)} />;
}
