// What every drawing shares: a sharp surface, axes, and the series that comes with each frame.

const INK = { text: "#e8ecf4", muted: "#97a2b8", grid: "#2a3243", card: "#161b26", theory: "#c9b8ff" };

/** A cleared context that draws in CSS pixels, with its size and the size of its font. */
function surface(canvas, em) {
  const ratio = window.devicePixelRatio || 1;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  if (canvas.width !== Math.round(width * ratio)) canvas.width = Math.round(width * ratio);
  if (canvas.height !== Math.round(height * ratio)) canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `${0.88 * em}px Roboto, system-ui, sans-serif`;
  pen.lineJoin = "round";
  return { pen, width, height, em };
}

function line(pen, points, colour, width, dash = []) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

function label(pen, text, x, y, colour = INK.muted, align = "center") {
  Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

function dot(pen, [x, y], radius, fill, edge = "#000") {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 1.5 });
  pen.fill();
  pen.stroke();
}

/** At most about `count` round numbers from `low` to `high`. */
function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
  const found = [];
  for (let i = Math.ceil(low / step - 1e-9); i * step <= high + 1e-9 * step; i++) {
    found.push(Number((i * step).toPrecision(12)));
  }
  return found;
}

/** Draws labelled axes, and returns their box with the maps from values to pixels. */
function axes({ pen, width, height, em }, [x0, x1], [y0, y1]) {
  const box = { left: 2.5 * em, right: width - 0.9 * em, top: 0.6 * em, bottom: height - 1.5 * em };
  box.x = (x) => box.left + ((x - x0) / (x1 - x0)) * (box.right - box.left);
  box.y = (y) => box.bottom - ((y - y0) / (y1 - y0)) * (box.bottom - box.top);
  for (const y of ticks(y0, y1, Math.min(5, Math.max(3, (box.bottom - box.top) / (1.6 * em))))) {
    line(pen, [[box.left, box.y(y)], [box.right, box.y(y)]], INK.grid, 1);
    label(pen, y, box.left - 0.45 * em, box.y(y), INK.muted, "right");
  }
  for (const x of ticks(x0, x1, Math.min(10, (box.right - box.left) / (3 * em)))) {
    label(pen, x, box.x(x), box.bottom + 0.95 * em);
  }
  return box;
}

/** Each row is t, the left pane's densities, then the right pane's. */
function readSeries(buffer, species) {
  const values = new Float64Array(buffer.buffer.slice(buffer.byteOffset, buffer.byteOffset + buffer.byteLength));
  const rows = [];
  for (let at = 0; at < values.length; at += 1 + 2 * species) {
    const split = at + 1 + species;
    rows.push({ t: values[at], left: values.subarray(at + 1, split), right: values.subarray(split, split + species) });
  }
  return rows;
}

/** The axis grows with the run until it covers `span`, and then moves along. */
function timeRange(rows, span) {
  const end = Math.max(span / 6, rows[rows.length - 1].t);
  return [Math.max(0, end - span), end];
}

/** A sentence where a chart would have been, broken into lines that fit. */
function drawMessage({ pen, width, em }, text) {
  const lines = [""];
  for (const word of text.split(" ")) {
    if (pen.measureText(`${lines.at(-1)} ${word}`).width > width - em) lines.push("");
    lines[lines.length - 1] += ` ${word}`;
  }
  lines.forEach((words, i) => label(pen, words, width / 2, (2 + 1.3 * i) * em));
}
