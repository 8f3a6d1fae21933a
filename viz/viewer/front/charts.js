// The densities over time, the ternary orbit and the phase diagram.

const ORBIT_COLOURS = { left: "#ffd166", right: "#5ee0f0" };
const PHASE_COLOURS = ["#5b8fd6", "#e0a04a", "#58b79a", "#c97fb2", "#d9705c", "#9c8ce0", "#a9b85a", "#7fa6b3"];

function drawDensities(sheet, rows, span, species) {
  let [low, high] = [1, 0];
  for (const row of rows) {
    low = Math.min(low, ...row.left, ...row.right);
    high = Math.max(high, ...row.left, ...row.right);
  }
  // In tenths, so that the axis holds still while the curves move.
  const range = [Math.max(0, Math.floor(low * 10 - 0.05) / 10), Math.min(1, Math.ceil(high * 10 + 0.05) / 10)];
  const box = axes(sheet, timeRange(rows, span), range);
  species.forEach(({ line: colour }, i) => {
    const curve = (side) => rows.map((row) => [box.x(row.t), box.y(row[side][i])]);
    line(sheet.pen, curve("right"), colour, 0.1 * sheet.em, [0.35 * sheet.em, 0.3 * sheet.em]);
    line(sheet.pen, curve("left"), colour, 0.14 * sheet.em);
  });
}

function drawTernary({ pen, width, height, em }, rows, theory, species) {
  const side = Math.min(width - 1.2 * em, (height - 3.2 * em) / 0.866);
  const [left, bottom] = [(width - side) / 2, (height + 0.866 * side) / 2];
  const place = (x) => [left + side * (x[1] + x[2] / 2), bottom - 0.866 * side * x[2]];
  for (const f of [0.2, 0.4, 0.6, 0.8]) {
    line(pen, [[f, 1 - f, 0], [f, 0, 1 - f], [0, f, 1 - f], [1 - f, f, 0]].map(place), "#202736", 1);
  }
  const corners = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(place);
  line(pen, [...corners, corners[0]], "#3a455e", 1.2);
  corners.forEach(([x, y], i) => {
    dot(pen, [x, y], 0.3 * em, species[i].colour, INK.muted);
    label(pen, species[i].name, x + [-0.3, 0.3, 0][i] * em, y + [1, 1, -1][i] * em, INK.text, ["left", "right", "center"][i]);
  });
  line(pen, (theory.orbit || []).map(place), INK.theory, 1);
  for (const pane of ["right", "left"]) {
    const points = rows.map((row) => place(row[pane]));
    line(pen, points, ORBIT_COLOURS[pane], 0.11 * em);
    dot(pen, points[points.length - 1], 0.28 * em, ORBIT_COLOURS[pane]);
  }
  if (theory.fixed_point) {
    const [x, y] = place(theory.fixed_point);
    line(pen, [[x - 0.4 * em, y], [x + 0.4 * em, y]], INK.text, 1.5);
    line(pen, [[x, y - 0.4 * em], [x, y + 0.4 * em]], INK.text, 1.5);
  }
}

/** Draws the diagram with the present rates marked, and returns its box for clicks. */
function drawDiagram(sheet, diagram, here) {
  const { pen, em } = sheet;
  const box = axes(sheet, [0, diagram.x_max], [0, diagram.y_max]);
  const n = diagram.points;
  const x = (column) => Math.round(box.x((column / n) * diagram.x_max));
  const y = (row) => Math.round(box.y((row / n) * diagram.y_max));
  const repelling = new Path2D();
  for (const [row, start, stop, phase, repels] of diagram.runs) {
    const run = [x(start), y(row + 1), x(stop) - x(start), y(row) - y(row + 1)];
    pen.fillStyle = phase < 0 ? INK.grid : PHASE_COLOURS[phase % PHASE_COLOURS.length];
    pen.fillRect(...run);
    if (repels) repelling.rect(...run);
  }
  pen.save();
  pen.clip(repelling);
  const height = box.bottom - box.top;
  for (let start = box.left - height; start < box.right; start += 0.5 * em) {
    line(pen, [[start, box.bottom], [start + height, box.top]], "#0d101770", 1);
  }
  pen.restore();
  for (const region of diagram.labels) {
    const half = pen.measureText(region.text).width / 2 + 0.3 * em;
    const middle = Math.min(Math.max(box.x(region.x), box.left + half), box.right - half);
    const level = Math.min(Math.max(box.y(region.y), box.top + 0.65 * em), box.bottom - 0.65 * em);
    pen.fillStyle = "#0d1017b0";
    pen.fillRect(middle - half, level - 0.65 * em, 2 * half, 1.25 * em);
    label(pen, region.text, middle, level, INK.text);
  }
  if (here[0] <= diagram.x_max && here[1] <= diagram.y_max) dot(pen, [box.x(here[0]), box.y(here[1])], 0.4 * em, "#fff");
  return box;
}
