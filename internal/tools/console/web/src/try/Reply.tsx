import { type ComponentChild, h, type JSX } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import type { Explained } from "../api";
import { DecisionDetails, Outcome } from "../Decision";
import { sizeOf } from "../format";
import { useResource } from "../resource";
import { Loaded, Loading } from "../widgets";
import type { Exchange } from "./exchange";
import { saveFile } from "./files";

export function Reply({ exchange, isAdmin }: { exchange: Exchange; isAdmin: boolean }): JSX.Element {
  const { response, isDone } = exchange;
  const element = useRef<HTMLElement>(null);
  // biome-ignore lint/correctness/useExhaustiveDependencies: the reply grows at each of these steps
  useEffect(() => {
    element.current?.scrollIntoView({ block: "nearest" });
  }, [exchange.number, response, isDone]);
  const id = response?.headers.get("X-Request-Id");
  return (
    <div class="answers">
      <section ref={element} class="card reply" aria-label="Reply">
        <header aria-live="polite">
          <h2>Reply</h2>
          {response && <Status response={response} />}
          {response && (
            <span class="hint">
              {exchange.milliseconds} ms · {sizeOf(exchange.bytes)}
              {exchange.isCut ? ", and then stopped" : !isDone && " so far"}
            </span>
          )}
          <code class="request-line">{exchange.line}</code>
        </header>
        {exchange.error && (
          <p class="banner bad" role="alert">
            {exchange.error}
          </p>
        )}
        {response ? <Body exchange={exchange} response={response} /> : !isDone && <Loading />}
        {response && response.type !== "opaqueredirect" && (
          <details>
            <summary>Headers</summary>
            <pre>{[...response.headers].map(([name, value]) => `${name}: ${value}`).join("\n")}</pre>
          </details>
        )}
      </section>
      {isAdmin && isDone && id && <Decisions key={id} id={id} />}
    </div>
  );
}

function Status({ response }: { response: Response }): JSX.Element {
  if (response.type === "opaqueredirect") return <span class="tag warn">A redirect, which was not followed</span>;
  return <span class={`tag status ${response.ok ? "good" : "bad"}`}>{`${response.status} ${response.statusText}`.trim()}</span>;
}

const maxShownBytes = 200_000;

function Body({ exchange: { chunks, bytes, isDone }, response }: { exchange: Exchange; response: Response }): JSX.Element | null {
  const type = response.headers.get("Content-Type") ?? "";
  const isText = /^text\/|json|xml|yaml|^$/.test(type);
  const shownBytes = Math.min(bytes, maxShownBytes);
  const content = useMemo(() => {
    const decoder = new TextDecoder();
    let text = "";
    for (const chunk of isText ? chunks : []) {
      if (text.length < shownBytes) text += decoder.decode(chunk, { stream: true });
    }
    text = text.slice(0, maxShownBytes);
    return /json/.test(type) && !/ndjson|jsonl|stream/.test(type) ? indented(text) : text;
  }, [chunks, shownBytes, isText, type]);
  if (bytes === 0) return isDone ? <p class="hint">The reply has no body.</p> : null;
  return (
    <>
      {isText && (
        // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll the text
        <pre class="body" tabIndex={0}>
          {content}
        </pre>
      )}
      {(!isText || bytes > maxShownBytes) && (
        <p class="hint">
          {isText ? `Only the first ${sizeOf(maxShownBytes)} are shown.` : `The body is ${type}.`}{" "}
          <button type="button" class="plain" onClick={() => saveFile(new Blob(chunks), "reply")}>
            Save what was read
          </button>
        </p>
      )}
    </>
  );
}

/** Indents JSON token by token. Parsing it would round large numbers, and would fail on a text that is cut off. */
function indented(json: string): ComponentChild[] {
  const parts: ComponentChild[] = [];
  let [plain, depth] = ["", 0];
  const newLine = (): string => `\n${"  ".repeat(Math.max(0, Math.min(depth, 40)))}`;
  for (const [token, name] of json.matchAll(/("(?:[^"\\]|\\.)*")\s*:|"(?:[^"\\]|\\.)*"?|\{\s*\}|\[\s*\]|[{}[\],]|[^\s{}[\],"]+/g)) {
    if (name) {
      parts.push(plain, h("span", { class: "key" }, name));
      plain = ": ";
    } else if (token === "{" || token === "[") {
      depth++;
      plain += token + newLine();
    } else if (token === "}" || token === "]") {
      depth--;
      plain += newLine() + token;
    } else {
      plain += token === "," ? token + newLine() : token;
    }
  }
  return [...parts, plain];
}

function Decisions({ id }: { id: string }): JSX.Element {
  const explained = useResource<Explained>("decision.json", { id });
  if (explained.status === 404 || explained.data?.decisions.length === 0)
    return <p class="hint">The gateway has no decision for this call.</p>;
  return (
    <Loaded resource={explained}>
      {({ decisions }) =>
        decisions.map((decision) => (
          <section key={decision.call} class="card reply decided" aria-label={`Decision ${decision.call + 1}`}>
            <header>
              <h2>Decision</h2>
              <Outcome decision={decision} />
              <code>{decision.action}</code>
              {decision.code && <span class="hint">{decision.code}</span>}
            </header>
            <DecisionDetails decision={decision} />
          </section>
        ))
      }
    </Loaded>
  );
}
