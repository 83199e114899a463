// Turns what the visitor has typed into a request. A field that was left empty is not sent.

import type { ActionForm, FormField } from "../api";

/** What the visitor has typed. It outlasts a reload. */
export interface Draft {
  /** By keyOf. */
  values: Record<string, string>;
  /** The whole JSON body, if the visitor edits it as text. */
  body?: string;
  /** Further query parameters, as they are sent. */
  query?: string;
}

/** The chosen files, by keyOf. A raw body is under "". */
export type Files = Record<string, File | undefined>;

export function keyOf(field: FormField): string {
  return `${field.in} ${field.name}`;
}

export function hasJSONBody({ body }: ActionForm): boolean {
  return body?.kind === "object" || body?.kind === "array";
}

function filled(fields: FormField[], place: FormField["in"], draft: Draft): [FormField, string][] {
  return fields.flatMap((field): [FormField, string][] => {
    const text = draft.values[keyOf(field)];
    return field.in === place && text ? [[field, text]] : [];
  });
}

function isJSON(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function elementsOf(text: string): string[] {
  return text
    .split(",")
    .map((element) => element.trim())
    .filter(Boolean);
}

/** JSON is written as text, since JavaScript would round a large number. */
function jsonOf(field: FormField, text: string): string {
  if (field.type === "json") {
    if (isJSON(text)) return text.trim();
    if (/^\s*[[{]/.test(text)) throw new Error(`${field.name} is not valid JSON`);
    return JSON.stringify(text);
  }
  const scalar = (value: string): string => (field.type !== "string" && isJSON(value) ? value.trim() : JSON.stringify(value));
  return field.list ? `[${elementsOf(text).map(scalar).join(", ")}]` : scalar(text);
}

/** Returns the JSON body that the form's fields make. */
export function jsonBodyOf(form: ActionForm, draft: Draft): string {
  const members = filled(form.fields, "body", draft).map(([field, text]) => `  ${JSON.stringify(field.name)}: ${jsonOf(field, text)}`);
  const object = members.length > 0 ? `{\n${members.join(",\n")}\n}` : "{}";
  return form.body?.kind === "array" ? `[${members.length > 0 ? object : ""}]` : object;
}

/** Parses valid JSON, with each number as its text, since JavaScript would round a large one. */
function parseKeepingNumbers(json: string): unknown {
  return JSON.parse(json.replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g, (token, number) => (number ? `"${number}"` : token)));
}

function flatten(name: string, value: unknown, nesting: "dots" | "brackets"): [string, string][] {
  if (typeof value !== "object" || value === null) return [[name, String(value ?? "")]];
  return Object.entries(value).flatMap(([key, inner]) => {
    const isBareElement = Array.isArray(value) && typeof inner !== "object";
    if (nesting === "dots" && !Array.isArray(value)) return flatten(`${name}.${key}`, inner, nesting);
    return flatten(isBareElement && nesting === "dots" ? name : `${name}[${isBareElement ? "" : key}]`, inner, nesting);
  });
}

/** Returns the parameters of a query or a form. */
function pairsOf(fields: [FormField, string][]): [string, string][] {
  return fields.flatMap(([field, text]): [string, string][] => {
    if (field.nesting === "json") return [[field.name, jsonOf(field, text)]];
    if (field.list === "commas") return [[field.name, elementsOf(text).join(",")]];
    if (field.list) return elementsOf(text).map((element) => [field.name, element]);
    if (field.nesting && /^\s*[[{]/.test(text)) return flatten(field.name, parseKeepingNumbers(jsonOf(field, text)), field.nesting);
    return [[field.name, text]];
  });
}

function pathOf(form: ActionForm, draft: Draft): string {
  let path = form.path;
  for (const field of form.fields.filter(({ in: place }) => place === "path")) {
    const text = draft.values[keyOf(field)] ?? "";
    const segments = field.rest ? text.split("/") : [text];
    // The browser would resolve such a segment, and so call another action.
    if (segments.some((segment) => segment === "." || segment === "..")) throw new Error(`${field.name} cannot be "." or ".."`);
    const placeholder = path.includes(`{${field.name}...}`) ? `{${field.name}...}` : `{${field.name}}`;
    path =
      text || field.rest
        ? path.replace(placeholder, () => segments.map(encodeURIComponent).join("/"))
        : path.replace(`/${placeholder}`, "");
  }
  // Under the mount "/", the browser would take what follows two slashes for a host.
  if (path.startsWith("//")) throw new Error('the path cannot start with "//"');
  return path;
}

function bodyOf(form: ActionForm, draft: Draft, files: Files): { body?: BodyInit; type?: string } {
  const pairs = (): [string, string][] => pairsOf(filled(form.fields, "body", draft));
  switch (form.body?.kind) {
    case undefined:
      return {};
    case "form":
      return { body: new URLSearchParams(pairs()) };
    case "raw":
      return { body: files[""], type: "application/octet-stream" };
    case "multipart": {
      const body = new FormData();
      for (const [name, value] of pairs()) body.append(name, value);
      for (const field of form.fields) {
        const file = files[keyOf(field)];
        if (file) body.append(field.name, file);
      }
      return { body };
    }
    default:
      return { body: draft.body ?? jsonBodyOf(form, draft), type: "application/json" };
  }
}

export interface BuiltRequest {
  url: string;
  headers: Record<string, string>;
  body?: BodyInit;
}

/** Throws an Error that names the field if a value cannot be sent. */
export function buildRequest(form: ActionForm, draft: Draft, files: Files): BuiltRequest {
  const own = String(new URLSearchParams(pairsOf(filled([...form.fields, ...form.options], "query", draft))));
  const query = [own, draft.query?.trim().replace(/^[?&]/, "").replaceAll("#", "%23")].filter(Boolean).join("&");
  const { body, type } = bodyOf(form, draft, files);
  return { url: pathOf(form, draft) + (query && `?${query}`), headers: type ? { "Content-Type": type } : {}, body };
}
