import type { JSX } from "preact";
import type { Controllers, Session } from "../api";
import { AppChoice, chosenApp, NoSuchApp } from "../apps";
import type { Place } from "../place";
import { useResource } from "../resource";
import { Choice, Empty, Loaded, SearchBox } from "../widgets";
import { GridView } from "./Grid";
import { Results } from "./Results";

/** A new search leaves the grid that a result of the last one has opened. */
const leaveGrid = { scalars: undefined, action: undefined, under: undefined, columnOffset: undefined };

export function Access({ session, place }: { session: Session; place: Place }): JSX.Element {
  const app = chosenApp(session, place);
  const { q, role, scalars, action, offset } = place.parameters;
  const all = useResource<Controllers>("controllers.json", { app: app?.name });
  if (!app) return session.apps.length > 0 ? <NoSuchApp place={place} /> : <Empty title="No rules are loaded" />;
  return (
    <>
      <search class="row filters">
        <SearchBox label="Who can reach what?" name="q" value={q} resets={leaveGrid} placeholder="A field, shape, action, path or role" />
        <Choice label="Role" name="role" value={role} choices={[["", "Every role"], ...(all.data?.roles ?? [])]} />
        <AppChoice session={session} app={app} />
      </search>
      {q?.trim() && !action ? (
        <Results app={app.name} q={q} role={role} scalars={scalars} offset={offset} />
      ) : (
        <Loaded resource={all}>{({ controllers }) => <GridView app={app.name} controllers={controllers} place={place} />}</Loaded>
      )}
    </>
  );
}
