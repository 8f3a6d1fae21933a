// The panes: a grid's picture with its cores, a chain's history, or a population's shares.

/** Puts RGB bytes, top row first, on a canvas of one pixel a cell. */
function toBitmap(bitmap, { width, height }, buffer) {
  const rgb = new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.byteLength);
  const image = new ImageData(width, height);
  const pixels = image.data;
  for (let from = 0, to = 0; from < rgb.length; from += 3, to += 4) {
    pixels[to] = rgb[from];
    pixels[to + 1] = rgb[from + 1];
    pixels[to + 2] = rgb[from + 2];
    pixels[to + 3] = 255;
  }
  if (bitmap.width !== width || bitmap.height !== height) Object.assign(bitmap, { width, height });
  bitmap.getContext("2d").putImageData(image, 0, 0);
}

/** Where a picture lies in its pane: cells stay square, but a chain's history fills the pane. */
function fit(picture, width, height) {
  if (picture.chain) return { x: 0, y: 0, width, height };
  const scale = Math.min(width / picture.width, height / picture.height);
  const size = { width: picture.width * scale, height: picture.height * scale };
  return { x: (width - size.width) / 2, y: (height - size.height) / 2, ...size };
}

function drawPicture({ pen, width, height, em }, bitmap, picture) {
  const box = fit(picture, width, height);
  pen.imageSmoothingEnabled = picture.smooth || box.width < picture.width;
  pen.drawImage(bitmap, box.x, box.y, box.width, box.height);
  const radius = (picture.cores.length > 150 ? 0.2 : 0.36) * em;
  // On a torus, a core at one edge also shows at the opposite one.
  const copies = (at) => (picture.periodic && Math.abs(at - 0.5) > 0.48 ? [at, at - Math.sign(at - 0.5)] : [at]);
  pen.save();
  pen.beginPath();
  pen.rect(box.x, box.y, box.width, box.height);
  pen.clip();
  for (const [across, up, charge] of picture.cores) {
    const [fill, edge] = charge > 0 ? ["#fff", "#000"] : ["#000", "#fff"];
    for (const x of copies(across)) {
      for (const y of copies(up)) dot(pen, [box.x + x * box.width, box.y + (1 - y) * box.height], radius, fill, edge);
    }
  }
  pen.restore();
}

/** A model without space has no picture, so its pane stacks the species' shares over time. */
function drawShares(sheet, rows, side, span, species) {
  const box = axes(sheet, timeRange(rows, span), [0, 1]);
  const tops = rows.map(() => 1);
  for (let i = species.length - 1; i >= 0; i--) {
    sheet.pen.beginPath();
    sheet.pen.moveTo(box.x(rows[0].t), box.bottom);
    rows.forEach((row, at) => {
      sheet.pen.lineTo(box.x(row.t), box.y(tops[at]));
      tops[at] -= row[side][i];
    });
    sheet.pen.lineTo(box.x(rows[rows.length - 1].t), box.bottom);
    sheet.pen.fillStyle = species[i].colour;
    sheet.pen.fill();
  }
}

/** The panes side by side with their titles, a legend and the time, on a new canvas. */
function composePicture(panes, { species, aspect }, caption, draw) {
  const [side, gap, em] = [768, 24, 24];
  const height = Math.round(side / aspect);
  const canvas = document.createElement("canvas");
  Object.assign(canvas, { width: panes.length * (side + gap) + gap, height: height + 5 * em });
  const pen = canvas.getContext("2d");
  pen.fillStyle = INK.card;
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.font = `${em}px Roboto, system-ui, sans-serif`;
  panes.forEach((pane, i) => {
    pen.setTransform(1, 0, 0, 1, gap + i * (side + gap), 2.5 * em);
    label(pen, pane.label, 0, -1.1 * em, INK.text, "left");
    draw({ pen, width: side, height, em }, pane.key);
  });
  pen.resetTransform();
  const y = canvas.height - 1.25 * em;
  let x = gap + em / 2;
  label(pen, caption, canvas.width - gap, y, INK.text, "right");
  const needed = species.reduce((sum, { name }) => sum + pen.measureText(name).width + 2.2 * em, 0);
  const size = em * Math.min(1, (canvas.width - 2 * gap - pen.measureText(caption).width) / needed);
  pen.font = `${size}px Roboto, system-ui, sans-serif`;
  for (const { name, colour } of species) {
    dot(pen, [x, y], size / 2.2, colour, INK.muted);
    label(pen, name, x + 0.8 * size, y, INK.text, "left");
    x += pen.measureText(name).width + 2.2 * size;
  }
  return canvas;
}
