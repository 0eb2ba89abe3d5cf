// Draws the state that view.py describes. Text from the scan is only ever set as textContent.
"use strict";

const POLL_MS = 200;
const LISTED = 200;
const MARGIN = { left: 72, right: 8, top: 6, between: 26, bottom: 6 };
const RAMP = [[20, 14, 60], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const NO_SAMPLES = [70, 70, 70];

const element = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const classOf = (found) => (found.artifact ? "artifact" : found.kind);
let state = null;

const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = ((level - 1) / 255) * (RAMP.length - 1);
  const index = Math.floor(place);
  const mixed = (low, i) => low + (place - index) * (RAMP[index + 1][i] - low);
  return [...(level ? RAMP[index].map(mixed) : NO_SAMPLES), 255];
});

// `step` is the smallest difference that must show.
function quantity(value, step, unit) {
  const size = Math.max(Math.abs(value), step);
  const scales = [[1e6, "M"], [1e3, "k"], [1, ""]];
  const [scale, prefix] = (unit === "Hz" && scales.find(([limit]) => size >= limit)) || [1, ""];
  const places = Math.min(Math.max(Math.ceil(-Math.log10(step / scale) - 1e-9), 0), 9);
  return `${(value / scale).toFixed(places)} ${prefix}${unit}`.trim();
}

const rate = () => state.sample_rate ?? 1;
const frequency = (value, step) => quantity(value, step, state.sample_rate ? "Hz" : "");
const time = (value, step) => quantity(value, step, state.sample_rate ? "s" : "");
const offsetOf = (binEdge) => ((binEdge - 0.5) / state.fft_size - 0.5) * rate();

// Calls `draw` with about `count` round values from `low` to `high`, and their spacing.
function ticks(low, high, count, draw) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  for (let index = Math.ceil(low / step); index * step <= high; index++) draw(index * step, step);
}

function drawSpectrum(context, area) {
  const [low, high] = [state.range_db[0] - 5, state.range_db[1] + 5];
  const y = (db) => area.y + area.height * Math.min(Math.max((high - db) / (high - low), 0), 1);
  ticks(low, high, area.height / 25, (db) => {
    context.fillStyle = "#2c3037";
    context.fillRect(area.x, y(db), area.width, 1);
    context.fillStyle = colour("spectrum");
    context.fillText(`${db} dBFS`, area.x - 6, y(db));
  });
  for (const name of ["spectrum", "floor"]) {
    context.beginPath();
    state[`${name}_db`]?.forEach((db, i) => context.lineTo(area.x + ((i + 0.5) / state.columns) * area.width, y(db)));
    context.strokeStyle = colour(name);
    context.stroke();
  }
}

function drawWaterfall(context, area) {
  const y = (sample) => area.y + ((state.position - sample) / state.span) * area.height;
  const x = (binEdge) => area.x + (binEdge / state.fft_size) * area.width;
  ticks(Math.max(state.position - state.span, 0) / rate(), state.position / rate(),
    (area.height / 60) * Math.min(state.position / state.span, 1),
    (value, step) => context.fillText(time(value, step), area.x - 6, y(value * rate())));
  const centre = (state.sample_rate && state.center_frequency) || 0;
  const [low, high] = [centre + offsetOf(0), centre + offsetOf(state.fft_size)];
  context.textAlign = "center";
  ticks(low, high, area.width / 110, (value, step) => {
    const at = area.x + ((value - low) / (high - low)) * area.width;
    const text = frequency(value, step);
    context.fillRect(at, area.y - 4, 1, 4);
    context.fillText(text, Math.min(at, area.x + area.width - context.measureText(text).width / 2), area.y - 13);
  });

  const levels = atob(state.waterfall);
  const image = new ImageData(state.columns, levels.length / state.columns);
  for (let i = 0; i < levels.length; i++) image.data.set(PALETTE[levels.charCodeAt(i)], 4 * i);
  const lines = new OffscreenCanvas(image.width, image.height);
  lines.getContext("2d").putImageData(image, 0, 0);
  context.beginPath();
  context.rect(area.x, area.y, area.width, area.height);
  context.clip();
  context.imageSmoothingEnabled = false;
  const bottom = y(state.top - image.height * state.line_samples);
  context.drawImage(lines, area.x, y(state.top), area.width, bottom - y(state.top));
  for (const found of state.detections) {
    const [left, top] = [x(found.bin_first), y(found.sample_start + found.sample_count)];
    const start = Math.min(y(found.sample_start), area.y + area.height + 2);
    context.strokeStyle = colour(classOf(found));
    context.setLineDash(classOf(found) === "burst" ? [] : [5, 4]);
    if (top < start) context.strokeRect(left, top, x(found.bin_last + 1) - left, start - top);
  }
}

function drawPicture() {
  if (!state?.position) return;
  const canvas = element("picture");
  const { width, height } = canvas.getBoundingClientRect();
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
  context.lineWidth = 1.5;
  const across = { x: MARGIN.left, width: width - MARGIN.left - MARGIN.right };
  const split = MARGIN.top + height / 5 + MARGIN.between;
  drawSpectrum(context, { ...across, y: MARGIN.top, height: height / 5 });
  drawWaterfall(context, { ...across, y: split, height: height - split - MARGIN.bottom });
}

function row(found) {
  const bin = rate() / state.fft_size;
  const lower = found.freq_lower_hz ?? offsetOf(found.bin_first);
  const upper = found.freq_upper_hz ?? offsetOf(found.bin_last + 1);
  const step = Math.max(state.fft_size / rate(), state.sample_rate ? 1e-6 : 1);
  const tr = document.createElement("tr");
  for (const text of [
    found.label,
    found.start_utc ? `${found.start_utc.slice(11, 23)} UTC` : time(found.sample_start / rate(), step),
    time(found.sample_count / rate(), step),
    frequency((lower + upper) / 2, bin / 2),
    frequency(upper - lower, bin / 2),
    `${found.snr_db.toFixed(1)} dB`,
  ]) tr.insertCell().textContent = text;
  tr.cells[0].className = classOf(found);
  return tr;
}

function show() {
  document.title = `${state.name} - pysense`;
  element("name").textContent = state.name;
  const length = state.sample_rate ? time(state.position / rate(), 0.01) : `${state.position} samples`;
  const since = state.start_utc ? ` from ${state.start_utc.slice(0, 19).replace("T", " ")} UTC` : "";
  const count = `${state.reported} detection${state.reported === 1 ? "" : "s"}`;
  element("status").textContent = `${state.finished ? "ended" : "running"}: ${count} in ${length}${since}`;
  element("detections").replaceChildren(...state.detections.slice(-LISTED).reverse().map(row));
  drawPicture();
}

async function poll() {
  try {
    state = await (await fetch("state")).json();
  } catch {
    element("status").textContent = "the scan has stopped; this is its last picture";
    setTimeout(poll, 10 * POLL_MS);
    return;
  }
  show();
  if (!state.finished) setTimeout(poll, POLL_MS);
}

addEventListener("resize", drawPicture);
poll();
