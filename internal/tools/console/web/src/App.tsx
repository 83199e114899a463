import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { Activity } from "./Activity";
import { Access } from "./access/Access";
import type { Session } from "./api";
import { Drift } from "./Drift";
import { Frame } from "./Frame";
import type { Credentials } from "./gateway";
import { navigate, type Place, urlOf, usePlace } from "./place";
import { usePolling, useResource, type Visitor, VisitorContext } from "./resource";
import { SignIn, type SignInWays } from "./SignIn";
import { forgetAll, load, store } from "./storage";
import { Try } from "./try/Try";
import { Empty, Loaded } from "./widgets";

/** A visit lasts from one change of the credentials to the next. Nothing of one visit is shown in another. */
interface Visit {
  number: number;
  credentials: Credentials;
  /** If set, the page shows only the sign-in, with this text, and makes no request. */
  ended?: string;
}

export function App(): JSX.Element {
  const place = usePlace();
  const [visit, setVisit] = useState<Visit>(() => ({ number: 0, credentials: load<Credentials>("credentials", {}) }));
  const ways = useRef<SignInWays>(undefined);

  function begin(credentials: Credentials, ended?: string): void {
    forgetAll();
    if (Object.keys(credentials).length > 0) store("credentials", credentials);
    setVisit(({ number }) => ({ number: number + 1, credentials, ended }));
  }
  function signOut(): void {
    navigate(urlOf(place.view, {}), "replace");
    begin({}, "You are signed out.");
  }
  // The browser may bring back a page as it was before its visitor signed out on a later page.
  useEffect(() => {
    const reloadIfRestored = (event: PageTransitionEvent): void => {
      if (!event.persisted) return;
      const credentials = load<Credentials>("credentials", {});
      setVisit((last) =>
        JSON.stringify(last.credentials) === JSON.stringify(credentials) ? last : { number: last.number + 1, credentials },
      );
    };
    addEventListener("pageshow", reloadIfRestored);
    return () => removeEventListener("pageshow", reloadIfRestored);
  }, []);

  if (visit.ended && ways.current) {
    return (
      <Frame place={place}>
        <SignIn ways={ways.current} notice={visit.ended} onSignIn={begin} onSkip={() => begin({})} />
      </Frame>
    );
  }
  return (
    <Visiting
      key={visit.number}
      credentials={visit.credentials}
      notice={visit.ended}
      place={place}
      onSignIn={begin}
      onSignOut={signOut}
      onExpired={(detail) => begin({}, `You are signed out. ${detail}`)}
      onSession={({ apiKeys, passwords, tokens, demo }) => {
        ways.current = { apiKeys, passwords, tokens, demo };
      }}
    />
  );
}

interface VisitingProps {
  credentials: Credentials;
  notice?: string;
  place: Place;
  onSignIn(credentials: Credentials): void;
  onSignOut(): void;
  onExpired(detail: string): void;
  onSession(session: Session): void;
}

/** Counts how often the visitor has come back to the window, perhaps from editing rules. */
function useReturns(): number {
  const [returns, setReturns] = useState(0);
  useEffect(() => {
    const count = (): void => setReturns((last) => last + 1);
    addEventListener("focus", count);
    return () => removeEventListener("focus", count);
  }, []);
  return returns;
}

function Visiting(props: VisitingProps): JSX.Element {
  const { credentials, onExpired } = props;
  const visitor: Visitor = { credentials, edition: String(useReturns()), onExpired };
  return (
    <VisitorContext.Provider value={visitor}>
      <Page {...props} visitor={visitor} />
    </VisitorContext.Provider>
  );
}

function Page({ visitor, notice, place, onSignIn, onSignOut, onSession }: VisitingProps & { visitor: Visitor }): JSX.Element {
  const session = useResource<Session>("session.json");
  usePolling(session, session.data?.admin === true);
  if (session.data) onSession(session.data);
  const isSignedIn = Object.keys(visitor.credentials).length > 0;
  const revision = session.data?.rules?.revision ?? "";
  const current = useMemo(() => ({ ...visitor, edition: `${visitor.edition} ${revision}` }), [visitor, revision]);
  return (
    <Frame place={place} session={session.data} onSignOut={isSignedIn ? onSignOut : undefined}>
      <Loaded resource={session}>
        {(data) => (
          <VisitorContext.Provider value={current}>
            {!isSignedIn && !data.admin && <SignIn ways={data} notice={notice} onSignIn={onSignIn} />}
            <CurrentView session={data} place={place} isSignedIn={isSignedIn} />
          </VisitorContext.Provider>
        )}
      </Loaded>
    </Frame>
  );
}

function CurrentView({ session, place, isSignedIn }: { session: Session; place: Place; isSignedIn: boolean }): JSX.Element | null {
  if (place.view === "try") return <Try session={session} place={place} isSignedIn={isSignedIn} />;
  if (!session.admin) {
    return (
      <Empty title="This view is for administrators">
        It needs one of the roles in <code>admin.roles</code>.
      </Empty>
    );
  }
  if (place.view === "access") return <Access session={session} place={place} />;
  return place.view === "activity" ? <Activity place={place} /> : <Drift place={place} />;
}
