import type { JSX } from "preact";
import type { Column, Controllers, Grant, Grid, GridAction, GridRow } from "../api";
import { count } from "../format";
import { Link, type Place, urlWith } from "../place";
import { useResource } from "../resource";
import { Abridged, At, Breakable, Choice, Empty, Loaded, Method, Pager, Sensitive } from "../widgets";

const atTop = { under: undefined, columnOffset: undefined };

interface GridViewProps {
  app: string;
  controllers: Controllers["controllers"];
  place: Place;
}

export function GridView({ app, controllers, place }: GridViewProps): JSX.Element {
  const { q, role, action, version, under, offset, columnOffset } = place.parameters;
  const controller = place.parameters.controller || controllers[0]?.name;
  if (!controller) return <Empty title="This app has no controller" />;
  const versions = controllers.find(({ name }) => name === controller)?.versions ?? [];
  const resets = { ...atTop, action: undefined, q: undefined };
  return (
    <>
      <div class="row filters">
        <Choice
          label="Controller"
          name="controller"
          value={controller}
          resets={{ ...resets, version: undefined }}
          choices={controllers.map(({ name, actions }) => [name, `${name} (${count(actions, "action")})`])}
        />
        {versions.length > 1 && (
          <Choice
            label="Version"
            name="version"
            value={version ?? String(versions[0])}
            resets={resets}
            choices={versions.map((number, i) => [String(number), i === 0 ? `${number} (stable)` : String(number)])}
          />
        )}
        {action && q && (
          <Link class="button" to={urlWith({ ...atTop, action: undefined })}>
            ‹ Results
          </Link>
        )}
        {action && (
          <Link class="button" to={urlWith({ ...resets, offset: undefined })}>
            All actions
          </Link>
        )}
      </div>
      <GridPage parameters={{ app, controller, version, role, action, under, columnOffset, offset: action ? undefined : offset }} />
    </>
  );
}

function GridPage({ parameters }: { parameters: Record<string, string | undefined> }): JSX.Element {
  const resource = useResource<Grid>("grid.json", parameters);
  return (
    <Loaded resource={resource}>
      {(grid) => (
        <>
          {grid.ends && (
            <p class="banner warn">
              Version {grid.version} {grid.ends.gone ? "ended" : "ends"} on {grid.ends.date}. {grid.ends.message}
            </p>
          )}
          <div class="grid-bar">
            <nav class="trail" aria-label="Fields">
              <Link to={urlWith(atTop)} current={grid.trail.length === 0} stay>
                Top-level fields
              </Link>
              {grid.trail.map(({ name, path }, i) => (
                <Link key={path} to={urlWith({ ...atTop, under: path })} current={i === grid.trail.length - 1} stay>
                  {name}
                </Link>
              ))}
            </nav>
            <Pager page={grid.columns} of="fields" parameter="columnOffset" stay />
            <Pager page={grid.actions} of="actions" stay />
          </div>
          {grid.actions.items.length === 0 ? <Empty title="No action to show" /> : <Table grid={grid} />}
          {grid.claims.map((claim) => (
            <p key={claim} class="hint">
              {claim}
            </p>
          ))}
          <p class="hint">
            A row is a caller with that one role, in the network group <code>{grid.group}</code>. A caller with several roles has what their
            rows have together.
          </p>
        </>
      )}
    </Loaded>
  );
}

function Table({ grid }: { grid: Grid }): JSX.Element {
  const columns = grid.columns.items;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll the table
    <section class="card grid" tabIndex={0} aria-label={`Access to ${grid.controller}`} data-scroll="grid">
      <table>
        <thead>
          <tr>
            <th scope="col" class="action">
              Action
            </th>
            <th scope="col" class="role">
              Role
            </th>
            <th scope="col">Records</th>
            {columns.map((column) => (
              <ColumnHead key={column.name} column={column} />
            ))}
          </tr>
        </thead>
        {grid.actions.items.map((action) => (
          <ActionRows key={action.name} action={action} columns={columns} />
        ))}
      </table>
    </section>
  );
}

function ColumnHead({ column }: { column: Column }): JSX.Element {
  return (
    <th scope="col" class="column">
      <code>
        {column.inside === undefined ? (
          column.name
        ) : (
          <Link to={urlWith({ ...atTop, under: column.inside })} label={`The fields in ${column.name}`} stay>
            {column.name} ›
          </Link>
        )}
      </code>
      <Sensitive as={column.sensitive} />
      {column.ungranted && <span class="tag">nobody here</span>}
    </th>
  );
}

function ActionRows({ action, columns }: { action: GridAction; columns: Column[] }): JSX.Element {
  const notes = [action.description, action.refused.length > 0 && `closed to ${action.refused.join(", ")}`, ...action.terms];
  return (
    <tbody>
      <tr class="about">
        <th scope="rowgroup" class="action" rowSpan={action.rows.length + 1}>
          <div>
            <Breakable text={action.name} /> {action.internal && <span class="tag">internal</span>}
          </div>
        </th>
        <td colSpan={columns.length + 2}>
          <div>
            {action.methods.map((method) => (
              <Method key={method} name={method} />
            ))}
            {action.path && (
              <code>
                <Breakable text={action.path} />
              </code>
            )}{" "}
            <span class="hint">
              <Abridged text={notes.filter(Boolean).join(" · ")} />
            </span>{" "}
            <At position={action.at} />
          </div>
        </td>
      </tr>
      {action.rows.map((row) => (
        <RoleRow key={row.role} row={row} columns={columns} />
      ))}
    </tbody>
  );
}

function RoleRow({ row, columns }: { row: GridRow; columns: Column[] }): JSX.Element {
  return (
    <tr>
      <th scope="row" class="role">
        <Breakable text={row.role} />
        <span class="hint">{row.uses.join(", ")}</span>
      </th>
      <td class={row.records.length > 0 ? "records" : "faint"}>
        {row.records.length === 0 && "all"}
        {row.records.map((text, i) => (
          <p key={text}>
            {i > 0 && "or "}
            {text}
          </p>
        ))}
        {row.claims && row.claims.length > 0 && <p class="hint">fetches {row.claims.join(", ")}</p>}
      </td>
      {columns.map((column, i) => (
        <td key={column.name}>
          <Mark verb="sees" grant={row.cells[i]?.sees} />
          <Mark verb="sends" grant={row.cells[i]?.sends} />
        </td>
      ))}
    </tr>
  );
}

function Mark({ verb, grant }: { verb: "sees" | "sends"; grant?: Grant }): JSX.Element | null {
  if (!grant) return null;
  const terms = grant.terms ?? [];
  return (
    <div class={terms.length > 0 ? "grant with-terms" : "grant"}>
      <span class={`mark ${verb}${grant.part || terms.length > 0 ? " part" : ""}`}>{grant.part ? `${verb} part` : verb}</span>
      {terms.length > 0 && <span class="terms"> {terms.join(", ")}</span>}
    </div>
  );
}
