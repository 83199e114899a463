import type { ComponentChildren, JSX } from "preact";
import type { Decision, Reason } from "./api";
import { count } from "./format";
import { At, Names } from "./widgets";

export function Outcome({ decision }: { decision: Decision }): JSX.Element {
  if (decision.pending) return <span class="tag warn">result unknown</span>;
  if (decision.outcome === "allowed") return <span class="tag good">allowed</span>;
  return decision.enforced ? <span class="tag bad">refused</span> : <span class="tag warn">would be refused</span>;
}

function Because({ reason }: { reason: Reason }): JSX.Element {
  return (
    <span class="because">
      {reason.text} <At position={reason.at} />
    </span>
  );
}

function Part({ title, items }: { title: string; items: ComponentChildren[] }): JSX.Element | null {
  if (items.length === 0) return null;
  return (
    <div>
      <dt>{title}</dt>
      {items.map((item, i) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: a decision never changes
        <dd key={i}>{item}</dd>
      ))}
    </div>
  );
}

function describeRecords(keys: string[], total: number): string {
  if (keys.length === 0) return "";
  const more = total > keys.length ? ` and ${total - keys.length} more` : "";
  return `${total === 1 ? "Record" : "Records"} ${keys.join(", ")}${more}`;
}

/** What the gateway decided about one call, and by which lines. */
export function DecisionDetails({ decision }: { decision: Decision }): JSX.Element {
  const { withheld, written, refused } = decision;
  const would = (verb: string): string => (decision.enforced ? verb : `Would be ${verb.toLowerCase()}`);
  const removals = (masked: boolean): JSX.Element[] =>
    decision.removed
      .filter((group) => Boolean(group.masked) === masked)
      .map((group) => (
        <>
          <Names names={group.fields} />
          {group.reason && <Because reason={group.reason} />}
        </>
      ));
  return (
    <dl class="decision">
      <Part title="Because" items={decision.reasons.map((reason) => <Because key={reason.text} reason={reason} />)} />
      <Part title={would("Refused")} items={refused.length > 0 ? [<Names key="names" names={refused} />] : []} />
      <Part
        title={decision.recordsEnforced ? "Withheld" : would("Withheld")}
        items={
          withheld.count > 0 ? [count(withheld.count, "record"), ...withheld.reasons.map((r) => <Because key={r.text} reason={r} />)] : []
        }
      />
      <Part title={would("Removed")} items={removals(false)} />
      <Part title={would("Masked")} items={removals(true)} />
      <Part
        title="Wrote"
        items={(written ? [written] : []).map(({ records, fields }) => (
          <>
            <Names names={fields} />
            <span class="because">{describeRecords(records, records.length)}</span>
          </>
        ))}
      />
      <Part
        title="Showed"
        items={decision.shown.map((group) => (
          <>
            <Names names={[...group.fields, ...group.masked.map((field) => `${field} (masked)`)]} />
            <span class="because">{describeRecords(group.records, group.count)}</span>
          </>
        ))}
      />
    </dl>
  );
}
