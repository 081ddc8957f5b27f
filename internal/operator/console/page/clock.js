// Tells the time by the gateway's clock, since the browser's may be wrong.

import { fill, h } from "./dom.js";

let offset = 0;

export function setClock(gatewayTime) {
  offset = Date.parse(gatewayTime) - performance.now();
}

export const now = () => performance.now() + offset;

export function duration(milliseconds) {
  const s = Math.max(0, Math.floor(milliseconds / 1000));
  if (s < 60) return `${s} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min ${s % 60} s`;
  if (s < 86400) return `${Math.floor(s / 3600)} h ${Math.floor(s / 60) % 60} min`;
  return `${Math.floor(s / 86400)} d ${Math.floor(s / 3600) % 24} h`;
}

export function latency(milliseconds) {
  if (milliseconds < 1) return "under 1 ms";
  if (milliseconds < 1000) return `${Math.round(milliseconds)} ms`;
  return milliseconds < 60_000 ? `${(milliseconds / 1000).toFixed(1)} s` : duration(milliseconds);
}

const format = (options) => {
  const formatter = new Intl.DateTimeFormat("en-GB", options);
  return (time) => formatter.format(new Date(time));
};
const hms = { hour: "2-digit", minute: "2-digit", second: "2-digit" };
export const timeOfDay = format(hms);
export const exactTime = format({ ...hms, fractionalSecondDigits: 3 });
export const fullTime = format({ ...hms, day: "numeric", month: "short", year: "numeric", timeZoneName: "short" });

// age is an element that keeps showing how long ago a time was.
export function age(time) {
  const since = new Date(time);
  return h("time.age", { datetime: since.toISOString(), title: fullTime(since) }, duration(now() - since));
}

setInterval(() => {
  for (const element of document.querySelectorAll("time.age")) fill(element, duration(now() - Date.parse(element.dateTime)));
}, 1000);
