import type { JSX } from "preact";
import type { Activity as Answer, Decision } from "./api";
import { DecisionDetails, Outcome } from "./Decision";
import { count, timeOf } from "./format";
import { Link, type Place, urlWith } from "./place";
import { usePolling, useResource } from "./resource";
import { Breakable, Choice, Empty, Loaded, Pager, SearchBox } from "./widgets";

export function Activity({ place }: { place: Place }): JSX.Element {
  const { subject, action, outcome, offset, open } = place.parameters;
  const activity = useResource<Answer>("activity.json", { subject, action, outcome, offset });
  // New rows would move what the visitor is reading.
  const isLive = !open && !offset;
  usePolling(activity, isLive);
  return (
    <>
      <search class="row filters">
        <SearchBox label="Caller" name="subject" value={subject} />
        <SearchBox label="Action" name="action" value={action} />
        <Choice
          label="Outcome"
          name="outcome"
          value={outcome}
          choices={[
            ["", "Any"],
            ["allowed", "Allowed"],
            ["refused", "Refused"],
          ]}
        />
        <button type="button" onClick={activity.reload}>
          Refresh
        </button>
      </search>
      <Loaded resource={activity}>
        {(answer) =>
          answer.total === 0 ? (
            <NoActivity isEnabled={answer.enabled} isFiltered={Boolean(subject || action || outcome)} />
          ) : (
            <>
              <p class="summary">
                {count(answer.total, "decision")} on this node, newest first. {isLive ? "The list updates itself." : "Updates are paused."}
              </p>
              <ul class="card rows activity">
                {answer.items.map((decision) => (
                  <Entry key={keyOf(decision)} decision={decision} isOpen={open === keyOf(decision)} />
                ))}
              </ul>
              <Pager page={answer} of="decisions" />
            </>
          )
        }
      </Loaded>
    </>
  );
}

/** A caller chooses its request's id, so the time is needed to tell two decisions apart. */
function keyOf({ id, call, time }: Decision): string {
  return `${id}.${call}.${time.replace(/\D/g, "")}`;
}

function NoActivity({ isEnabled, isFiltered }: { isEnabled: boolean; isFiltered: boolean }): JSX.Element {
  if (!isEnabled) {
    return (
      <Empty title="The decision log is off">
        Set <code>decisionLog.file</code> in the configuration, and restart the gateway.
      </Empty>
    );
  }
  if (isFiltered) return <Empty title="No decision matches">Only this node's latest decisions are searched.</Empty>;
  return <Empty title="No calls yet">Calls appear here as they arrive.</Empty>;
}

function effectsOf({ withheld, removed, code, enforced, recordsEnforced }: Decision): string {
  const fields = removed.reduce((sum, group) => sum + (group.masked ? 0 : group.fields.length), 0);
  return [
    !enforced && "audit mode",
    code,
    withheld.count > 0 && `${count(withheld.count, "record")} ${enforced || recordsEnforced ? "" : "would be "}withheld`,
    fields > 0 && `${count(fields, "field")} ${enforced ? "" : "would be "}removed`,
  ]
    .filter(Boolean)
    .join(", ");
}

function Entry({ decision, isOpen }: { decision: Decision; isOpen: boolean }): JSX.Element {
  const facts = [
    `request ${decision.id}`,
    `via ${decision.via}`,
    decision.address && `from ${decision.address}`,
    decision.roles.length > 0 && `as ${decision.roles.join(", ")}`,
    `app ${decision.app}`,
    decision.version && `version ${decision.version}`,
    `revision ${decision.revision.slice(0, 12)}`,
  ];
  return (
    <li>
      <Link class="entry" to={urlWith({ open: isOpen ? undefined : keyOf(decision) })} expanded={isOpen} stay>
        <time dateTime={decision.time}>{timeOf(decision.time)}</time>
        <span class={`caller${decision.subject ? "" : " faint"}`}>{decision.subject || "anonymous"}</span>
        <code class="action">
          <Breakable text={decision.action ?? ""} />
        </code>
        <span class="outcome">
          <Outcome decision={decision} /> {decision.status}
        </span>
        <span class="effects faint">{effectsOf(decision)}</span>
      </Link>
      {isOpen && (
        <div class="opened">
          <DecisionDetails decision={decision} />
          <p class="hint">{facts.filter(Boolean).join(" · ")}</p>
        </div>
      )}
    </li>
  );
}
