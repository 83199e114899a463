import type { JSX } from "preact";
import { useId } from "preact/hooks";
import type { FormField } from "../api";
import { Abridged, Breakable, Names, Sensitive } from "../widgets";

interface FieldProps {
  field: FormField;
  value: string;
  onValue(value: string): void;
  onFile(file: File | undefined): void;
}

function typeOf(field: FormField): string {
  const type = { string: "text", json: "JSON", integer: "integer", number: "number", boolean: "boolean", file: "file" }[field.type];
  if (field.orFile) return "text or a file";
  if (field.type === "json" && !field.members?.length) return "JSON or plain text";
  return field.list ? `${type}, separated by commas` : type;
}

/** One labelled input. An example is only mentioned below it, so that nothing is sent that the visitor did not type. */
export function Field({ field, value, onValue, onFile }: FieldProps): JSX.Element {
  const id = useId();
  const hint = [field.description, field.example && `For example: ${field.example}`].filter(Boolean).join(" · ");
  // Only a path cannot be built without its value. Any other omission is the gateway's to refuse, which is worth trying.
  const common = { id, name: field.name, required: field.required && field.in === "path" && !field.rest, "aria-describedby": `${id}-hint` };
  const choices = field.list ? undefined : (field.choices ?? (field.type === "boolean" ? ["true", "false"] : undefined));
  const onInput = (event: Event): void => onValue((event.currentTarget as HTMLInputElement).value);
  const chooseFile = (event: Event): void => onFile((event.currentTarget as HTMLInputElement).files?.[0]);
  let input = <input {...common} value={value} onInput={onInput} autocomplete="off" spellcheck={false} />;
  if (field.type === "file") {
    input = <input {...common} type="file" onChange={chooseFile} />;
  } else if (choices) {
    input = (
      <select {...common} value={value} onChange={onInput}>
        <option value="">{common.required ? "" : "Not sent"}</option>
        {/* A draft may hold a value that the rules no longer offer. It would be sent, so it must be seen. */}
        {[...new Set([...choices, value])].filter(Boolean).map((choice) => (
          <option key={choice} value={choice}>
            {choice}
          </option>
        ))}
      </select>
    );
  } else if (field.type === "json") {
    input = <textarea {...common} value={value} onInput={onInput} rows={Math.min(12, value.split("\n").length + 1)} spellcheck={false} />;
  }
  return (
    <div class="field">
      <label for={id}>
        <code>
          <Breakable text={field.name} />
        </code>{" "}
        <span class="hint">
          {typeOf(field)}
          {field.required && ", required"}
        </span>{" "}
        <Sensitive as={field.sensitive} />
      </label>
      {input}
      <div class="hint">
        {field.orFile && <input type="file" aria-label={`A file for ${field.name}`} onChange={chooseFile} />}
        <Abridged id={`${id}-hint`} text={hint} />
        {field.members && field.members.length > 0 && (
          <details>
            <summary>Its members</summary>
            <Names names={field.members} />
          </details>
        )}
      </div>
    </div>
  );
}
