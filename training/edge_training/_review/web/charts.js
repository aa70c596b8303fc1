// Three uPlot charts of one `view`: a page of traces, and the whole event's spectrogram and probability.

const PAGE_SECONDS = 10, LEFT = 84, RIGHT = 78;
const INK = "#1c2430", SOFT = "#5a6472", BLUE = "#1f5fa8", RED = "#c22f2f", POOR = "#c26a00";
const TINTS = { "": "#5a6472", seizure: RED, "not a seizure": "#15794a", unsure: "#d89a00" };
const HEAT = [[12, 8, 40], [70, 30, 120], [180, 55, 110], [245, 140, 60], [252, 245, 180]];

function clockOf(event, seconds) {
  if (!event.began) return `${Math.round(seconds)} s`;
  return new Date(Date.parse(`${event.began}Z`) + 1000 * seconds).toISOString().slice(11, 19);
}

function heatMap(spectra, bins) {
  const canvas = Object.assign(document.createElement("canvas"), { width: spectra.length / bins, height: bins });
  const image = new ImageData(canvas.width, bins);
  spectra.forEach((level, i) => {
    const place = (level / 256) * (HEAT.length - 1), low = Math.floor(place);
    const at = 4 * ((bins - 1 - (i % bins)) * canvas.width + Math.floor(i / bins));
    for (let c = 0; c < 3; c++) image.data[at + c] = HEAT[low][c] + (place - low) * (HEAT[low + 1][c] - HEAT[low][c]);
    image.data[at + 3] = 255;
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// Draws by seconds across, and by shares of the plot's height down.
function painter(plot) {
  const { ctx, bbox } = plot, ratio = devicePixelRatio;
  const x = (seconds) => Math.min(Math.max(plot.valToPos(seconds, "x", true), bbox.left), bbox.left + bbox.width);
  const y = (share) => bbox.top + share * bbox.height;
  const box = (colour, ...rectangle) => {
    ctx.fillStyle = colour;
    ctx.fillRect(...rectangle);
  };
  const text = (words, colour, left, top, align = "left") => {
    Object.assign(ctx, { fillStyle: colour, font: `${12 * ratio}px system-ui, sans-serif`, textAlign: align, textBaseline: "middle" });
    ctx.fillText(words, left, top);
  };
  return {
    x, y, box, text, ratio,
    band: (colour, start, stop, top = 0, bottom = 1) => box(colour, x(start), y(top), x(stop) - x(start), y(bottom) - y(top)),
    margin: (words, colour, share) => text(words, colour, bbox.left + bbox.width + 10 * ratio, y(share)),
    line(colour, seconds, label, align = "center") {
      if (seconds < plot.scales.x.min || seconds > plot.scales.x.max) return;
      box(colour, x(seconds) - ratio, y(0), 2 * ratio, bbox.height);
      if (label) text(label, colour, x(seconds), y(0) - 8 * ratio, align);
    },
  };
}

class Charts {
  constructor(view, onJump) {
    this.view = view;
    this.onJump = onJump;
    this.plots = {};
  }

  // Where the pointer is over the traces, or else the middle of the page.
  get cursorSeconds() {
    const { traces } = this.plots;
    return traces.cursor.left >= 0 ? traces.posToVal(traces.cursor.left, "x") : this.view.page + PAGE_SECONDS / 2;
  }

  build() {
    Object.values(this.plots).forEach((plot) => plot.destroy());
    const { event, labels } = this.view, { start, samples, rate, bins } = event.signal;
    const whole = () => [start, start + samples / rate];
    const time = (incrs, space) => ({ incrs, space, size: 26, values: (_, ticks) => ticks.map((t) => clockOf(event, t)) });
    this.plots.spectrogram = this.make("spectrogram", whole, [0, bins / 2], [], [[]],
      { show: false }, { incrs: [10], space: 15, values: (_, ticks) => ticks.map((hz) => `${hz} Hz`) },
      () => {}, (paint, plot) => this.drawSpectrogram(paint, plot));
    this.plots.probability = this.make("probability", whole, [0, 1], [{ stroke: BLUE, width: 2 }], this.probabilities(),
      time([5, 10, 20, 30, 60, 120], 80), { splits: [0, 0.5, 1] },
      (paint) => this.shadeMarks(paint), (paint) => this.drawProbability(paint));
    const rows = labels.length;
    document.getElementById("traces").style.setProperty("--least", `${Math.max(200, 14 * rows + 50)}px`);
    this.plots.traces = this.make("traces", () => [this.view.page, this.view.page + PAGE_SECONDS],
      [0.4 - rows, 0.6], labels.map(() => ({ stroke: INK, width: 1, pxAlign: 0 })), this.page(),
      time([1], 10), { splits: labels.map((_, i) => -i), values: labels, grid: { show: false } },
      (paint) => this.shadeTraces(paint), (paint, plot) => this.drawOverTraces(paint, plot));
  }

  make(id, xRange, yRange, series, data, xAxis, yAxis, under, over) {
    const holder = document.getElementById(id), isTraces = id === "traces";
    const axis = { stroke: SOFT, font: "12px system-ui, sans-serif", ticks: { show: false }, grid: { stroke: "#d9dee5", width: 1 } };
    const plot = new uPlot({
      width: holder.clientWidth,
      height: holder.clientHeight,
      padding: [isTraces ? 18 : 6, RIGHT, xAxis.show === false ? 6 : 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, bind: { dblclick: () => null } },
      scales: { x: { time: false, range: xRange }, y: { range: () => yRange } },
      axes: [{ ...axis, ...xAxis }, { ...axis, size: LEFT, ...yAxis }],
      series: [{}, ...series.map((own) => ({ ...own, points: { show: false } }))],
      hooks: { drawAxes: [(u) => this.paint(u, under)], draw: [(u) => this.paint(u, over)] },
    }, data, holder);
    if (!isTraces) plot.over.onclick = (click) => this.onJump(plot.posToVal(click.offsetX, "x"));
    return plot;
  }

  paint(plot, draw) {
    plot.ctx.save(); // uPlot remembers the styles that it last set
    draw(painter(plot), plot);
    plot.ctx.restore();
  }

  update() {
    this.plots.traces.setData(this.page());
    this.plots.spectrogram.redraw();
    this.plots.probability.redraw();
  }

  page() {
    const { event, traces, page, gain } = this.view, { start, rate, samples } = event.signal;
    const first = Math.max(0, Math.floor((page - start) * rate));
    const length = Math.min(samples - first, Math.ceil(PAGE_SECONDS * rate) + 1);
    const row = (trace, index) => Array.from({ length }, (_, i) => {
      const microvolts = trace[first + i];
      return Number.isNaN(microvolts) ? null : -index - Math.min(Math.max(microvolts / gain, -3), 3);
    });
    return [Array.from({ length }, (_, i) => start + (first + i) / rate), ...traces.map(row)];
  }

  // The line breaks where decisions were not made.
  probabilities() {
    const { times, probabilities, model } = this.view.event;
    const points = times.flatMap((t, i) => [...(i && t - times[i - 1] > 1.5 * model.step ? [[t - model.step, null]] : []), [t, probabilities[i]]]);
    return [points.map((point) => point[0]), points.map((point) => point[1])];
  }

  shadeMarks(paint) {
    const { mark, event } = this.view;
    paint.band(`${TINTS[mark.verdict]}1f`, mark.onset, mark.end);
    for (const [onset, end] of event.seizures) paint.band(RED, onset, end, 0, 0.02);
  }

  shadeTraces(paint) {
    const { event, labels } = this.view, span = labels.length + 0.2;
    this.shadeMarks(paint);
    for (const [time, names] of event.poor) {
      for (const row of names.map((name) => labels.indexOf(name)).filter((row) => row >= 0)) {
        paint.band("#ffd9a0", time - event.model.step, time, (row + 0.1) / span, (row + 1.1) / span);
      }
    }
  }

  drawOverTraces(paint, plot) {
    const { event, mark, gain, labels, page } = this.view, { ratio } = paint;
    paint.line(TINTS[mark.verdict], mark.onset, "onset ", "right");
    paint.line(TINTS[mark.verdict], mark.end, " end", "left");
    paint.line(BLUE, event.time, event.kind === "alarm" ? "alarm " : "button ", "right");
    for (const [onset, end] of event.seizures) {
      if (onset < page + PAGE_SECONDS && end > page) paint.margin("known seizure", RED, 0.01);
    }
    const row = 1 / (labels.length + 0.2), right = plot.bbox.left + plot.bbox.width;
    const share = row * plot.bbox.height > 100 * ratio ? 0.5 : 1;
    paint.box(BLUE, right + 4 * ratio, paint.y(1 - share * row), 3 * ratio, share * row * plot.bbox.height);
    paint.margin(`${share * gain} µV`, BLUE, 1 - (share * row) / 2);
  }

  outlinePage(paint, colour) {
    const { page } = this.view;
    paint.band(`${colour}30`, page, page + PAGE_SECONDS);
    for (const edge of [page, page + PAGE_SECONDS]) paint.box(colour, paint.x(edge), paint.y(0), paint.ratio, paint.y(1) - paint.y(0));
  }

  drawSpectrogram(paint, { ctx, bbox }) {
    ctx.drawImage(this.view.heat, bbox.left, bbox.top, bbox.width, bbox.height);
    this.outlinePage(paint, "#ffffff");
    paint.margin("power", SOFT, 0.5);
  }

  drawProbability(paint) {
    const { event } = this.view, { model } = event;
    this.outlinePage(paint, INK);
    paint.line(BLUE, event.time);
    if (!model) return paint.margin("no model", SOFT, 0.5);
    const level = 1 - model.threshold;
    paint.band(RED, -Infinity, Infinity, level, level + 0.015);
    paint.margin("threshold", RED, level);
    paint.margin("probability", BLUE, level < 0.35 || level > 0.7 ? 0.55 : 0.1);
    for (const [time] of event.poor) paint.band(POOR, time - model.step, time, 0.92, 1);
    if (event.poor.length) paint.margin("poor signal", POOR, 0.95);
  }
}
