import { useContext, useEffect, useRef, useState } from "preact/hooks";
import { messageOf, send } from "../gateway";
import { VisitorContext } from "../resource";
import type { BuiltRequest } from "./request";

/** The most of a reply that is read. A stream would otherwise fill the tab's memory. */
export const maxReplyBytes = 2_000_000;

/** One call, as far as it has got. */
export interface Exchange {
  number: number;
  line: string;
  /** Absent until the reply's head has come. */
  response?: Response;
  milliseconds?: number;
  chunks: Uint8Array<ArrayBuffer>[];
  bytes: number;
  isDone: boolean;
  /** The visitor stopped the call, or the reply was too long. */
  isCut?: boolean;
  error?: string;
}

interface Exchanges {
  exchange?: Exchange;
  start(method: string, request: BuiltRequest): void;
  stop(): void;
}

/** Makes one call at a time. With wantsDecision, the gateway keeps its decision for an admin to fetch. */
export function useExchange(wantsDecision: boolean): Exchanges {
  const { credentials } = useContext(VisitorContext);
  const [exchange, setExchange] = useState<Exchange>();
  const running = useRef<AbortController>(undefined);
  useEffect(() => () => running.current?.abort(), []);

  async function run(method: string, { url, headers, body }: BuiltRequest): Promise<void> {
    running.current?.abort();
    const own = new AbortController();
    running.current = own;
    let state: Exchange = { number: (exchange?.number ?? 0) + 1, line: `${method} ${url}`, chunks: [], bytes: 0, isDone: false };
    const update = (changes: Partial<Exchange>): void => {
      state = { ...state, ...changes };
      if (running.current === own) setExchange(state);
    };
    update({});
    const began = performance.now();
    try {
      const all = { ...headers, ...credentials, ...(wantsDecision && { "Iogate-Explain": "true" }) };
      // Following a redirect would make a second call, which the visitor did not ask for.
      const response = await send(url, { method, headers: all, body, redirect: "manual", signal: own.signal });
      update({ response, milliseconds: Math.round(performance.now() - began) });
      const reader = response.body?.getReader();
      for (let part = await reader?.read(); part?.value; part = await reader?.read()) {
        state.chunks.push(part.value);
        update({ bytes: state.bytes + part.value.length });
        if (state.bytes > maxReplyBytes) own.abort();
      }
      update({ isDone: true });
    } catch (error) {
      update(own.signal.aborted ? { isDone: true, isCut: true } : { isDone: true, error: messageOf(error) });
    }
  }
  return { exchange, start: (method, request) => void run(method, request), stop: () => running.current?.abort() };
}
