import { fromBinary } from "@bufbuild/protobuf";
import { type Value, ValueSchema } from "@qdrant/js-client-grpc";
import { BadValue } from "../bad-value.js";

/** Turns a map key, given as an encoded `Value`, into a string. Anything but a string becomes its JSON. */
export function keyText(encodedValue: Uint8Array): string {
  const value = fromBinary(ValueSchema, encodedValue);
  if (value.kind.case === "nullValue") throw nullKey();
  return value.kind.case === "stringValue" ? value.kind.value : toJson(value);
}

export function nullKey(): BadValue {
  return new BadValue("found null or NaN as a map key, expected a value. Remove that entry.");
}

function toJson({ kind }: Value): string {
  switch (kind.case) {
    case "stringValue":
      return JSON.stringify(kind.value);
    case "listValue":
      return `[${kind.value.values.map(toJson).join()}]`;
    case "structValue": {
      const members = Object.entries(kind.value.fields);
      return `{${members.map(([key, value]) => `${JSON.stringify(key)}:${toJson(value)}`).join()}}`;
    }
    case "nullValue":
      return "null";
    default:
      return String(kind.value);
  }
}
