// Numbers and times as people read them. A time is in Unix seconds.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const small = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const short = (value) => (value < 1e15 ? compact.format(value) : value.toExponential(1));

export function number(value) {
  if (value >= 1e7) return short(value);
  return (value < 100 ? small : whole).format(value);
}

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
export const unix = (timestamp) => Date.parse(timestamp) / 1000;

const timeOfDay = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const dayAndTime = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });

export const clock = (at) => timeOfDay.format(at * 1000);

// Names the day too, where the time alone could be mistaken.
export const moment = (at, now) => (Math.abs(at - now) < 12 * 3600 ? clock(at) : dayAndTime.format(at * 1000));

// The controller writes the times in its sentences as timestamps.
export const inLocalTime = (text, now) =>
  text.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)/g, (stamp) => (unix(stamp) ? moment(unix(stamp), now) : stamp));

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

export const upcoming = (timestamp, now) => `${moment(unix(timestamp), now)} (in ${duration(unix(timestamp) - now)})`;
