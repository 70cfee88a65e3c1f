// Asks for the newest figures twice a second. Text only ever goes in through textContent.
import { drawChart, newChart, sample } from "/chart.js";

const PERIOD_MS = 500, INK = "#2d3748";
// Those of the reports: for the users and the antennas, and for all other lines.
const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"];
const OTHER_COLOURS = [INK, ...[3, 2, 4, 9, 6, 8, 5].map((index) => COLOURS[index])];
const byId = (id) => document.getElementById(id);
const fixed = (value, digits) => (value == null ? "-" : value.toFixed(digits));
const percent = (share) => (share == null ? "-" : `${(100 * share).toFixed(1)}%`);
const whole = (value) => (value == null ? "-" : Math.round(value).toLocaleString("en"));

// A column is shown once any user has had a value in it, so that it does not come and go.
const COLUMNS = [
  ["UE", "id", String],
  ["State", "state", String],
  ["Predictor", "predictor", String],
  ["Rate", "rate", (value) => fixed(value, 2)],
  ["Mbit/s", "goodput_mbps", (value) => fixed(value, 2)],
  ["BLER", "bler", percent],
  ["Null depth (dB)", "null_depth_db", (value) => fixed(value, 1)],
  ["Mode", "mode", String],
  ["STC", "stc_share", percent],
  ["NMSE (dB)", "nmse_db", (value) => fixed(value, 1)],
  ["Reported NMSE (dB)", "reported_nmse_db", (value) => fixed(value, 1)],
  ["CSI age (slots)", "csi_age", (value) => fixed(value, 2)],
  ["Late", "late_share", percent],
  ["Level (dB)", "level_db", (value) => fixed(value, 1)],
  ["Restarts", "restarts", whole],
];
const shownColumns = new Set();
let now = null, past = null, cursor = null;

function element(tag, text, className = "", children = []) {
  const made = Object.assign(document.createElement(tag), { textContent: text, className });
  made.append(...children);
  return made;
}

const row = (tag, cells, className = "") => element("tr", "", className, cells.map((cell) => element(tag, cell)));
const legendEntry = (line, text = line.label) => element("span", "", "", [sample(line), text]);

// Leaves alone what has not changed, so that text can be selected while the page updates.
function fill(id, children) {
  const markup = children.map((child) => child.outerHTML).join("");
  if (byId(id).innerHTML !== markup) byId(id).replaceChildren(...children);
}

// Keeps one figure for each key in a container, so that an update moves neither the page nor the pointer.
function figures(id, keys, make) {
  const container = byId(id), old = new Map([...container.children].map((child) => [child.dataset.key, child]));
  if (keys.join() !== [...old.keys()].join()) {
    container.replaceChildren(...keys.map((key) => old.get(key) ?? make(key)));
    keys.forEach((key, index) => (container.children[index].dataset.key = key));
  }
  container.closest("section").hidden = !keys.length;
  return container.children;
}

function showStatus() {
  document.title = `${now.name} · mimoloop`;
  byId("name").textContent = now.name;
  byId("state").textContent = `${now.state}: ${whole(now.slots)} of ${whole(now.planned_slots)} slots`;
  byId("progress").value = now.slots / now.planned_slots;
  const notes = [];
  if (now.radios === "emulated") notes.push(["Emulated radios", "Nothing is on the air, and no figure here was measured on hardware."]);
  if (now.warmup_slots_left && now.state === "running") {
    notes.push(["Warming up", `Scoring begins in ${whole(now.warmup_slots_left)} slots. Until then the predictors and queues are settling.`]);
  }
  if (now.state === "silent") notes.push(["Silent", "The run has not written to its folder for some seconds. It may be busy, hung or killed."]);
  fill("notes", notes.map(([title, text]) => element("p", "", "note", [element("b", `${title}. `), text])));
  fill("warnings", now.warnings.map((line) => element("p", line, "warning")));
  fill("facts", Object.entries(now.facts).flatMap(([label, text]) => [element("dt", label), element("dd", text)]));
}

function showUsers() {
  byId("latest").hidden = !now.users.length;
  byId("latest-title").textContent = now.state === "running" ? "Now" : "The last slots";
  byId("window").textContent = `Means over the last ${whole(now.window_slots)} slots. Rate is in ${now.rate_unit}, and STC is the share that was space-time coded.`;
  const headlines = [
    ["Sum rate", fixed(now.sum_rate, 2), now.rate_unit],
    ["Goodput", fixed(now.goodput_mbps, 2), "Mbit/s"],
    ["UEs present", `${now.users.filter((user) => user.state !== "gone").length} of ${now.users.length}`, ""],
    ["Loop delay", fixed(now.loop_delay_ms, 1), "ms"],
    ["Deadlines missed", percent(now.missed_share), now.deadline_misses == null ? "" : `${whole(now.deadline_misses)} since the warm-up`],
  ].filter(([, value]) => value !== "-");
  fill("headlines", headlines.map(([label, value, unit]) => element("div", label, "headline", [element("b", value), unit])));

  for (const [, key] of COLUMNS) {
    if (now.users.some((user) => (key === "restarts" ? user[key] : user[key] != null))) shownColumns.add(key);
  }
  const columns = COLUMNS.filter(([, key]) => shownColumns.has(key));
  fill("head", [row("th", columns.map(([title]) => title))]);
  fill("users", now.users.map((user) => row("td", columns.map(([, key, write]) => write(user[key])), user.state)));
  fill("tables", Object.entries(now.tables).flatMap(([title, table]) => [
    element("h2", title),
    element("p", table.legend),
    element("div", "", "scroll", [element("table", "", "", [row("th", table.header), ...table.rows.map((cells) => row("td", cells))])]),
  ]));
}

const chartFigure = (name) => element("figure", "", "", [element("figcaption", name), newChart(name), element("div", "", "legend"), element("p", "")]);

function showHistory() {
  const shown = figures("charts", past.charts.map((chart) => chart.name), chartFigure);
  if (!past.charts.length) return;
  const { edges } = past, middles = edges.slice(1).map((end, index) => (edges[index] + end) / 2);
  const bin = cursor == null ? -1 : edges.findIndex((edge) => edge > cursor) - 1;
  byId("span").hidden = edges.at(-1) <= past.recent_slots;
  byId("recent-label").textContent = `Last ${whole(past.recent_slots)} slots`;
  byId("bins").textContent = describeBins(bin);
  past.charts.forEach((chart, index) => {
    const [caption, svg, legend, note] = shown[index].children;
    let others = 0;
    const lines = chart.lines.map((line) => ({ ...line, colour: COLOURS[line.user] ?? OTHER_COLOURS[others++ % OTHER_COLOURS.length] }));
    const toSlot = drawChart(svg, {
      lines, xs: middles, xRange: [edges[0], edges.at(-1)], hasWholeXs: true, xLabel: "slot", yLabel: chart.y_label,
      startsAtZero: chart.starts_at_zero, isWhole: chart.is_count, bands: past.warm_ups, marks: now.resume_slots, cursor: middles[bin],
    });
    svg.onpointermove = svg.onpointerleave = (event) => {
      cursor = event.type === "pointermove" ? toSlot(event.clientX - svg.getBoundingClientRect().left) : null;
      showHistory();
    };
    caption.textContent = svg.ariaLabel = chart.title;
    note.textContent = chart.note;
    const value = (line) => (line.values[bin] == null ? "" : `: ${Number(line.values[bin].toPrecision(3))}`);
    legend.replaceChildren(...lines.map((line) => legendEntry(line, line.label + value(line))));
  });
}

function describeBins(bin) {
  const { edges, unix_times_s: times } = past;
  if (bin >= 0) {
    const time = times?.[bin] ? `, at ${new Date(1000 * times[bin]).toLocaleString("sv", { timeZoneName: "short" })}` : "";
    return `Slots ${whole(edges[bin])} to ${whole(edges[bin + 1] - 1)}${time}.`;
  }
  if (!past.is_whole) return `Reading the records: ${whole(edges.at(-1))} slots so far.`;
  const width = edges[1] - edges[0];
  return [
    width > 1 ? `Each point covers ${whole(width)} slots.` : "",
    past.warm_ups.length ? "Grey is warm-up." : "",
    now.resume_slots.length ? "A dotted line is a resume." : "",
    "Point at a chart for its values.",
  ].join(" ");
}

function modemFigures() {
  const canvas = Object.assign(document.createElement("canvas"), { width: 400, height: 400 });
  const panels = [newChart("Gain of each antenna"), newChart("Phase against antenna 0"), canvas];
  return element("div", "", "", [element("h3", ""), element("p", ""), element("div", "", "panels", panels)]);
}

function drawResponse(svg, response, values, firstAntenna, options) {
  // The prediction for a single subband would be a point, so it is drawn across the band.
  const edge = response.bandwidth_mhz / 2, isFlat = response.offsets_mhz.length === 1;
  const xs = isFlat ? [-edge, 0, edge] : response.offsets_mhz;
  const lines = values.measured.flatMap((measured, antenna) => antenna < firstAntenna ? [] : [
    { values: isFlat ? [null, measured[0], null] : measured, style: "dots" },
    { values: isFlat ? xs.map(() => values.predicted[antenna][0]) : values.predicted[antenna], style: "solid" },
  ].map((line) => ({ ...line, colour: COLOURS[antenna % COLOURS.length] })));
  drawChart(svg, { lines, xs, xRange: [-edge, edge], xLabel: "offset from the carrier (MHz)", ...options });
}

function drawConstellation(canvas, user) {
  const pen = canvas.getContext("2d"), at = (value) => 200 + 125 * value;
  pen.reset();
  pen.font = "24px system-ui, sans-serif";
  for (const tick of [-1, 0, 1]) {
    pen.fillStyle = "#e2e8f0";
    pen.fillRect(at(tick) - 1, 0, 2, 400);
    pen.fillRect(0, at(tick) - 1, 400, 2);
    pen.fillStyle = INK;
    pen.fillText(tick, at(tick) + 5, 394);
    pen.fillText(tick, 5, at(-tick) - 5);
  }
  pen.fillText("I", 384, 194);
  pen.fillText("Q", 206, 24);
  pen.fillStyle = COLOURS[0];
  for (const [real, imaginary] of user.constellation) pen.fillRect(at(real) - 2, at(-imaginary) - 2, 4, 4);
}

function showModems() {
  const users = now.users.filter((user) => user.constellation), first = users.find((user) => user.response);
  const shown = figures("modems", users.map((user) => String(user.id)), modemFigures);
  byId("responses-note").hidden = !first;
  fill("antennas", !first ? [] : [
    legendEntry({ style: "dots", colour: INK, label: "measured" }),
    legendEntry({ style: "solid", colour: INK, label: "predicted" }),
    ...first.response.gains_db.measured.map((_, antenna) => legendEntry({ style: "solid", colour: COLOURS[antenna % COLOURS.length], label: `antenna ${antenna}` })),
  ]);
  users.forEach((user, index) => {
    const [title, note, panels] = shown[index].children, [gains, phases, canvas] = panels.children, { response } = user;
    title.textContent = `UE ${user.id}: ${user.modulation}`;
    drawConstellation(canvas, user);
    gains.style.display = response ? "" : "none";
    phases.style.display = response?.phases_deg.measured.length > 1 ? "" : "none";
    if (!response) return;
    const drop = response.drop ? ` of drop ${response.drop}` : "";
    note.textContent = `Slot ${whole(response.slot)}${drop}, as predicted in slot ${whole(response.slot - now.feedback_delay)}. ` +
      `The difference is ${fixed(response.error_db, 1)} dB of the measured power, its noise included.`;
    drawResponse(gains, response, response.gains_db, 0, { yLabel: "gain (dB)", leastSpan: 10 });
    drawResponse(phases, response, response.phases_deg, 1, { yLabel: "phase to antenna 0 (°)", leastSpan: 90 });
  });
}

function show() {
  if (!past) return;
  showStatus();
  showUsers();
  showHistory();
  showModems();
}

async function follow() {
  let answers = null;
  try {
    const paths = ["/now.json", byId("recent").checked ? "/recent.json" : "/history.json"];
    answers = await Promise.all(paths.map((path) => fetch(path).then((answer) => answer.json())));
  } catch {
    byId("state").textContent = "mimoloop watch has stopped";
  }
  const problem = answers?.find((answer) => answer.error)?.error;
  if (problem) byId("state").textContent = problem;
  setTimeout(follow, !problem && answers?.[1].is_whole === false ? 0 : PERIOD_MS);
  if (answers && !problem) {
    [now, past] = answers;
    show();
  }
}

addEventListener("resize", show);
follow();
