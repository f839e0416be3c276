/** Parses numbers and times into exact integers. The reverse of points/encode/payload/temporal.ts. */

/** A value rounded down to an integer. `isExact` is false if rounding changed it. */
export interface Scaled {
  floor: bigint;
  isExact: boolean;
}

const NUMERAL = /^([+-]?)(\d{0,400})(?:\.(\d{0,400}))?(?:e([+-]?\d{1,3}))?$/i;
const CLOCK = String.raw`(\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,18}))?)?`;
const TIME = new RegExp(`^${CLOCK}$`);
const INSTANT = new RegExp(
  String.raw`^(\d{4}|[+-]\d{4,12})-(\d\d)-(\d\d)(?:[T ]${CLOCK}(?:Z|([+-]\d\d):?(\d\d)?)?)?$`,
);
const AMOUNT = String.raw`(-?\d{1,20})`;
const SPAN = new RegExp(
  String.raw`^(-?)P(?=.)(?:${AMOUNT}Y)?(?:${AMOUNT}M)?(?:${AMOUNT}D)?(?:T(?=.)(?:${AMOUNT}H)?(?:${AMOUNT}M)?(?:(-?\d{1,20}(?:\.\d{1,18})?)S)?)?$`,
);
const DAYS_PER_400_YEARS = 146_097;

/** Parses a decimal number and multiplies it by 10^digits. */
export function parseScaledDecimal(text: string, digits: number): Scaled | undefined {
  const [, sign, whole = "", fraction = "", exponent = "0"] = NUMERAL.exec(text) ?? [];
  if (whole + fraction === "") return undefined;
  const amount = BigInt(`${sign}${whole}${fraction}`);
  const shift = digits + Number(exponent) - fraction.length;
  return shift >= 0
    ? { floor: amount * 10n ** BigInt(shift), isExact: true }
    : divide(amount, 10n ** BigInt(-shift));
}

export function divide(amount: bigint, by: bigint): Scaled {
  const rest = ((amount % by) + by) % by;
  return { floor: (amount - rest) / by, isExact: rest === 0n };
}

/** Parses a timestamp into 10^-digits seconds since 1970. Like Qdrant, it assumes UTC without a zone. */
export function parseTimestamp(text: string, digits: number): Scaled | undefined {
  const match = INSTANT.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hour = "0", minute = "0", second = "0", fraction] = match;
  const [zoneHour = "0", zoneMinute = "0"] = match.slice(8);
  const days = daysSince1970(Number(year), Number(month), Number(day));
  const clock = secondsOfDay(hour, minute, second);
  if (days === undefined || clock === undefined || clock === 86_400) return undefined;
  if (Math.abs(Number(zoneHour)) > 23 || Number(zoneMinute) > 59) return undefined;
  const offset =
    (Math.abs(Number(zoneHour)) * 60 + Number(zoneMinute)) * (zoneHour.startsWith("-") ? -60 : 60);
  return withFraction(BigInt(days) * 86_400n + BigInt(clock - offset), fraction, digits);
}

/** Parses a time of day, up to 24:00, into 10^-digits seconds since midnight. */
export function parseTime(text: string, digits: number): Scaled | undefined {
  const [, hour, minute = "", second = "0", fraction] = TIME.exec(text) ?? [];
  const clock = hour === undefined ? undefined : secondsOfDay(hour, minute, second);
  return clock === undefined ? undefined : withFraction(BigInt(clock), fraction, digits);
}

/** Parses an ISO 8601 duration. `ticks` is its time part, in 10^-digits seconds. */
export function parseDuration(
  text: string,
  digits: number,
): { months: bigint; days: bigint; ticks: Scaled } | undefined {
  const match = SPAN.exec(text);
  if (!match) return undefined;
  const sign = match[1] ? -1n : 1n;
  const part = (index: number) => sign * BigInt(match[index] ?? 0);
  const attoseconds =
    sign * (parseScaledDecimal(match[7] ?? "0", 18) as Scaled).floor +
    (part(5) * 3600n + part(6) * 60n) * 10n ** 18n;
  return {
    months: part(2) * 12n + part(3),
    days: part(4),
    ticks: divide(attoseconds, 10n ** BigInt(18 - digits)),
  };
}

function withFraction(seconds: bigint, fraction: string | undefined, digits: number): Scaled {
  const rest = fraction ?? "";
  const ticks = BigInt(rest.slice(0, digits).padEnd(digits, "0") || 0);
  return { floor: seconds * 10n ** BigInt(digits) + ticks, isExact: !/[1-9]/.test(rest.slice(digits)) };
}

function secondsOfDay(hour: string, minute: string, second: string): number | undefined {
  const seconds = (Number(hour) * 60 + Number(minute)) * 60 + Number(second);
  return Number(minute) < 60 && Number(second) < 60 && seconds <= 86_400 ? seconds : undefined;
}

function daysSince1970(year: number, month: number, day: number): number | undefined {
  // The calendar repeats every 400 years, so Date can do the work within one cycle.
  const cycles = Math.floor((year - 2000) / 400);
  const date = new Date(Date.UTC(year - cycles * 400, month - 1, day));
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) return undefined;
  return date.getTime() / 86_400_000 + cycles * DAYS_PER_400_YEARS;
}
