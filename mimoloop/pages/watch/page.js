// Asks for the newest figures twice a second. Text only ever goes in through textContent.
"use strict";

const PERIOD_MS = 500, HISTORY_POINTS = 240, BLUE = "#2b6cb0";
const sumRates = [];
const byId = (id) => document.getElementById(id);
const fixed = (value, digits) => (value == null ? "-" : value.toFixed(digits));
const percent = (share) => (share == null ? "-" : `${(100 * share).toFixed(1)}%`);

const COLUMNS = [
  ["UE", (user) => user.id],
  ["State", (user) => user.state],
  ["Predictor", (user) => user.predictor],
  ["Rate", (user) => fixed(user.rate, 2)],
  ["Mode", (user) => user.mode],
  ["STC", (user) => percent(user.stc_share)],
  ["NMSE (dB)", (user) => fixed(user.nmse_db, 1)],
  ["Reported", (user) => fixed(user.reported_nmse_db, 1)],
  ["CSI age (slots)", (user) => fixed(user.csi_age, 2)],
  ["Late", (user) => percent(user.late_share)],
];
const LEVEL_COLUMN = ["Level (dB)", (user) => fixed(user.level_db, 1)];

function element(tag, text, className = "", children = []) {
  const made = Object.assign(document.createElement(tag), { textContent: text, className });
  made.append(...children);
  return made;
}

function constellation(user) {
  const canvas = Object.assign(document.createElement("canvas"), { width: 400, height: 400 });
  const pen = canvas.getContext("2d");
  pen.fillStyle = BLUE;
  for (const [real, imaginary] of user.constellation) pen.fillRect(198 + 133 * real, 198 - 133 * imaginary, 4, 4);
  return element("figure", "", "", [canvas, element("figcaption", `UE ${user.id}: ${user.modulation}`)]);
}

function drawHistory() {
  const canvas = byId("history"), pen = canvas.getContext("2d"), top = 1.1 * Math.max(...sumRates, 1e-9);
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = BLUE;
  const width = canvas.width / HISTORY_POINTS;
  sumRates.forEach((rate, index) => pen.fillRect(index * width, canvas.height, width - 1, (-canvas.height * rate) / top));
}

function show(now) {
  document.title = `${now.name} · mimoloop`;
  byId("name").textContent = now.name;
  byId("state").textContent = `${now.state}: ${now.slots.toLocaleString("en")} of ${now.planned_slots.toLocaleString("en")} slots`;
  byId("progress").value = now.slots / now.planned_slots;
  byId("warnings").replaceChildren(...now.warnings.map((line) => element("p", line, "warning")));
  const headlines = [
    ["Sum rate", fixed(now.sum_rate, 2)],
    ["UEs present", `${now.users.filter((user) => user.state !== "gone").length} of ${now.users.length}`],
    ["Deadlines missed now", percent(now.missed_share)],
    ["Missed in all", now.deadline_misses?.toLocaleString("en") ?? "-"],
  ];
  byId("headlines").replaceChildren(...headlines.map(([label, value]) => element("div", label, "headline", [element("b", value)])));

  const modems = now.users.filter((user) => user.constellation);
  const columns = modems.length ? [...COLUMNS, LEVEL_COLUMN] : COLUMNS;
  byId("head").replaceChildren(element("tr", "", "", columns.map(([title]) => element("th", title))));
  byId("users").replaceChildren(...now.users.map((user) => element("tr", "", user.state, columns.map(([, cell]) => element("td", cell(user))))));
  byId("constellations").replaceChildren(...modems.map(constellation));
  if (now.state === "running") sumRates.push(now.sum_rate);
  sumRates.splice(0, sumRates.length - HISTORY_POINTS);
  drawHistory();
}

async function follow() {
  try {
    const answer = await fetch("/now.json");
    if (answer.ok) show(await answer.json());
  } catch {
    byId("state").textContent = "mimoloop watch has stopped";
  }
  setTimeout(follow, PERIOD_MS);
}

follow();
