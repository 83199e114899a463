import type { JSX } from "preact";
import type { Session } from "./api";
import { Link, type Place, urlOf } from "./place";
import { Choice, Empty } from "./widgets";

type App = Session["apps"][number];

/** Returns the app that the URL names, if the visitor has it. If the URL names none, it returns the first in which the visitor has something. */
export function chosenApp({ apps }: Session, place: Place): App | undefined {
  const named = place.parameters.app;
  return named ? apps.find((app) => app.name === named) : (apps.find((app) => app.versions.length > 0) ?? apps[0]);
}

/** Stands in for a view whose URL names an unknown app. Another app's action of the same name must not take its place. */
export function NoSuchApp({ place }: { place: Place }): JSX.Element {
  return (
    <Empty title="You have no such app">
      <Link to={urlOf(place.view, {})}>Show your apps</Link>
    </Empty>
  );
}

export function AppChoice({ session, app }: { session: Session; app: App }): JSX.Element | null {
  if (session.apps.length < 2) return null;
  const resets = Object.fromEntries(
    ["version", "role", "controller", "action", "method", "under", "columnOffset"].map((name) => [name, undefined]),
  );
  return <Choice label="App" name="app" value={app.name} resets={resets} choices={session.apps.map(({ name }) => name)} />;
}
