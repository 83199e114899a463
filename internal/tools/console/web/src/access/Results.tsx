import { Fragment, type JSX } from "preact";
import type { Hit, Match, Search } from "../api";
import { count } from "../format";
import { Link, urlWith } from "../place";
import { useResource } from "../resource";
import { At, Breakable, Empty, Loaded, Method, Pager, Sensitive } from "../widgets";

interface ResultsProps {
  app: string;
  q: string;
  role?: string;
  scalars?: string;
  offset?: string;
}

export function Results({ app, q, role, scalars, offset }: ResultsProps): JSX.Element {
  const search = useResource<Search>("search.json", { app, q, role, scalars, offset });
  return (
    <Loaded resource={search}>
      {(found) => {
        const certain = found.total - found.uncertain;
        const omitted = found.omitted > 0 && (
          <p class="hint">
            <Link to={urlWith({ scalars: "true", offset: found.total })}>{count(found.omitted, "other action")}</Link> would let it through
            only if the backend sent an object where VALUES declares a text, a number or a boolean.
          </p>
        );
        const settings = found.settings?.map((text) => (
          <p key={text} class="banner warn">
            {text}
          </p>
        ));
        if (found.total === 0) {
          return (
            <>
              {settings}
              <Empty title={settings ? "No match in the rules" : "No match"}>
                No action{role && ` of ${role}`} in the app {app} has such a field, shape, name, path or role. A field matches only by its
                whole name.
              </Empty>
              {omitted}
            </>
          );
        }
        return (
          <>
            {settings}
            <p class="summary" role="status">
              {certain === 0 ? "No rule names it." : `${count(certain, "action")} ${certain === 1 ? "matches" : "match"}.`}
              {found.uncertain > 0 && (
                <>
                  {" "}
                  <Link to={urlWith({ offset: certain })}>{count(found.uncertain, certain > 0 ? "more action" : "action")}</Link> would let
                  a field of that name through, if the backend has one.
                </>
              )}
            </p>
            <ul class="card rows hits">
              {found.items.map((hit, i) => (
                <Fragment key={`${hit.controller} ${hit.version} ${hit.action}`}>
                  {certain > 0 && found.offset + i === certain && (
                    <li class="divider">Through a wildcard, or a parent that is granted whole</li>
                  )}
                  <HitRow hit={hit} />
                </Fragment>
              ))}
            </ul>
            <Pager page={found} of="actions" />
            {omitted}
          </>
        );
      }}
    </Loaded>
  );
}

/** Returns the path of the object that has the best match, so that the grid opens at that field. */
function parentOf([best]: Match[]): string | undefined {
  return best?.kind === "field" && !best.uncertain ? /^(.*[^\\])\.(?:[^.\\]|\\.)+$/.exec(best.text)?.[1] : undefined;
}

function HitRow({ hit }: { hit: Hit }): JSX.Element {
  const grid = urlWith({ controller: hit.controller, version: hit.version, action: hit.action, under: parentOf(hit.matches) });
  return (
    <li class="hit">
      <div>
        <Link class="name" to={grid}>
          <Breakable text={`${hit.controller}/${hit.action}`} />
        </Link>{" "}
        {!hit.stable && <span class="tag">version {hit.version}</span>}
        <p class="route">
          {hit.methods.map((method) => (
            <Method key={method} name={method} />
          ))}
          <code class="hint">
            <Breakable text={hit.path ?? ""} />
          </code>
        </p>
      </div>
      <ul class="matches">
        {hit.matches.map((match) => (
          <MatchRow key={JSON.stringify(match)} match={match} />
        ))}
        {hit.more > 0 && <li class="hint">and {hit.more} more</li>}
      </ul>
    </li>
  );
}

function MatchRow({ match }: { match: Match }): JSX.Element {
  const verb = match.in === "request" ? "sends" : "sees";
  return (
    <li>
      {match.in ? (
        <span class={`mark ${verb}${match.uncertain ? " part" : ""}`}>{match.uncertain ? `may ${verb.slice(0, -1)}` : verb}</span>
      ) : null}
      {match.kind !== "field" && <span class="tag">{match.kind}</span>}
      <code>
        <Breakable text={match.text} />
      </code>
      <Sensitive as={match.sensitive} />
      <span class="because">
        {match.kind !== "role" && <strong>{match.together ? `${match.roles.join(" and ")} together` : match.roles.join(", ")}</strong>}{" "}
        {match.how} <At position={match.at} />
      </span>
    </li>
  );
}
