/** Formats dates, times and durations as ISO 8601. JavaScript's Date has neither the range nor the precision. */
import { BadValue } from "../bad-value.js";

const SECONDS_PER_DAY = 86_400n;
const DAYS_PER_400_YEARS = 146_097;
const TICKS_PER_SECOND = Array.from({ length: 10 }, (_, digits) => 10n ** BigInt(digits));

export function formatDate(daysSince1970: number): string {
  // The calendar repeats every 400 years, so Date can do the work within one cycle.
  const cycles = Math.floor(daysSince1970 / DAYS_PER_400_YEARS);
  const date = new Date((daysSince1970 - cycles * DAYS_PER_400_YEARS) * 86_400_000);
  const year = date.getUTCFullYear() + cycles * 400;
  const sign = year < 0 ? "-" : year > 9999 ? "+" : "";
  return `${sign}${pad(Math.abs(year), 4)}-${pad(date.getUTCMonth() + 1, 2)}-${pad(date.getUTCDate(), 2)}`;
}

/** `digits` is the unit of the ticks, as decimal places of a second. All of them are written. */
export function formatTimestamp(ticks: bigint, digits: number, zoned: boolean): string {
  const perDay = SECONDS_PER_DAY * ticksPerSecond(digits);
  const inDay = ((ticks % perDay) + perDay) % perDay;
  return `${formatDate(Number((ticks - inDay) / perDay))}T${formatTime(inDay, digits)}${zoned ? "Z" : ""}`;
}

export function formatTime(ticks: bigint, digits: number): string {
  const perSecond = ticksPerSecond(digits);
  if (ticks < 0n || ticks > SECONDS_PER_DAY * perSecond) {
    throw new BadValue("found a time outside 00:00 to 24:00, expected a time of day. Send it as a duration.");
  }
  const seconds = Number(ticks / perSecond);
  const clock = `${pad(Math.floor(seconds / 3600), 2)}:${pad(Math.floor(seconds / 60) % 60, 2)}:${pad(seconds % 60, 2)}`;
  return digits === 0 ? clock : `${clock}.${pad(ticks % perSecond, digits)}`;
}

/**
 * Hours are never carried into days, nor days into months, since those differ in length.
 * A span that is negative throughout gets one leading sign; a mixed one signs each part.
 */
export function formatDuration(months: number, days: number, ticks: bigint, digits: number): string {
  const hasNegative = months < 0 || days < 0 || ticks < 0n;
  const hasPositive = months > 0 || days > 0 || ticks > 0n;
  if (!hasNegative && !hasPositive) return "PT0S";
  if (!hasPositive) return `-${formatDuration(-months, -days, -ticks, digits)}`;
  const calendar = part(Math.trunc(months / 12), "Y") + part(months % 12, "M") + part(days, "D");
  return `P${calendar}${ticks === 0n ? "" : `T${formatClockSpan(ticks, digits)}`}`;
}

function formatClockSpan(ticks: bigint, digits: number): string {
  const perSecond = ticksPerSecond(digits);
  const seconds = ticks / perSecond;
  const hoursAndMinutes = part(Number(seconds / 3600n), "H") + part(Number((seconds / 60n) % 60n), "M");
  const rest = (ticks < 0n ? -ticks : ticks) % (60n * perSecond);
  if (rest === 0n) return hoursAndMinutes;
  const fraction = `.${pad(rest % perSecond, digits)}`.replace(/\.?0*$/, "");
  return `${hoursAndMinutes}${ticks < 0n ? "-" : ""}${rest / perSecond}${fraction}S`;
}

function part(amount: number, unit: string): string {
  return amount === 0 ? "" : `${amount}${unit}`;
}

function pad(value: number | bigint, width: number): string {
  return value.toString().padStart(width, "0");
}

function ticksPerSecond(digits: number): bigint {
  return TICKS_PER_SECOND[digits] as bigint;
}
