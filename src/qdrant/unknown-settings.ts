/** Settings that a newer Qdrant has, and our schemas lack. Protobuf tells only their field numbers. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { isReflectMessage, type ReflectMessage, reflect } from "@bufbuild/protobuf/reflect";

/** Those directly in the message, as an error or a warning names them. */
export function unknownFields(message: Message | undefined, path: string): string[] {
  return [...new Set(message?.$unknown?.map(({ no }) => `${path} (field ${no})`))];
}

/** At any depth, and with the values that an enum lacks. */
export function unknownSettings(schema: DescMessage, message: Message, path: string): string[] {
  return search(reflect(schema, message), path);
}

function search(message: ReflectMessage, path: string): string[] {
  const inner = message.fields
    .filter((field) => message.isSet(field))
    .flatMap((field) => {
      const at = `${path}.${field.name}`;
      if (field.fieldKind === "list")
        return [...message.get(field)].flatMap((item) => inValue(field, item, at));
      if (field.fieldKind !== "map") return inValue(field, message.get(field), at);
      return [...message.get(field)].flatMap(([key, item]) => inValue(field, item, `${at}.${key}`));
    });
  return [...unknownFields(message.message, path), ...inner];
}

function inValue(field: DescField, value: unknown, path: string): string[] {
  if (isReflectMessage(value)) return search(value, path);
  const isUnknown = field.enum?.values.every(({ number }) => number !== value);
  return isUnknown ? [`${path} (value ${value})`] : [];
}
