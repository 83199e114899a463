// The answers of the gateway's routes under /-/docs. The Go types that produce them have the same members.
// A list is never null. A refusal is a problem (RFC 9457) with "code" and "detail".

/** One page of a list. Every paged route takes the parameter "offset". */
export interface Page<Item> {
  items: Item[];
  total: number;
  offset: number;
  /** The most items that a page has. */
  size: number;
}

/** A place in a rule file or in the configuration. */
export interface Position {
  file: string;
  line?: number;
  column?: number;
}

export type Sensitivity = "secret" | "personal";

/** session.json, for anyone. */
export interface Session {
  subject: string;
  /** ROLE_ANONYMOUS comes last. */
  roles: string[];
  admin: boolean;
  apps: { name: string; versions: number[] }[];
  /** Whether the gateway takes API keys. */
  apiKeys: boolean;
  /** Whether the gateway trades passwords for tokens. */
  passwords: boolean;
  /** Where a token can come from: "iogate token", an identity provider, or the backend itself. */
  tokens: ("command" | "provider" | "backend")[];
  /** Only in the demo. */
  demo?: { label: string; token: string }[];
  /** Only for an admin. "errors" are those of the last load, and are empty if it succeeded. */
  rules?: { revision: string; loadedAt: string; audit: boolean; errors: (Partial<Position> & { message: string })[] };
}

/** An item of actions.json?app&version&q, for anyone: one method of an action that the caller may call. */
export interface ActionSummary {
  /** "controller/action" */
  name: string;
  method: string;
  /** The URL's path at this gateway, with {parameters}. It includes a proxy's prefix. */
  path: string;
  description?: string;
}

/** action.json?app&version&action&method, for anyone. It is 404 alike for an action that is absent or that the caller lacks. */
export interface ActionForm extends ActionSummary {
  version: number;
  /** Set if the version has an end date. */
  ends?: { date: string; message?: string };
  socket?: boolean;
  /** The call's own fields, with those of the path first. */
  fields: FormField[];
  /** The gateway's reply options, which are all query parameters. */
  options: FormField[];
  /** Absent if the call has no body. "open" says that the body may have any fields. */
  body?: { kind: "object" | "array" | "form" | "multipart" | "raw"; open?: boolean };
  /** The call has no body for fields, and its query may have any. */
  openQuery?: boolean;
  /** How many fields that are not required were left out of "fields", which has about 200 at most. */
  moreFields?: number;
  /** The top-level fields of the reply that the caller may see, or just "*". Past 200, the last item is "…". */
  replyFields: string[];
}

export interface FormField {
  /** The name as it is sent. Only top-level fields of a body are listed. */
  name: string;
  in: "path" | "query" | "body";
  /** "json" is an object, a list of objects, or a value of any type. */
  type: "string" | "integer" | "number" | "boolean" | "file" | "json";
  /** For a list of strings, numbers or booleans: how it is sent. "repeat" is also a JSON array in a JSON body. */
  list?: "repeat" | "commas";
  /** For an object outside a JSON body: how it is sent. */
  nesting?: "dots" | "brackets" | "json";
  /** A "string" in a multipart body that may be a file instead. The rules do not tell the two apart, so offer both. */
  orFile?: boolean;
  /** A path parameter that takes slashes. */
  rest?: boolean;
  /** A path parameter that is not required is the last segment, which is left out if it is empty. */
  required?: boolean;
  description?: string;
  choices?: string[];
  /** The text of an example. It is shown as a hint, and never put into the form. */
  example?: string;
  /** For "json": the names of the members that the caller may send, one level deep and at most 50. A last "…" says that there are others. */
  members?: string[];
  sensitive?: Sensitivity;
}

export interface Reason {
  text: string;
  at?: Position;
}

/** One decision. A batch or a chain has several with one id. */
export interface Decision {
  /** The request's id, and the decision's number within the request. */
  id: string;
  call: number;
  time: string;
  app: string;
  action?: string;
  version?: number;
  via: string;
  subject?: string;
  roles: string[];
  address?: string;
  revision: string;
  outcome: "allowed" | "refused";
  /** False if audit mode let the call through. The outcome and the removals then say what the rules would have done. */
  enforced: boolean;
  /** With "enforced": false, says that WHERE and BIND were enforced nonetheless, so that "withheld" says what happened. */
  recordsEnforced?: boolean;
  /** A write that was about to be sent, and whose result is not known. It has no status. */
  pending?: boolean;
  status?: number;
  code?: string;
  reasons: Reason[];
  /** Long lists are cut. "count" is the number of records before that. Here and below, a list of fields that was cut ends with "…". */
  shown: { records: string[]; count: number; fields: string[]; masked: string[] }[];
  written?: { records: string[]; fields: string[] };
  /** The fields of the request that were not allowed. */
  refused: string[];
  /** The fields that the rules took out of the reply or masked, grouped by the reason. The reason is absent if it is not known. */
  removed: { fields: string[]; masked?: boolean; reason?: Reason }[];
  /** The records that the rules took out of the reply, and the conditions that they failed. */
  withheld: { count: number; reasons: Reason[] };
}

/** decision.json?id, for admins: the decisions of a request that an admin sent with the header "Iogate-Explain: true". */
export interface Explained {
  decisions: Decision[];
  /** How many further decisions the request had, past the first 50. */
  more?: number;
}

/** activity.json?subject&action&outcome, for admins. The newest comes first. "subject" and "action" match any part of the text. */
export interface Activity extends Page<Decision> {
  /** False if the decision log is off. */
  enabled: boolean;
}

/** drift.json?kind&q, for admins. */
export interface Drift extends Page<Finding> {
  enabled: boolean;
  dropped: number;
}

export interface Finding {
  kind: "response_field" | "request_field" | "endpoint";
  app: string;
  action?: string;
  version?: number;
  field?: string;
  method?: string;
  path?: string;
  type?: string;
  sensitive?: Sensitivity;
  count: number;
  firstSeen: string;
  fixes: { effect: "grant" | "known"; summary: string; edits: (Position & { text: string })[] }[];
}

/** controllers.json?app, for admins. Each has its versions, with the stable one first. */
export interface Controllers {
  controllers: { name: string; versions: number[]; actions: number }[];
  /** Every role that the app's rules and network groups name. */
  roles: string[];
}

/** search.json?app&q&role&scalars, for admins. The items whose match is certain come first. */
export interface Search extends Page<Hit> {
  /** How many of the total have only matches that are not certain. */
  uncertain: number;
  /** How many further actions only "scalars=true" lists: the field could pass only inside one that VALUES declares a scalar. */
  omitted: number;
  /** Each setting of the app that lets the field through, in words. */
  settings?: string[];
}

/** One version of one action. */
export interface Hit {
  controller: string;
  version: number;
  stable: boolean;
  action: string;
  methods: string[];
  path?: string;
  /** The best few matches, and the number of further ones. */
  matches: Match[];
  more: number;
}

export interface Match {
  kind: "field" | "shape" | "action" | "path" | "role";
  /** What matched: a field's whole path, or a name. */
  text: string;
  /** For a field or a shape. */
  in?: "request" | "response";
  /** The roles that have it. Empty for an action that nobody can call. */
  roles: string[];
  /** True if a caller needs all of "roles" at once. Otherwise each is enough. */
  together?: boolean;
  /** For a field, in words: "by the shape Secret", "inside object, which is granted whole", "masked with last4". */
  how?: string;
  /** True if no rule names the field here, but a whole parent or a wildcard would let it through. */
  uncertain?: boolean;
  sensitive?: Sensitivity;
  at?: Position;
}

/** grid.json?app&controller&version&role&action&under&offset&columnOffset, for admins. "action" selects one action by its name. */
export interface Grid {
  controller: string;
  version: number;
  stable: boolean;
  group: string;
  ends?: { date: string; message?: string; gone: boolean };
  /** The fields directly below "under" that the page's actions have, or that their VALUES describe. */
  columns: Page<Column>;
  /** The fields that lead to "under", from the top. */
  trail: { name: string; path: string }[];
  actions: Page<GridAction>;
  /** In words, each fetched claim that the page's actions need. */
  claims: string[];
}

export interface Column {
  name: string;
  /** The value of "under" that shows the fields inside. Absent if the rules name none. */
  inside?: string;
  /** No row of the page has the field. Such columns come last. */
  ungranted?: boolean;
  sensitive?: Sensitivity;
}

export interface GridAction {
  name: string;
  methods: string[];
  path?: string;
  description?: string;
  internal?: boolean;
  at: Position;
  /** In words, what holds for every role. */
  terms: string[];
  /** One for each role that may use the action. "refused" names the others. */
  rows: GridRow[];
  refused: string[];
}

export interface GridRow {
  role: string;
  /** Some of "call", "batch", "chain", "hook", "tool" and "parent". */
  uses: string[];
  /** In words, the records that the role reaches, such as "username is the caller's sub". Empty if it reaches all. */
  records: string[];
  /** The names of the claims that are fetched for the role. Grid.claims describes them. */
  claims?: string[];
  /** One for each column. */
  cells: { sees?: Grant; sends?: Grant }[];
}

export interface Grant {
  /** Only some of the fields inside are granted. */
  part?: boolean;
  /** In words, each condition or mask, such as "if username is the caller's sub" and "otherwise masked with last4". */
  terms?: string[];
}
