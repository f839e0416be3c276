/** What an overwrite records of its options, so that any later call ends it the way that it was begun. */
import { z } from "zod";
import type { Options } from "../../options/definitions.js";
import type { Collection } from "../../qdrant/collections.js";
import { readRecord } from "../../qdrant/records.js";

const SPEC = z.object({
  max_deleted: z.union([z.object({ count: z.number() }), z.object({ percent: z.number() })]).optional(),
  keep_previous: z.int().optional(),
  publish: z.boolean().optional(),
  must_create: z.boolean().optional(),
  wait_for_index: z.boolean().optional(),
});

export type Spec = z.infer<typeof SPEC>;

/** It holds only the options that are set. */
export function specOf({ max_deleted, keep_previous, publish, must_create, wait_for_index }: Options): Spec {
  const flags = { must_create: must_create || undefined, wait_for_index: wait_for_index || undefined };
  const entries = Object.entries({ max_deleted, keep_previous, publish, ...flags });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Undefined for a collection that an earlier release made. */
export function recordedSpec(staging: Collection | undefined): Spec | undefined {
  return SPEC.safeParse(readRecord(staging, "staging")?.spec).data;
}
