import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { ActionForm, FormField } from "../api";
import { count } from "../format";
import { messageOf } from "../gateway";
import { load, store } from "../storage";
import { Breakable, Method, Names } from "../widgets";
import { useExchange } from "./exchange";
import { Field } from "./Field";
import { Reply } from "./Reply";
import { buildRequest, type Draft, type Files, hasJSONBody, jsonBodyOf, keyOf } from "./request";

/** Optional fields past this number in one place are folded away. */
const maxUnfolded = { query: 4, body: 10 };

export function Call({ form, draftKey, isAdmin }: { form: ActionForm; draftKey: string; isAdmin: boolean }): JSX.Element {
  const [draft, setDraft] = useState(() => load<Draft>(draftKey, { values: {} }));
  const [mistake, setMistake] = useState("");
  const files = useRef<Files>({});
  const element = useRef<HTMLFormElement>(null);
  const { exchange, start, stop } = useExchange(isAdmin);
  useEffect(() => {
    const controls = [...(element.current?.querySelectorAll<HTMLElement>("input, select, textarea, [type=submit]") ?? [])];
    controls.find((control) => !control.closest("details"))?.focus({ preventScroll: true });
  }, []);

  function change(next: (last: Draft) => Partial<Draft>): void {
    setDraft((last) => {
      const changed = { ...last, ...next(last) };
      store(draftKey, changed);
      return changed;
    });
  }
  function attempt(task: () => void): void {
    try {
      setMistake("");
      task();
    } catch (error) {
      setMistake(messageOf(error));
    }
  }
  function submit(event: Event): void {
    event.preventDefault();
    // A second Enter must not repeat a write that is still under way.
    if (form.method !== "GET" && exchange && !exchange.isDone) return;
    attempt(() => start(form.method, buildRequest(form, draft, files.current)));
  }
  function submitOnEnter(event: KeyboardEvent): void {
    // Enter may still be held from opening the action, or from the last call.
    const startsLine = event.target instanceof HTMLTextAreaElement && !event.ctrlKey && !event.metaKey;
    if (event.key === "Enter" && event.repeat && !startsLine) {
      event.preventDefault();
      return;
    }
    // In an input the browser submits by itself. In a textarea, Enter alone starts a new line.
    const isWanted = event.target instanceof HTMLSelectElement || event.ctrlKey || event.metaKey;
    if (event.key === "Enter" && isWanted) {
      event.preventDefault();
      element.current?.requestSubmit();
    }
  }
  function switchBodyEditor(): void {
    attempt(() => {
      const body = draft.body === undefined ? jsonBodyOf(form, draft) : undefined;
      change(() => ({ body }));
    });
  }

  const input = (field: FormField): JSX.Element => (
    <Field
      key={keyOf(field)}
      field={field}
      value={draft.values[keyOf(field)] ?? ""}
      onValue={(value) => change((last) => ({ values: { ...last.values, [keyOf(field)]: value } }))}
      onFile={(file) => {
        files.current[keyOf(field)] = file;
      }}
    />
  );
  const filledOf = (fields: FormField[]): number => fields.filter((field) => draft.values[keyOf(field)]).length;
  const group = (place: "query" | "body"): JSX.Element => {
    const all = form.fields.filter((field) => field.in === place);
    const optional = all.filter((field) => !field.required);
    const folded = optional.length > maxUnfolded[place] + 1 ? optional.slice(maxUnfolded[place]) : [];
    return (
      <>
        <div class="fields">{all.filter((field) => !folded.includes(field)).map(input)}</div>
        {folded.length > 0 && (
          <Folded title={`${folded.length} more ${place === "query" ? "parameters" : "fields"}`} filled={filledOf(folded)}>
            {folded.map(input)}
          </Folded>
        )}
      </>
    );
  };

  return (
    <>
      <form ref={element} class="card call-form" onSubmit={submit} onKeyDown={submitOnEnter}>
        <Heading form={form} />
        <div class="fields">{form.fields.filter((field) => field.in === "path").map(input)}</div>
        {form.body && (
          <fieldset>
            <legend>Body</legend>
            <p class="hint">
              {draft.body === undefined && form.body.kind !== "raw" && "Only the fields that you fill in are sent. "}
              {hasJSONBody(form) && (
                <button type="button" class="plain" onClick={switchBodyEditor}>
                  {draft.body === undefined ? "Edit as JSON" : "Discard the JSON, and use the fields"}
                </button>
              )}
            </p>
            {form.body.kind === "raw" && (
              <input
                type="file"
                aria-label="The file to send"
                onChange={(event) => {
                  files.current[""] = event.currentTarget.files?.[0];
                }}
              />
            )}
            {draft.body === undefined || !hasJSONBody(form) ? (
              group("body")
            ) : (
              <textarea
                class="whole-body"
                aria-label="The body as JSON"
                rows={10}
                spellcheck={false}
                value={draft.body}
                onInput={({ currentTarget: { value } }) => change(() => ({ body: value }))}
              />
            )}
          </fieldset>
        )}
        {form.fields.some((field) => field.in === "query") && (
          <fieldset>
            <legend>Query</legend>
            {group("query")}
          </fieldset>
        )}
        {form.moreFields && <p class="hint">{count(form.moreFields, "further field")} can be sent as JSON, or as other parameters.</p>}
        <Folded title="Reply options" filled={filledOf(form.options) + (draft.query ? 1 : 0)}>
          {form.options.map(input)}
          <Field
            field={{ name: "Other parameters", in: "query", type: "string", example: "a=1&b=2" }}
            value={draft.query ?? ""}
            onValue={(query) => change(() => ({ query }))}
            onFile={() => {}}
          />
        </Folded>
        {mistake && (
          <p class="banner bad" role="alert">
            {mistake}
          </p>
        )}
        <div class="row send">
          <button type="submit" class="primary" disabled={form.socket}>
            Send {form.method}
          </button>
          {exchange && !exchange.isDone && (
            <button type="button" onClick={stop}>
              Stop
            </button>
          )}
          <span class="hint">{form.socket ? "This action is a WebSocket, which the console does not open." : "or press Enter"}</span>
        </div>
      </form>
      {exchange ? (
        <Reply exchange={exchange} isAdmin={isAdmin} />
      ) : (
        form.replyFields.length > 0 && (
          <p class="hint reply-fields">
            Nothing has been sent yet. A reply may show you <Names names={form.replyFields} />
          </p>
        )
      )}
    </>
  );
}

function Heading({ form }: { form: ActionForm }): JSX.Element {
  return (
    <>
      <h2>
        <Breakable text={form.name} />
      </h2>
      <p class="route">
        <Method name={form.method} />
        <code>
          <Breakable text={form.path} />
        </code>
      </p>
      {form.description && <p class="description">{form.description}</p>}
      {form.ends && (
        <p class="banner warn">
          Version {form.version} ends on {form.ends.date}. {form.ends.message}
        </p>
      )}
    </>
  );
}

/** Fields that are folded away. The summary says how many are filled in, since those are sent too. */
function Folded({ title, filled, children }: { title: string; filled: number; children: ComponentChildren }): JSX.Element {
  return (
    <details>
      <summary>
        {title} {filled > 0 && <span class="tag">{filled} set</span>}
      </summary>
      <div class="fields">{children}</div>
    </details>
  );
}
