// The small parts that several views use.

import { type ComponentChildren, h, type JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Page, Position, Sensitivity } from "./api";
import type { Parameters } from "./gateway";
import { Link, navigate, urlWith } from "./place";
import type { Resource } from "./resource";

export function Failure({ resource }: { resource: Resource<unknown> }): JSX.Element {
  return (
    <div class="banner bad" role="alert">
      <span>{resource.error}</span>
      <button type="button" onClick={resource.reload}>
        Try again
      </button>
    </div>
  );
}

/** Shows a resource once it has loaded, and otherwise says that it is loading or has failed. */
export function Loaded<Data>({ resource, children }: { resource: Resource<Data>; children(data: Data): ComponentChildren }): JSX.Element {
  return (
    <div class="loaded" aria-busy={resource.isLoading}>
      {resource.error && <Failure resource={resource} />}
      {resource.data === undefined ? resource.isLoading && <Loading /> : children(resource.data)}
    </div>
  );
}

export function Loading(): JSX.Element {
  return (
    <p class="loading" role="status">
      Loading…
    </p>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="empty" role="status">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

interface PagerProps {
  page: Page<unknown>;
  /** The plural of what the page holds. */
  of: string;
  parameter?: string;
  stay?: boolean;
}

export function Pager({ page, of, parameter = "offset", stay }: PagerProps): JSX.Element | null {
  if (page.total <= page.items.length) return null;
  const end = page.offset + page.items.length;
  // The two links keep their places on the first and the last page, so that the keyboard's focus is not lost.
  const step = (offset: number, label: string, text: string): JSX.Element => (
    <Link
      class={`button${offset === page.offset ? " idle" : ""}`}
      to={urlWith({ [parameter]: offset })}
      label={`${label} ${of}`}
      stay={stay}
    >
      {text}
    </Link>
  );
  return (
    <div class="pager">
      <span>
        {page.items.length > 0 ? `${page.offset + 1}–${end}` : "None"} of {page.total.toLocaleString("en")} {of}
      </span>
      {step(Math.max(0, Math.min(page.offset, page.total) - page.size), "Previous", "‹")}
      {step(end < page.total ? end : page.offset, "Next", "›")}
    </div>
  );
}

interface FilterProps {
  label: string;
  /** The URL's parameter that holds the value. */
  name: string;
  value: string | undefined;
  /** The other parameters that a change of the value resets. */
  resets?: Parameters;
}

/** Short, since the gateway answers faster than most people type. It only keeps a held key from making a search of each repeat. */
const typingPause = 35;

export function SearchBox({ label, name, value = "", resets, placeholder }: FilterProps & { placeholder?: string }): JSX.Element {
  // While the visitor types, the box is ahead of the URL.
  const [typed, setTyped] = useState<string>();
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);
  function change(text: string): void {
    setTyped(text);
    clearTimeout(timer.current);
    timer.current = setTimeout(() => {
      navigate(urlWith({ offset: undefined, ...resets, [name]: text }), "replace");
      setTyped(undefined);
    }, typingPause);
  }
  return (
    <label class="filter grow">
      <span>{label}</span>
      <input
        type="search"
        name={name}
        value={typed ?? value}
        placeholder={placeholder}
        maxLength={200}
        autocomplete="off"
        spellcheck={false}
        onInput={(event) => change(event.currentTarget.value)}
      />
    </label>
  );
}

/** Each choice is a value, or a value and its label. */
export function Choice({
  label,
  name,
  value = "",
  resets,
  choices,
}: FilterProps & { choices: (string | [string, string])[] }): JSX.Element {
  const pairs = choices.map((choice) => (typeof choice === "string" ? [choice, choice] : choice));
  // The URL may hold a value that the rules do not have, or no longer have. It still applies, so it must be seen.
  if (!pairs.some(([option]) => option === value)) pairs.push([value, value]);
  return (
    <label class="filter">
      <span>{label}</span>
      <select
        name={name}
        value={value}
        onChange={(event) => navigate(urlWith({ offset: undefined, ...resets, [name]: event.currentTarget.value }))}
      >
        {pairs.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

export function Method({ name }: { name: string }): JSX.Element {
  return <span class={`method ${name.toLowerCase()}`}>{name}</span>;
}

export function Sensitive({ as }: { as?: Sensitivity }): JSX.Element | null {
  return as ? <span class={`tag ${as === "secret" ? "bad" : "warn"}`}>{as}</span> : null;
}

export function At({ position }: { position?: Partial<Position> }): JSX.Element | null {
  if (!position?.file) return null;
  return (
    <code class="at" title={position.file}>
      {[position.file.split(/[/\\]/).at(-1), position.line, position.column].filter(Boolean).join(":")}
    </code>
  );
}

/** Shows the start of a long text, and the rest on request. */
export function Abridged({ text, id }: { text: string; id?: string }): JSX.Element {
  const [isWhole, setWhole] = useState(false);
  const start = text.length > 130 && !isWhole ? /^.{1,100}(?=\s)|^.{100}/s.exec(text)?.[0] : undefined;
  return (
    <span id={id}>
      {start ?? text}{" "}
      {(start || isWhole) && (
        <button type="button" class="plain" aria-expanded={isWhole} onClick={() => setWhole(!isWhole)}>
          {isWhole ? "less" : "more…"}
        </button>
      )}
    </span>
  );
}

export function Names({ names }: { names: string[] }): JSX.Element {
  return (
    <span class="names">
      {names.map((name) => (
        <code key={name}>{name}</code>
      ))}
    </span>
  );
}

/** Shows a long name or path so that it breaks at a slash, a dot or a capital letter. */
export function Breakable({ text }: { text: string }): JSX.Element {
  return <>{text.split(/(?<=.)(?=[/.])|(?<=[a-z])(?=[A-Z])|(?<=_)/).flatMap((part, i) => (i === 0 ? [part] : [h("wbr", null), part]))}</>;
}
