/** Finds the settings of a newer Qdrant that our protobuf schemas lack. Only their field numbers are known. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { isReflectMessage, type ReflectMessage, reflect } from "@bufbuild/protobuf/reflect";

/** Describes the unknown fields at the top level of the message, for an error or a warning. */
export function unknownFields(message: Message | undefined, path: string): string[] {
  return [...new Set(message?.$unknown?.map(({ no }) => `${path} (field ${no})`))];
}

/** Describes the unknown fields and the unknown enum values, at any depth. */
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
