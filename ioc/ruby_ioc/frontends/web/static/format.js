// Numbers as words.

export const NONE = "–";

/** With a true minus sign, and none before a zero. */
export function fixed(value, decimals) {
  if (value === null) return NONE;
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export const quantity = (value, decimals, unit) =>
  value === null ? NONE : `${fixed(value, decimals)} ${unit}`;

/** An error is never shown as zero. */
export const plusMinus = (error, decimals) =>
  error === null ? "" : `± ${fixed(Math.max(error, 10 ** -decimals), decimals)}`;

/** The decimals that an error justifies. Those in use stay while they can, so nothing jumps. */
export function decimalsFor(error, inUse) {
  const digits = error * 10 ** inUse;
  if (error === null || (digits >= 0.95 && digits < 30)) return inUse;
  return Math.min(Math.max(-Math.floor(Math.log10(error)), 0), 3);
}

/** Three figures: 987, 12.3 k, 1.23 M. */
export function compact(value) {
  if (value === null) return NONE;
  if (value < 999.5) return value.toFixed(0);
  const [size, prefix] = value < 999.5e3 ? [1e3, "k"] : value < 999.5e6 ? [1e6, "M"] : [1e9, "G"];
  return `${(value / size).toPrecision(3)} ${prefix}`;
}

export function duration(seconds) {
  const [s, min, h] = [1, 60, 3600].map((unit) => Math.floor(seconds / unit));
  if (min < 2) return `${s} s`;
  if (h < 2) return `${min} min`;
  return h < 48 ? `${h} h` : `${Math.floor(h / 24)} days`;
}

export const exposure = (seconds) =>
  seconds < 1 ? `${Number((1000 * seconds).toPrecision(3))} ms` : `${Number(seconds.toPrecision(4))} s`;
