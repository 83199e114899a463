import type { JSX } from "preact";
import { useContext, useState } from "preact/hooks";
import type { ActionForm, ActionSummary, Page, Session } from "../api";
import { AppChoice, chosenApp, NoSuchApp } from "../apps";
import { messageOf, type Parameters, queryOf, request } from "../gateway";
import { Link, type Place, urlWith } from "../place";
import { useLifetime, useResource, VisitorContext } from "../resource";
import { Breakable, Choice, Empty, Loaded, Method, Pager, SearchBox } from "../widgets";
import { Call } from "./Call";
import { saveFile } from "./files";

interface TryProps {
  session: Session;
  place: Place;
  isSignedIn: boolean;
}

export function Try({ session, place, isSignedIn }: TryProps): JSX.Element | null {
  const { q, offset, version, action, method } = place.parameters;
  const app = chosenApp(session, place);
  if (session.apps.every(({ versions }) => versions.length === 0)) {
    return isSignedIn ? <Empty title="You may call no action">No rule names one of your roles, or no rules are loaded.</Empty> : null;
  }
  if (!app) return <NoSuchApp place={place} />;
  const scope = { app: app.name, version };
  return (
    <div class={`try${action ? " has-call" : ""}`}>
      <section class="picker" aria-label="Actions">
        <search class="row">
          <SearchBox label="Search your actions" name="q" value={q} placeholder="A name or a path" />
          <AppChoice session={session} app={app} />
          {/* Even a visitor with one version needs the choice, since that version may not be the stable one. */}
          <Choice label="Version" name="version" value={version} choices={[["", "Stable"], ...app.versions.map(String)]} />
        </search>
        <Actions parameters={{ ...scope, q, offset }} action={action} method={method} />
        <Download scope={scope} />
      </section>
      <section class="call" aria-label="Call">
        {action ? (
          <OpenAction key={queryOf({ ...scope, action, method })} parameters={{ ...scope, action, method }} isAdmin={session.admin} />
        ) : (
          <Empty title="Choose an action">Calls go to the real backend, with your credentials.</Empty>
        )}
      </section>
    </div>
  );
}

function Actions({ parameters, action, method }: { parameters: Parameters; action?: string; method?: string }): JSX.Element {
  const actions = useResource<Page<ActionSummary>>("actions.json", parameters);
  return (
    <Loaded resource={actions}>
      {(page) =>
        page.total === 0 ? (
          <Empty title={parameters.q ? "No action matches" : "You may call no action in this version"} />
        ) : (
          <>
            <ul class="card rows actions" data-scroll="actions">
              {page.items.map((item) => (
                <li key={`${item.method} ${item.name}`}>
                  <Link to={urlWith({ action: item.name, method: item.method })} current={item.name === action && item.method === method}>
                    <Method name={item.method} />
                    <span class="name">
                      <Breakable text={item.name} />
                    </span>
                    <code class="path">
                      <Breakable text={item.path} />
                    </code>
                  </Link>
                </li>
              ))}
            </ul>
            <Pager page={page} of="actions" />
          </>
        )
      }
    </Loaded>
  );
}

function OpenAction({ parameters, isAdmin }: { parameters: Parameters; isAdmin: boolean }): JSX.Element {
  const form = useResource<ActionForm>("action.json", parameters);
  return (
    <>
      <Link class="back" to={urlWith({ action: undefined, method: undefined })}>
        ‹ All actions
      </Link>
      {form.status === 404 ? (
        <Empty title="You have no such action" />
      ) : (
        <Loaded resource={form}>{(data) => <Call form={data} draftKey={`draft${queryOf(parameters)}`} isAdmin={isAdmin} />}</Loaded>
      )}
    </>
  );
}

/** The document needs the visitor's credentials, so a plain link would not do. It can be large, so it is fetched only on request. */
function Download({ scope }: { scope: Parameters }): JSX.Element {
  const { credentials } = useContext(VisitorContext);
  const [state, setState] = useState("");
  const signal = useLifetime();
  async function download(): Promise<void> {
    setState("Loading…");
    try {
      saveFile(await (await request(`/-/openapi.json${queryOf(scope)}`, { headers: credentials, signal })).blob(), "openapi.json");
      setState("");
    } catch (error) {
      setState(messageOf(error));
    }
  }
  return (
    <p class="hint">
      <button type="button" class="plain" onClick={download}>
        Download as OpenAPI
      </button>{" "}
      <span role="status">{state}</span>
    </p>
  );
}
