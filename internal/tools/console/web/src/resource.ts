import { createContext } from "preact";
import { useCallback, useContext, useEffect, useLayoutEffect, useState } from "preact/hooks";
import { type Credentials, messageOf, type Parameters, queryOf, Refusal, request } from "./gateway";

/** What every request of the page needs to know. */
export interface Visitor {
  credentials: Credentials;
  /** Changes whenever what is shown may be out of date. Every resource is then fetched again. */
  edition: string;
  /** Called when the gateway no longer takes the credentials. */
  onExpired(detail: string): void;
}

export const VisitorContext = createContext<Visitor>({ credentials: {}, edition: "", onExpired() {} });

export interface Resource<Data> {
  /** The last answer. While another URL is loading it is that of the previous URL, so that the page does not flicker. */
  data?: Data;
  error?: string;
  /** The status of the refusal, if the error is one. */
  status?: number;
  /** True until the current URL has been answered once. */
  isLoading: boolean;
  reload(): void;
}

/** Fetches one of the routes under /-/docs. */
export function useResource<Data>(route: string, parameters: Parameters = {}): Resource<Data> {
  const { credentials, edition, onExpired } = useContext(VisitorContext);
  const url = `/-/docs/${route}${queryOf(parameters)}`;
  const [state, setState] = useState<{ url?: string; data?: Data; error?: string; status?: number }>({});
  const [attempt, setAttempt] = useState(0);
  // biome-ignore lint/correctness/useExhaustiveDependencies: a new edition or attempt is a reason to fetch again
  useEffect(() => {
    const stop = new AbortController();
    request(url, { headers: credentials, signal: stop.signal })
      .then(async (response) => {
        const data: Data = await response.json();
        if (!stop.signal.aborted) setState({ url, data });
      })
      .catch((error: unknown) => {
        if (stop.signal.aborted) return;
        const status = error instanceof Refusal ? error.status : undefined;
        if (status === 401 && Object.keys(credentials).length > 0) onExpired(messageOf(error));
        // An outage keeps what this URL last showed, with its draft and its scroll position. A refusal does not.
        const isOutage = status === undefined || status >= 500 || status === 429;
        setState((last) => ({ url, error: messageOf(error), status, data: isOutage && last.url === url ? last.data : undefined }));
      });
    return () => stop.abort();
  }, [url, credentials, edition, attempt]);
  const reload = useCallback(() => setAttempt((count) => count + 1), []);
  const isLoading = state.url !== url;
  return { data: state.data, error: isLoading ? undefined : state.error, status: state.status, isLoading, reload };
}

/** Returns a signal that is aborted when the component leaves the page, so that a late answer has no effect on another visit. */
export function useLifetime(): AbortSignal {
  const [lifetime] = useState(() => new AbortController());
  useLayoutEffect(() => () => lifetime.abort(), [lifetime]);
  return lifetime.signal;
}

const pollInterval = 5000;

/** Reloads a resource every few seconds, while isOn is true and the tab is in view. */
export function usePolling({ reload, isLoading }: Resource<unknown>, isOn: boolean): void {
  useEffect(() => {
    if (!isOn || isLoading) return;
    const timer = setInterval(() => document.hidden || reload(), pollInterval);
    return () => clearInterval(timer);
  }, [reload, isOn, isLoading]);
}
