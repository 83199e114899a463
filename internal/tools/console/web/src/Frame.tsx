import type { ComponentChildren, JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { Session } from "./api";
import { timeOf } from "./format";
import { prefix } from "./gateway";
import { Link, type Place, urlOf, type View, views } from "./place";
import { At } from "./widgets";

const titles: Record<View, string> = { try: "Try", access: "Access", activity: "Activity", drift: "Drift" };

interface FrameProps {
  place: Place;
  session?: Session;
  /** Absent if nobody is signed in. */
  onSignOut?(): void;
  children: ComponentChildren;
}

/** What surrounds every view: the navigation, the visitor, and for an admin the state of the rules. */
export function Frame({ place, session, onSignOut, children }: FrameProps): JSX.Element {
  useEffect(() => {
    document.title = `${titles[place.view]} · iogate`;
  }, [place.view]);
  return (
    <>
      <header class="top">
        <span class="brand">
          <img src={`${prefix}/-/docs/icon.svg`} alt="" width="22" height="22" />
          iogate
        </span>
        {session?.admin && (
          <nav aria-label="Views">
            {views.map((view) => (
              <Link key={view} to={urlOf(view, { app: place.parameters.app })} current={view === place.view}>
                {titles[view]}
              </Link>
            ))}
          </nav>
        )}
        {onSignOut && (
          <div class="visitor">
            <span class="subject">{session?.subject}</span>
            <span class="roles">{session?.roles.slice(0, -1).join(", ")}</span>
            <button type="button" onClick={onSignOut}>
              Sign out
            </button>
          </div>
        )}
      </header>
      <main>
        <h1 class="unseen">{titles[place.view]}</h1>
        {session?.rules && <RulesState rules={session.rules} />}
        {children}
      </main>
    </>
  );
}

function RulesState({ rules }: { rules: NonNullable<Session["rules"]> }): JSX.Element {
  return (
    <>
      <p class="revision">
        {rules.audit && <span class="tag warn">Audit mode: fields are not filtered</span>}
        {rules.revision ? (
          <span>
            Revision <code title={rules.revision}>{rules.revision.slice(0, 12)}</code>, loaded at{" "}
            <time dateTime={rules.loadedAt}>{timeOf(rules.loadedAt)}</time>
          </span>
        ) : (
          "No rules are loaded"
        )}
      </p>
      {rules.errors.length > 0 && (
        <div class="banner bad load-errors" role="alert">
          <strong>The last load failed{rules.revision && ", so the earlier rules are still in force"}.</strong>
          <ul>
            {rules.errors.map((error) => (
              <li key={JSON.stringify(error)}>
                <At position={error} /> {error.message}
              </li>
            ))}
          </ul>
        </div>
      )}
    </>
  );
}
