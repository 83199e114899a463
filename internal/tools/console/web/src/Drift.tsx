import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Drift as Answer, Finding } from "./api";
import { count, timeOf } from "./format";
import type { Place } from "./place";
import { usePolling, useResource } from "./resource";
import { At, Breakable, Choice, Empty, Loaded, Method, Pager, SearchBox, Sensitive } from "./widgets";

const kinds: Record<Finding["kind"], string> = { response_field: "Response field", request_field: "Request field", endpoint: "Endpoint" };

export function Drift({ place }: { place: Place }): JSX.Element {
  const { q, kind, offset } = place.parameters;
  const drift = useResource<Answer>("drift.json", { q, kind, offset });
  usePolling(drift, true);
  return (
    <>
      <search class="row filters">
        <SearchBox label="Search the findings" name="q" value={q} placeholder="A field, an action or a path" />
        <Choice label="Kind" name="kind" value={kind} choices={[["", "Any"], ...Object.entries(kinds)]} />
      </search>
      <Loaded resource={drift}>
        {(answer) => (
          <>
            {answer.dropped > 0 && <p class="banner warn">There was no room for {count(answer.dropped, "further finding")}.</p>}
            {answer.total === 0 ? (
              <NoDrift isEnabled={answer.enabled} isFiltered={Boolean(q || kind)} />
            ) : (
              <>
                <p class="summary">
                  {count(answer.total, "finding")} that no rule names. Read a fix before you apply it: callers choose the paths and the
                  request fields.
                </p>
                <ul class="cards">
                  {answer.items.map((f) => (
                    <FindingCard key={[f.kind, f.app, f.action, f.version, f.field, f.method, f.path].join(" ")} finding={f} />
                  ))}
                </ul>
                <Pager page={answer} of="findings" />
              </>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}

function NoDrift({ isEnabled, isFiltered }: { isEnabled: boolean; isFiltered: boolean }): JSX.Element {
  if (!isEnabled) {
    return (
      <Empty title="Drift is off">
        Take <code>drift: {"{enabled: false}"}</code> out of the configuration.
      </Empty>
    );
  }
  if (isFiltered) return <Empty title="No finding matches" />;
  return <Empty title="No drift">The rules name every field and endpoint that this node has sampled since it started.</Empty>;
}

function FindingCard({ finding }: { finding: Finding }): JSX.Element {
  const facts = [
    finding.action && `in ${finding.action}`,
    finding.version && `version ${finding.version}`,
    `app ${finding.app}`,
    `seen ${count(finding.count, "time")} since ${timeOf(finding.firstSeen)}`,
  ];
  return (
    <li class="card finding">
      <h2>
        <span class="tag">{kinds[finding.kind]}</span>
        {finding.method && <Method name={finding.method} />}
        <code>
          <Breakable text={finding.field ?? finding.path ?? ""} />
        </code>
        {finding.type && <span class="hint">{finding.type}</span>}
        <Sensitive as={finding.sensitive} />
      </h2>
      <p class="hint">{facts.filter(Boolean).join(" · ")}</p>
      <div class="fixes">
        {finding.fixes.map((fix) => (
          <div key={fix.effect}>
            <h3>To {fix.summary}</h3>
            {fix.edits.map((edit) => (
              <div key={JSON.stringify(edit)} class="edit">
                <span class="hint">
                  insert at <At position={edit} />
                </span>
                <code class="text">{edit.text}</code>
                <Copy text={edit.text} />
              </div>
            ))}
          </div>
        ))}
      </div>
    </li>
  );
}

/** A browser has a clipboard only for a page on HTTPS or on loopback. */
function Copy({ text }: { text: string }): JSX.Element | null {
  const [label, setLabel] = useState("Copy");
  if (!navigator.clipboard) return null;
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(text).then(
      () => setLabel("Copied"),
      () => setLabel("Failed"),
    );
  return (
    <button type="button" class="small" onClick={copy} onBlur={() => setLabel("Copy")}>
      {label}
    </button>
  );
}
