// The searchable table, and the dialog for an entry or a decision. Agents' text enters the
// document only as text nodes.

/**
 * The shapes that listing.rs and decisions.rs write.
 * @typedef {{sequence: string, id: string, time: string, marks: string[], trace?: number,
 *   fields: [string, string][], data: string, hash: string, unhashed?: string}} Row
 * @typedef {{name: string, values: string[], basis: string[], caveat?: string}} Fact
 * @typedef {{id: string, time: string, marks: string[], words: string[]}} Step
 * @typedef {{time: string | null, facts: Fact[], required: number, missing: number,
 *   notices: string[], steps: Step[]}} Bom
 * @typedef {{name: string, length: number, bom: Bom | null}} Decision
 * @typedef {Node | string} Child
 */

const PAGE_ROWS = 20;

/**
 * Each fact's label and field, and whether it is shown when it is missing.
 * @type {[string, string, boolean][]}
 */
const FACTS = [
  ["Action", "action_type", true],
  ["Resource", "resource_target", false],
  ["Agent", "agent_identity", true],
  ["Acting agent", "acting_agent", false],
  ["Through", "delegation_chain", false],
  ["Decision", "decision_outcome", true],
  ["Reason", "reason", false],
  ["Result", "action_outcome", false],
  ["Policy", "policy_name", false],
  ["Rules", "policy_rules_evaluated", true],
  ["Policy version", "policy_version", true],
  ["Approver", "approvals", true],
  ["Trust score", "trust_score_at_decision", true],
  ["Session", "session_context", false],
];

/** @type {Record<string, string>} */
const TAGS = {
  denied: "b.tag.bad",
  unverified: "b.tag.bad",
  approved: "b.tag.good",
  failed: "b.tag.unsure",
};

/** @type {{verified: boolean, rows: Row[], decisions: Decision[]}} */
const report = JSON.parse(byId("data").textContent ?? "");
const { verified, rows, decisions } = report;
const search = /** @type {HTMLInputElement} */ (byId("search"));
const mark = /** @type {HTMLSelectElement} */ (byId("mark"));
const dialog = document.body.appendChild(document.createElement("dialog"));

/** @type {string[]} Each row's text in lower case, made by the first search. */
const haystacks = [];
/** @type {number[]} The positions of the rows that were found, newest first. */
let found = [];
let start = 0;

dialog.setAttribute("aria-labelledby", "dialog-title");
search.addEventListener("input", find);
mark.addEventListener("change", find);
byId("newer").addEventListener("click", () => turnTo(start - PAGE_ROWS));
byId("older").addEventListener("click", () => turnTo(start + PAGE_ROWS));
document.addEventListener("click", ({ target }) => {
  const pressed = target instanceof Element ? target.closest("button") : null;
  const { row, trace } = pressed?.dataset ?? {};
  if (row) showEntry(rows[Number(row)]);
  if (trace) showDecision(decisions[Number(trace)]);
});
find();
for (const needsScript of document.querySelectorAll("[hidden]")) {
  needsScript.removeAttribute("hidden");
}

function find() {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  found = [...rows.keys()].reverse().filter((position) => {
    if (mark.value && !rows[position].marks.includes(mark.value)) return false;
    if (words.length > 0) haystacks[position] ??= haystack(rows[position]);
    return words.every((word) => haystacks[position].includes(word));
  });
  turnTo(0);
}

/** @param {Row} row */
function haystack({ sequence, id, time, marks, fields, data, hash }) {
  const values = fields.map(([, text]) => text);
  const texts = [sequence, id, time, ...marks, ...values, data, hash];
  return texts.join("\n").toLowerCase();
}

/** @param {number} first */
function turnTo(first) {
  if (first < 0 || (first > 0 && first >= found.length)) return;
  start = first;
  const shown = found.slice(start, start + PAGE_ROWS);
  const end = start + shown.length;
  byId("rows").replaceChildren(...shown.map(tableRow));
  // On paper the controls are gone, so this says what they were set to.
  const terms = [mark.value, search.value.trim()].filter(Boolean);
  const matching = terms.length ? ` matching “${terms.join("” and “")}”` : "";
  byId("status").textContent =
    shown.length > 0
      ? `${count(start + 1)}–${count(end)} of ${count(found.length)}${matching}, newest first`
      : `No entry in the table${matching}`;
  // A disabled button would drop the keyboard's focus.
  byId("newer").ariaDisabled = String(start === 0);
  byId("older").ariaDisabled = String(end === found.length);
}

/** @param {number} position */
function tableRow(position) {
  const row = rows[position];
  const field = Object.fromEntries(row.fields);
  const { agent_did, event_type, action, resource = "" } = field;
  const result = outcome(field.outcome, row.marks);
  return element(
    "tr",
    element("td", opener(row.sequence, "row", position)),
    element("td.time", second(row.time)),
    element("td", element("p", bdi(agent_did)), quiet(bdi(event_type))),
    element("td", element("p.action", bdi(action)), quiet(bdi(resource))),
    element("td", ...result, policy(field.policy_decision)),
    element("td", opener(field.trace_id, "trace", row.trace)),
  );
}

/** @param {Row} row */
function showEntry(row) {
  const imported =
    "This entry was imported, and this log did not witness it." +
    (row.unhashed
      ? ` Where it came from, no hash covered: ${row.unhashed}.`
      : "");
  const facts = [
    ["entry_id", row.id],
    ["timestamp", row.time],
    ...row.fields,
    ["data", row.data],
    ["entry_hash", row.hash],
  ].flatMap(([name, text]) => pair(name, element("code", text)));
  show(
    [`Entry ${row.sequence} `, ...tags(row.marks)],
    row.marks.includes("imported") ? element("p.note", imported) : "",
    element("dl.facts", ...facts),
    opener("Open its trace's decision", "trace", row.trace),
  );
}

/** @param {Decision} decision */
function showDecision({ name, length, bom }) {
  const title = ["Decision BOM: ", bdi(name), " ", ...tags([])];
  const explain = element("code", "agent-audit explain LOG --trace ID");
  if (!bom) {
    const reason = `This trace, of ${count(length)} entries, is too large for the report. Run `;
    show(title, element("p.note", reason, explain, "."));
    return;
  }
  const facts = FACTS.flatMap(([label, field, isExpected]) => {
    const fact = bom.facts.find((fact) => fact.name === field);
    if (fact) return pair(label, ...describe(fact));
    return isExpected ? pair(label, element("b.tag.unsure", "missing")) : [];
  });
  const time = bom.time ? pair("Time", second(bom.time)) : [];
  const known = `${bom.required - bom.missing} of the ${bom.required} required facts`;
  const complete = pair("Complete", known);
  const notes = bom.notices.flatMap((notice) => pair("Note", notice));
  const first = `: the first ${bom.steps.length} of ${count(length)}`;
  const cut = length > bom.steps.length ? first : "";
  show(
    title,
    element("dl.facts", ...time, ...facts, ...complete, ...notes),
    element("h3", `Entries of the trace${cut}`),
    element("ol.steps", ...bom.steps.map(step)),
  );
}

/** @param {Fact} fact */
function describe({ name, values, basis, caveat }) {
  const lines = values.map((value, position) => {
    const arrow = name === "delegation_chain" && position > 0 ? "→ " : "";
    return element("p", arrow, bdi(value));
  });
  return [
    element("div", ...lines, caveat ? element("b.tag.unsure", caveat) : ""),
    element("code.quiet.basis", basis.join("\n")),
  ];
}

/** @param {Step} step */
function step({ id, time, marks, words }) {
  const [agent, type, action, result, ruling] = words;
  return element(
    "li",
    element("p", element("bdi.action", action), " ", ...outcome(result, marks)),
    policy(ruling),
    quiet(bdi(type), " by ", bdi(agent)),
    quiet(`${second(time)} · `, element("code", id)),
  );
}

/**
 * @param {Child[]} title
 * @param {Child[]} content
 */
function show(title, ...content) {
  const heading = element("h2", ...title);
  heading.id = "dialog-title";
  const close = element("button", "Close");
  close.addEventListener("click", () => dialog.close());
  dialog.replaceChildren(element("div.title", heading, close), ...content);
  if (!dialog.open) dialog.showModal();
  close.focus();
}

/**
 * An entry's own word for its outcome, unless a tag says the same, and its tags.
 * @param {string} word
 * @param {string[]} marks
 */
function outcome(word, marks) {
  const isSaid = marks.includes(word === "failure" ? "failed" : word);
  return [isSaid ? "" : bdi(word), " ", ...tags(marks)];
}

/** @param {string | undefined} ruling */
function policy(ruling) {
  return ruling ? quiet("policy: ", bdi(ruling)) : "";
}

/** @param {string[]} marks */
function tags(marks) {
  const all = verified ? marks : [...marks, "unverified"];
  return all.flatMap((word) => [element(TAGS[word] ?? "b.tag", word), " "]);
}

/**
 * @param {string} text
 * @param {"row" | "trace"} kind
 * @param {number | undefined} position
 */
function opener(text, kind, position) {
  if (position === undefined) return "";
  const button = element("button.link", bdi(text));
  button.dataset[kind] = String(position);
  button.ariaHasPopup = "dialog";
  return button;
}

/**
 * @param {string} label
 * @param {Child[]} value
 */
function pair(label, ...value) {
  return [element("dt", label), element("dd", ...value)];
}

/** @param {Child[]} children */
function quiet(...children) {
  return element("p.quiet", ...children);
}

/** @param {string} text */
function bdi(text) {
  return element("bdi", text);
}

/**
 * @param {string} selector A name and its classes, as in `p.quiet`.
 * @param {Child[]} children
 */
function element(selector, ...children) {
  const [name, ...classes] = selector.split(".");
  const made = document.createElement(name);
  made.classList.add(...classes);
  made.append(...children);
  return made;
}

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} time */
function second(time) {
  return time.slice(0, 19).replace("T", " ");
}

/** @param {number} number */
function count(number) {
  return number.toLocaleString("en");
}
