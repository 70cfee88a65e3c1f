// Line charts in SVG, drawn at the size at which they are shown, so that their text stays readable.

const HEIGHT = 190, TOP = 8, RIGHT = 22, BOTTOM = 38, LEFT = 60;

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

// The step of 1, 2 or 5 times a power of ten that divides a span into at most `count` parts.
function tickStep(span, count, isWhole) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  const step = power * [1, 2, 5, 10].find((factor) => span / (power * factor) <= count * (1 + 1e-9));
  return isWhole ? Math.max(step, 1) : step;
}

function ticks(low, high, step) {
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step + 0);
}

const tickText = (value) => value.toLocaleString("en", { maximumSignificantDigits: 12 }).replace("-", "\u2212");

// A range that ends on ticks, and so changes seldom while the values move.
function verticalRange({ lines, startsAtZero, leastSpan = 0, isWhole }) {
  const values = lines.flatMap((line) => line.values).filter((value) => value != null);
  let low = startsAtZero || !values.length ? 0 : Math.min(...values), high = Math.max(low, ...values) + (isWhole ? 1 : 0);
  const lacking = Math.max(leastSpan - (high - low), high > low ? 0 : 1);
  [low, high] = startsAtZero ? [low, high + lacking] : [low - lacking / 2, high + lacking / 2];
  const step = tickStep(high - low, 5, isWhole);
  return [step * Math.floor(low / step), step * Math.ceil(high / step), step];
}

// A value between two gaps is a line of no length, which its round ends show as a dot.
function pathOf(line, xs, toX, toY) {
  return line.values.map((value, index) => {
    if (value == null) return "";
    const point = `${toX(xs[index]).toFixed(1)} ${toY(value).toFixed(1)}`;
    return line.style === "dots" || line.values[index - 1] == null ? `M${point}h0` : `L${point}`;
  }).join("");
}

// Draws `chart` into `svg`. Its lines have a value, or null, for each of its `xs`. Its `bands` are shaded
// spans of x, and its `marks` and `cursor` are values of x. Returns the function from a pixel to x.
export function drawChart(svg, chart) {
  const width = Math.max(svg.clientWidth, 200), right = width - RIGHT, bottom = HEIGHT - BOTTOM;
  const [first, last] = chart.xRange, [low, high, step] = verticalRange(chart);
  const toX = (x) => LEFT + ((x - first) / (last - first)) * (right - LEFT);
  const toY = (y) => bottom - ((y - low) / (high - low)) * (bottom - TOP);
  const vertical = (x, name) => shape("path", { class: name, d: `M${toX(x)} ${TOP}V${bottom}` });
  const parts = [];
  for (const [start, end] of chart.bands ?? []) {
    const x = toX(Math.max(start, first));
    parts.push(shape("rect", { class: "band", x, y: TOP, width: Math.max(toX(end) - x, 0), height: bottom - TOP }));
  }
  for (const y of ticks(low, high, step)) {
    parts.push(shape("path", { class: "grid", d: `M${LEFT} ${toY(y)}H${right}` }));
    parts.push(shape("text", { class: "y-tick", x: LEFT - 6, y: toY(y) + 4 }, tickText(y)));
  }
  const room = Math.max(2, (right - LEFT) / (30 + 7 * tickText(Math.round(last)).length));
  for (const x of ticks(first, last, tickStep(last - first, Math.min(room, 8), chart.hasWholeXs))) {
    parts.push(shape("path", { class: "axis", d: `M${toX(x)} ${bottom}v4` }));
    parts.push(shape("text", { class: "x-tick", x: toX(x), y: bottom + 17 }, tickText(x)));
  }
  parts.push(shape("path", { class: "axis", d: `M${LEFT} ${TOP}V${bottom}H${right}` }));
  parts.push(shape("text", { class: "x-label", x: (LEFT + right) / 2, y: HEIGHT - 4 }, chart.xLabel));
  parts.push(shape("text", { class: "y-label", transform: `translate(11 ${(TOP + bottom) / 2 + 6}) rotate(-90)` }, chart.yLabel));
  parts.push(...(chart.marks ?? []).filter((x) => x > first && x <= last).map((x) => vertical(x, "mark")));
  if (chart.cursor != null) parts.push(vertical(chart.cursor, "axis"));
  for (const line of chart.lines) {
    parts.push(shape("path", { class: `line ${line.style}`, stroke: line.colour, d: pathOf(line, chart.xs, toX, toY) }));
  }
  svg.setAttribute("height", HEIGHT);
  svg.replaceChildren(...parts);
  return (pixel) => first + ((pixel - LEFT) / (right - LEFT)) * (last - first);
}

export const newChart = (name) => shape("svg", { role: "img", "aria-label": name });

// A short piece of a line, for a legend.
export function sample({ style, colour }) {
  const svg = shape("svg", { class: "sample" });
  svg.append(shape("path", { class: `line ${style}`, stroke: colour, d: style === "dots" ? "M9 5h0" : "M1 5h16" }));
  return svg;
}
