// The page. It holds no model and checks no value: it sends requests, and draws what comes back.

const SLIDER_PERIOD = 40; // ms between two values sent while a slider is dragged
const CHART_PERIOD = 55; // ms between two drawings of the curves during play
const SILENCE = 1500; // ms without a frame during play: the server is busy, or a message was lost

function threeFigures(value) {
  return value === null ? "–" : value === 0 ? "0" : value < 1e-3 ? value.toExponential(1) : value.toPrecision(3);
}

function saveFile(name, blob) {
  const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(blob) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

module.exports = {
  data: () => ({ state: null, theory: {}, drafts: {}, narrow: false, stalled: false, brush: { species: 0, radius: 0.06 } }),

  computed: {
    panes() {
      const difference = { key: "difference", label: "Difference", spatial: true };
      return this.state.comparable && this.state.values.difference ? [...this.state.panes, difference] : this.state.panes;
    },
    paintable() {
      return this.state.panes.some((pane) => pane.spatial);
    },
    notice() {
      const { errors } = this.state;
      return errors.page || errors.scenario || errors.speed;
    },
  },

  created() {
    // Frames stay out of Vue's reactive data, or each one would render the controls again.
    Object.assign(this, { frame: null, diagram: null, bitmaps: {}, sliding: {}, stroke: null });
    Object.assign(this, { drawn: 0, heard: 0, charted: 0 });
    this.requests = Date.now();
  },

  mounted() {
    this.resizes = new ResizeObserver(() => {
      this.narrow = this.$el.clientWidth < 1100;
      this.redraw();
    });
    this.resizes.observe(this.$el);
    this.watchdog = setInterval(() => {
      const expecting = !this.state || this.state.playing;
      if (!expecting || document.hidden) this.heard = performance.now();
      this.stalled = performance.now() - this.heard > SILENCE;
      if (this.stalled) this.greet();
    }, SILENCE / 2);
    if (this.owns_page) this.$el.focus();
    this.greet();
  },

  beforeDestroy() {
    this.resizes.disconnect();
    clearInterval(this.watchdog);
  },

  methods: {
    // Requests
    ask(action, details = {}) {
      this.request({ action, id: ++this.requests, ...details });
    },
    greet() {
      this.ask("hello");
    },
    /** A control shows what the user gave it until the server has answered, then what is in force. */
    shown(key) {
      return key in this.drafts ? this.drafts[key].value : this.state.values[key];
    },
    type(key, value) {
      this.$set(this.drafts, key, { value, id: Infinity });
    },
    set(key, value) {
      this.ask("set", { values: { [key]: value } });
      this.$set(this.drafts, key, { value, id: this.requests });
    },
    slide(key, value) {
      this.type(key, value);
      if (key in this.sliding) {
        this.sliding[key] = value;
        return;
      }
      this.set(key, value);
      this.sliding[key] = null;
      setTimeout(() => {
        const latest = this.sliding[key];
        delete this.sliding[key];
        if (latest !== null) this.slide(key, latest);
      }, SLIDER_PERIOD);
    },
    onKey(event) {
      if (event.key !== " " || !this.state || event.target.matches("button, select, summary, input:not([type=range])")) return;
      event.preventDefault();
      this.ask(this.state.playing ? "pause" : "play");
    },
    pickRates(event) {
      if (!this.diagram || this.diagram.error) return;
      const { left, right, top, bottom } = this.diagramBox;
      const shares = [(event.offsetX - left) / (right - left), (bottom - event.offsetY) / (bottom - top)];
      if (shares.some((share) => share < 0 || share > 1)) return;
      const [x, y] = [this.diagram.x_max, this.diagram.y_max].map((max, i) => Number((max * shares[i]).toPrecision(3)));
      this.ask("set", { values: { [this.diagram.x]: x, [this.diagram.y]: y }, control: "diagram" });
    },

    // Painting. Points are fractions of the grid, with y upwards.
    locate(event, pane) {
      const picture = this.frame && this.frame.pictures[pane.key];
      if (!picture) return null;
      const box = fit(picture, event.target.clientWidth, event.target.clientHeight);
      const point = [(event.offsetX - box.x) / box.width, 1 - (event.offsetY - box.y) / box.height];
      return { point, radius: this.brush.radius * Math.max(box.width, box.height) };
    },
    startStroke(event, pane) {
      const found = event.button === 0 && this.locate(event, pane);
      if (!found) return;
      event.target.setPointerCapture(event.pointerId);
      this.stroke = found.point;
      this.moveBrush(event, pane);
    },
    moveBrush(event, pane) {
      const found = this.locate(event, pane);
      if (!found) return;
      const page = this.$el.getBoundingClientRect();
      Object.assign(this.$refs.brush.style, {
        display: "block",
        left: `${event.clientX - page.left + this.$el.scrollLeft}px`,
        top: `${event.clientY - page.top + this.$el.scrollTop}px`,
        width: `${2 * found.radius}px`,
        height: `${2 * found.radius}px`,
      });
      if (!this.stroke) return;
      this.ask("paint", { ...this.brush, start: this.stroke, end: found.point });
      this.stroke = found.point;
    },
    endStroke() {
      this.stroke = null;
    },
    hideBrush() {
      this.$refs.brush.style.display = "none";
    },

    // Answers: ipyvue calls jupyter_NAME for the server's message NAME.
    jupyter_state(state) {
      for (const [key, draft] of Object.entries(this.drafts)) {
        if (draft.id <= state.answered) this.$delete(this.drafts, key);
      }
      if (this.brush.species >= state.species.length) this.brush.species = 0;
      this.state = Object.freeze(state);
      clearTimeout(this.addressTimer);
      // Browsers refuse more than a few changes of address a second.
      if (this.owns_page) this.addressTimer = setTimeout(() => history.replaceState(history.state, "", `?${state.address}`), 150);
      this.redraw();
    },
    jupyter_theory(theory) {
      this.theory = Object.freeze(theory);
      this.redraw();
    },
    jupyter_diagram(diagram) {
      this.diagram = diagram;
      this.redraw();
    },
    jupyter_file(file) {
      saveFile(file.name, new Blob([file.text], { type: "text/plain;charset=utf-8" }));
    },
    jupyter_frame(frame, buffers) {
      this.heard = performance.now();
      this.stalled = false;
      this.frame = { ...frame, buffers, rows: null };
      this.schedule();
    },

    // Drawing
    redraw() {
      this.chartsStale = true;
      this.$nextTick(this.schedule);
    },
    schedule() {
      if (this.scheduled) return;
      this.scheduled = true;
      requestAnimationFrame(() => {
        this.scheduled = false;
        const { frame, state } = this;
        if (!frame || !state || !this.$refs.densities) return;
        const fresh = !frame.rows;
        // The server waits for this, so a slow or hidden tab is never flooded.
        if (fresh) this.request({ action: "drawn", frame: frame.number });
        if (fresh) this.unpack(frame);
        if (frame.build !== state.build) return;
        this.draw(frame);
        if (fresh) Object.assign(this.$el.dataset, { frames: ++this.drawn, t: frame.t, build: frame.build });
      });
    },
    unpack(frame) {
      frame.rows = readSeries(frame.buffers[0], frame.species);
      for (const [key, picture] of Object.entries(frame.pictures)) {
        this.bitmaps[key] = this.bitmaps[key] || document.createElement("canvas");
        toBitmap(this.bitmaps[key], picture, frame.buffers[picture.buffer]);
      }
    },
    drawPane(sheet, key) {
      const { pictures, rows, span } = this.frame;
      if (pictures[key]) drawPicture(sheet, this.bitmaps[key], pictures[key]);
      else if (key !== "difference") drawShares(sheet, rows, key, span, this.state.species);
    },
    draw(frame) {
      const { $refs: refs, state } = this;
      const em = parseFloat(getComputedStyle(this.$el).fontSize);
      for (const { key } of this.panes) this.drawPane(surface(refs[key][0], em), key);
      if (!state.playing || this.chartsStale || performance.now() - this.charted > CHART_PERIOD) {
        this.charted = performance.now();
        drawDensities(surface(refs.densities, em), frame.rows, frame.span, state.species);
        if (refs.ternary) drawTernary(surface(refs.ternary, em), frame.rows, this.theory, state.species);
      }
      if (refs.diagram && this.chartsStale) {
        const sheet = surface(refs.diagram, em);
        const here = this.diagram && [state.values[this.diagram.x], state.values[this.diagram.y]];
        refs.diagram.toggleAttribute("data-ready", Boolean(here));
        if (this.diagram && this.diagram.error) drawMessage(sheet, this.diagram.error);
        else if (here) this.diagramBox = drawDiagram(sheet, this.diagram, here);
      }
      this.chartsStale = false;
      for (const { key } of this.panes) refs[`note-${key}`][0].textContent = frame.notes[key] || "";
      refs.t.textContent = frame.t.toFixed(frame.t < 1000 ? 2 : 0);
      refs.pace.textContent = state.playing && frame.pace ? `at ${Number(frame.pace.toPrecision(2))}/s` : "";
      refs.rms.textContent = threeFigures(frame.rms);
      refs.rmsNote.textContent = frame.rms_note;
      refs.wavelength.textContent = frame.wavelengths;
    },
    savePicture() {
      if (!this.frame || !this.frame.rows) return;
      const caption = `t = ${this.frame.t.toFixed(2)}, seed ${this.state.values.seed}`;
      const canvas = composePicture(this.panes, this.state, caption, this.drawPane);
      canvas.toBlob((blob) => saveFile(`${this.state.name}.png`, blob));
    },
  },
};
