// Puts the API's names into an operator's words.

export const number = (n) => n.toLocaleString("en-GB");
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const spaced = (name = "") => name.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => capital(text) + (text.endsWith(".") ? "" : ".");

export const services = { mcptt: "MCPTT", mcvideo: "MCVideo", mcdata: "MCData" };
export const origins = { lmr: "a radio", mc: "an MC user", offnet: "an off-network device" };

export const linkName = (link) => ({ mc: "MC system", offnet: "Off-network" })[link] ?? link.replace(/^lmr\/?/, "LMR ").trim();

// destination names the talkgroup, member or multicast address on a link.
export const destination = ({ link, to }) => to && (link?.startsWith("lmr") ? `talkgroup ${to}` : to);

export function who({ name, origin, unit, mc_id: id }, unknown = "Unknown sender") {
  return name || (origin === "lmr" && unit ? `Radio ${unit}` : id) || unknown;
}

export const unit = (subject) => subject.unit && `${subject.system} unit ${subject.unit}`;
export const groupName = (subject) => subject.group_name || subject.group;

// why keeps the reason as the log and the metrics spell it, so that it can be searched for there.
export const why = ({ reason, detail }) => [reason, detail].filter(Boolean).join(": ");

export function position(location) {
  if (!location) return "location not available";
  const { lat, lon, accuracy_m: accuracy } = location;
  return `${lat.toFixed(5)}, ${lon.toFixed(5)}${accuracy ? ` ±${Math.ceil(accuracy)} m` : ""}`;
}
