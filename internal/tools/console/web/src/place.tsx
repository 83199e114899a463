// The view, the search and whatever is open are all in the URL. This file reads and changes that URL.

import type { ComponentChildren, JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { type Parameters, prefix, queryOf } from "./gateway";
import { restoreScroll, saveScroll } from "./scroll";

export const views = ["try", "access", "activity", "drift"] as const;
export type View = (typeof views)[number];

export interface Place {
  view: View;
  parameters: Record<string, string | undefined>;
}

function currentPlace(): Place {
  const last = location.pathname.replace(/\/$/, "").split("/").at(-1);
  return { view: views.find((view) => view === last) ?? "try", parameters: Object.fromEntries(new URLSearchParams(location.search)) };
}

export function urlOf(view: View, parameters: Parameters): string {
  return `${prefix}/-/docs${view === "try" ? "" : `/${view}`}${queryOf(parameters)}`;
}

/** Returns the current URL with some parameters changed. An undefined one is removed. */
export function urlWith(changes: Parameters): string {
  const { view, parameters } = currentPlace();
  return urlOf(view, { ...parameters, ...changes });
}

const moved = "iogate:moved";

/** Goes to a URL of the console. With "replace", the Back button skips the current one, which suits a search as it is typed. */
export function navigate(url: string, how: "push" | "replace" = "push"): void {
  saveScroll();
  history[how === "push" ? "pushState" : "replaceState"](null, "", url);
  dispatchEvent(new Event(moved));
}

export function usePlace(): Place {
  const [place, setPlace] = useState(currentPlace);
  useEffect(() => {
    const stop = new AbortController();
    addEventListener(moved, () => setPlace(currentPlace()), stop);
    addEventListener(
      "popstate",
      () => {
        restoreScroll();
        setPlace(currentPlace());
      },
      stop,
    );
    return () => stop.abort();
  }, []);
  return place;
}

interface LinkProps {
  to: string;
  children: ComponentChildren;
  class?: string;
  current?: boolean;
  expanded?: boolean;
  label?: string;
  /** Keeps the page's scroll position. Otherwise the page goes to its top. */
  stay?: boolean;
}

export function Link({ to, children, class: className, current, expanded, label, stay }: LinkProps): JSX.Element {
  function follow(event: MouseEvent): void {
    if (event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
    if (!stay) scrollTo(0, 0);
  }
  return (
    <a href={to} class={className} aria-current={current ? "page" : undefined} aria-expanded={expanded} aria-label={label} onClick={follow}>
      {children}
    </a>
  );
}
