// A browser restores the scroll position before the page has fetched its content, which is too early. So the console does it itself,
// for the page and for each element that has the attribute data-scroll.

import { load, store } from "./storage";

type Positions = Record<string, { left: number; top: number }>;

const maxURLs = 20;

/** The positions that are still to be restored. They are dropped when the visitor does anything. */
let wanted: Positions = {};

function scrollers(): [string, Element][] {
  const panes = [...document.querySelectorAll<HTMLElement>("[data-scroll]")];
  return [["page", document.documentElement], ...panes.map((pane): [string, Element] => [pane.dataset.scroll ?? "", pane])];
}

export function saveScroll(): void {
  const current = Object.fromEntries(scrollers().map(([name, pane]) => [name, { left: pane.scrollLeft, top: pane.scrollTop }]));
  const others = load<[string, Positions][]>("scroll", []).filter(([url]) => url !== location.href);
  store("scroll", [[location.href, { ...current, ...wanted }], ...others.slice(0, maxURLs)]);
  wanted = {};
}

/** Restores the positions that were saved for the current URL, as soon as the content is large enough. */
export function restoreScroll(): void {
  wanted = load<[string, Positions][]>("scroll", []).find(([url]) => url === location.href)?.[1] ?? {};
}

export function keepScrollPositions(): void {
  history.scrollRestoration = "manual";
  addEventListener("pagehide", saveScroll);
  for (const event of ["wheel", "touchstart", "keydown", "pointerdown"]) {
    addEventListener(
      event,
      () => {
        wanted = {};
      },
      { passive: true },
    );
  }
  new MutationObserver(() => {
    for (const [name, pane] of scrollers()) {
      const position = wanted[name];
      if (!position) continue;
      pane.scrollTo(position);
      if (Math.abs(pane.scrollTop - position.top) + Math.abs(pane.scrollLeft - position.left) < 2) delete wanted[name];
    }
  }).observe(document.body, { childList: true, subtree: true });
  restoreScroll();
}
