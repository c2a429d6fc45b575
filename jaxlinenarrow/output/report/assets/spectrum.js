// A spectrum with its fit above its residuals, which follow its zoom.

const LABEL_PIXELS = 8; // the width of a letter in a peak's label
const LABEL_ROOM = 0.1; // of the range in view, above the tallest peak
const OWN_SHARE = 0.1; // a peak answers the pointer where it is above this share of its height
const REACH_PIXELS = 3; // and this near to its top, however narrow it is
const CONTEXT = 3; // a zoom to a range shows this many times its length on each side
const LEAST_POINTS = 30; // and at least this many points
const RESIDUAL_PIXELS = 125; // the height of the lower panel, with the axis
const SMOOTH_STEPS = 4; // the model's curves are drawn at so many places from point to point
const MOST_SMOOTHED = 4000; // if there are no more points than this
const LOG_RANGE = 1e-5; // of the largest value, the least that a log scale shows
const AXIS_PIXELS = 80; // about what the margins take of the width

class SpectrumPlot {
  /**
   * `isOn(layer)` says what to draw. `pointed(index)` is told which peak is under the pointer.
   * The names of its parts start with `prefix`.
   */
  constructor(element, colours, isOn, pointed = () => {}, prefix = "") {
    Object.assign(this, { element, colours, isOn, pointed, prefix });
    const x_range = (this.range = new Bokeh.Range1d());
    const panel = (name, dimensions, options) => {
      const tools = [
        new Bokeh.BoxZoomTool({ dimensions }),
        new Bokeh.PanTool({ dimensions: "width" }),
      ];
      tools.push(new Bokeh.WheelZoomTool({ dimensions: "width", zoom_on_axis: false }));
      const y_range = new Bokeh.Range1d();
      const plot = newPlot(prefix + name, tools, { x_range, y_range, ...options });
      plot.on_event("mousemove", (event) => this.point(event.x));
      plot.on_event("tap", (event) => this.point(event.x));
      plot.on_event("mouseleave", () => pointed(-1));
      plot.on_event("doubletap", () => setTimeout(() => this.zoom())); // after the tool's own undoing
      return plot;
    };
    const log = new Bokeh.Range1d({ start: 1, end: 10 });
    this.upper = panel("spectrum", "auto", {
      extra_y_ranges: { narrowed: new Bokeh.Range1d(), log },
      extra_y_scales: { log: new Bokeh.LogScale() },
    });
    this.linearAxis = this.upper.yaxes[0];
    this.logAxis = styleAxis(new Bokeh.LogAxis({ y_range_name: "log", visible: false }));
    this.upper.add_layout(this.logAxis, "left");
    this.lower = panel("residuals", "width", {
      sizing_mode: "stretch_width",
      height: RESIDUAL_PIXELS,
      toolbar_location: null,
    });
    this.upper.xaxes[0].major_label_text_font_size = "0px";
    this.lower.yaxes[0].axis_label = "Residual";
    this.lower.yaxes[0].ticker.desired_num_ticks = 3;
    this.narrowedAxis = styleAxis(
      new Bokeh.LinearAxis({ y_range_name: "narrowed", axis_label: "Narrowed", visible: false }),
    );
    this.upper.add_layout(this.narrowedAxis, "right");
    this.addGlyphs();
    // The tools move the axis first and the intensity next, so wait for both.
    x_range.change.connect(() => queueMicrotask(() => this.follow()));
    new ResizeObserver(() => this.follow()).observe(element);
  }

  addGlyphs() {
    const { upper, lower } = this;
    const { data, faint, model, part } = this.colours;
    const line = (plot, name, line_color, line_width, more) =>
      addGlyph(plot, name, "line", ["x", "y"], {
        line_color,
        line_width,
        line_join: "round",
        ...more,
      });
    const areas = (name, more) =>
      addGlyph(upper, name, "patches", ["xs", "ys", "fill_color", "line_color"], more);
    const shade = { fill_color: model, fill_alpha: 0.1, line_color: model, line_alpha: 0.4 };
    const glyphs = [
      addGlyph(upper, "places", "vstrip", ["x0", "x1"], shade),
      addGlyph(lower, "placesBelow", "vstrip", ["x0", "x1"], shade),
      areas("peaks", { fill_alpha: 0.3 }),
      areas("doubtful", { fill_alpha: 0.3, line_dash: "dotted" }),
      areas("lit", { fill_alpha: 0.7, line_width: 2 }),
      line(upper, "data", data, 1),
      addGlyph(upper, "leftOut", "scatter", ["x", "y"], { color: faint, size: 3 }),
      line(upper, "baseline", faint, 1.5, { line_dash: "dashed" }),
      line(upper, "fit", model, 1.5),
      line(upper, "narrowed", part, 1.2, { y_range_name: "narrowed" }),
      addGlyph(upper, "labels", "text", ["x", "y", "text", "text_baseline", "y_offset"], {
        ...LETTERS,
        text_align: "center",
      }),
      addGlyph(lower, "noise", "varea", ["x", "y1", "y2"], { fill_color: part, fill_alpha: 0.22 }),
      line(lower, "residual", data, 0.8),
      line(lower, "discrepancy", model, 1),
    ];
    this.glyphs = Object.fromEntries(glyphs.map((glyph) => [glyph.name, glyph]));
    for (const glyph of glyphs) glyph.name = this.prefix + glyph.name;
  }

  mount() {
    const children = [this.upper, this.lower];
    return mount(new Bokeh.Column({ children, sizing_mode: "stretch_both" }), this.element);
  }

  /** Download both panels as they are shown, as a PNG file. */
  saveFigure() {
    const panels = [this.upper, this.lower].map((p) => Bokeh.index.find_one(p).export().canvas);
    const canvas = Object.assign(document.createElement("canvas"), {
      width: panels[0].width,
      height: panels[0].height + panels[1].height,
    });
    panels.forEach((panel, i) => canvas.getContext("2d").drawImage(panel, 0, i * panels[0].height));
    const link = { href: canvas.toDataURL("image/png"), download: "figure.png" };
    Object.assign(document.createElement("a"), link).click();
  }

  /** Show `curves` on `axes`, perhaps with `peaks`, `narrowed`, `places` and `marks`. A zoom stays. */
  show({ curves, axes, narrowed, noiseBand, peaks = [], places = [], marks = [] }) {
    const { x, observed, fitted, baseline, used, discrepancy, noise_sd: noise } = curves;
    const wasWhole = !this.content || String(this.view()) === String(this.whole());
    const kept = observed.map((y, i) => (used[i] ? y : NaN));
    const residual = kept.map((y, i) => y - fitted[i]);
    const band = noise && {
      x,
      y1: noise.map((sd) => -noiseBand * sd),
      y2: noise.map((sd) => noiseBand * sd),
    };
    this.content = {
      curves,
      narrowed,
      residual,
      band,
      marks,
      peaks: peaks.flatMap((peak, i) => this.outlined(peak, i, curves)),
    };

    const leftOut = observed.map((y, i) => (used[i] ? NaN : y));
    for (const [name, y] of Object.entries({ data: kept, leftOut, residual, discrepancy }))
      fill(this.glyphs[name], y && { x, y });
    fill(this.glyphs.fit, smoothed(x, fitted, x.length));
    fill(this.glyphs.baseline, { x, y: baseline });
    fill(this.glyphs.narrowed, narrowed);
    fill(this.glyphs.noise, band);
    const strips = places.map(([x0, x1]) => ({ x0, x1 }));
    for (const name of ["places", "placesBelow"]) fillRows(this.glyphs[name], strips);
    this.lower.xaxes[0].axis_label ||= plain(axes.x);
    for (const axis of [this.linearAxis, this.logAxis]) axis.axis_label ||= plain(axes.y);
    this.fitted = this.lit = null;
    this.redraw(wasWhole ? this.whole() : this.view());
  }

  /** A peak with its outline on the baseline and the point at its top, or nothing if it has no line. */
  outlined(peak, index, { x, baseline }) {
    const { line, start, listed, colour } = peak;
    if (!line.length) return [];
    const [along, under] = [x, baseline].map((values) => [
      ...values.subarray(start, start + line.length),
    ]);
    const top = line.reduce((best, y, i) => (Math.abs(y) > Math.abs(line[best]) ? i : best), 0);
    const upper = smoothed(
      along,
      under.map((y, i) => y + line[i]),
      x.length,
    );
    return {
      ...peak,
      index,
      layer: listed ? "peaks" : "doubtful",
      xs: [...upper.x, ...[...along].reverse()],
      ys: [...upper.y, ...under.reverse()],
      fill_color: colour,
      line_color: listed ? colour : this.colours.data,
      at: along[top],
      height: line[top],
      tip: baseline[start + top] + line[top],
    };
  }

  /** Follow the switches, and show this range of the axis. */
  redraw([low, high] = this.view()) {
    for (const layer of ["data", "leftOut", "fit", "peaks", "baseline", "doubtful", "narrowed"]) {
      this.glyphs[layer].visible = this.isOn(layer);
    }
    this.glyphs.lit.visible = this.isOn("peaks") || this.isOn("doubtful");
    const isLog = this.isOn("log");
    [this.linearAxis.visible, this.logAxis.visible] = [!isLog, isLog];
    for (const glyph of this.upper.renderers)
      if (glyph !== this.glyphs.narrowed) glyph.y_range_name = isLog ? "log" : "default";
    for (const layer of ["peaks", "doubtful"])
      this.fillPeaks(layer, (peak) => peak.layer === layer);
    this.fillPeaks("lit", (peak) => peak.index === this.lit);
    this.narrowedAxis.visible = this.isOn("narrowed");
    setRange(this.range, this.isOn("reversed") ? [high, low] : [low, high]);
    this.follow();
  }

  /** Zoom to a range with its surroundings or, given none, to everything. */
  zoom(low, high) {
    const [first, last] = this.whole();
    const step = (last - first) / this.content.curves.x.length;
    const spare = Math.max(CONTEXT * (high - low), (LEAST_POINTS / 2) * step);
    const range = [Math.max(low - spare, first), Math.min(high + spare, last)];
    this.fitted = null;
    this.redraw(range[0] < range[1] ? range : [first, last]);
  }

  /** Make one peak stand out, or none. */
  light(index) {
    if (index === this.lit) return;
    this.lit = index;
    this.fillPeaks("lit", (peak) => peak.index === index);
  }

  /** On a log scale, an outline that falls to zero or below runs off the foot of the plot. */
  fillPeaks(glyph, isIn) {
    const { peaks, curves } = this.content;
    const least = this.isOn("log") ? LOG_RANGE ** 2 * extent([curves.fitted])[1] : -Infinity;
    const raised = (peak) => ({ ...peak, ys: peak.ys.map((y) => Math.max(y, least)) });
    fillRows(this.glyphs[glyph], peaks.filter(isIn).map(raised));
  }

  view = () => [this.range.start, this.range.end].sort((a, b) => a - b);
  whole = () => [this.content.curves.x[0], this.content.curves.x.at(-1)];
  shownPeaks = () => this.content.peaks.filter((peak) => this.isOn(peak.layer));

  /** The length of the axis in one pixel, about. */
  pixel() {
    const [low, high] = this.view();
    return (high - low) / Math.max(this.element.clientWidth - AXIS_PIXELS, 1);
  }

  /** Say what lies at this place on the axis: the data, and the peak that is nearest to its top. */
  point(at) {
    const { x, observed, fitted } = this.content.curves;
    const [low, high] = this.view();
    const i = nearestIndex(x, at);
    const share = ({ line, start, height, at: top }) =>
      Math.abs(top - at) < REACH_PIXELS * this.pixel()
        ? 2 - Math.abs(top - at) / (high - low)
        : line[i - start] / height;
    const isInside = low <= at && at <= high;
    const [peak] = this.shownPeaks()
      .filter((peak) => isInside && share(peak) > OWN_SHARE)
      .sort((a, b) => share(b) - share(a));
    const seen = Number.isNaN(observed[i]) ? "" : ` data ${short(observed[i], 5)},`;
    const here = `At ${short(x[i])}:${seen} fit ${short(fitted[i], 5)}`;
    tip(isInside ? [...(peak ? [peak.title, ...peak.facts] : []), here] : []);
    this.pointed(peak?.index ?? -1);
  }

  /** Fit the scales and the labels to what is in view. An intensity that the user chose stays. */
  follow() {
    if (!this.content) return;
    const { curves, narrowed, residual, band, marks } = this.content;
    const { x, observed, fitted, baseline, used } = curves;
    const [low, high] = this.view();
    const inView = (at) => low <= at && at <= high;
    const within = (values, along = x) => values.filter((_, i) => inView(along[i]));
    // What was left out, such as a cosmic ray, sets the scale only where nothing else is in view.
    const counted = within(used).some(Boolean)
      ? (values) => values.filter((_, i) => used[i] && inView(x[i]))
      : within;
    const peaks = this.shownPeaks().filter((peak) => inView(peak.at));

    const { y_range: scale, extra_y_ranges: others } = this.upper;
    const isKept = (value, i) =>
      Math.abs(value - this.fitted[i]) < MARGIN * MARGIN * (this.fitted[1] - this.fitted[0]);
    if (!this.fitted || [scale.start, scale.end].every(isKept)) {
      this.fitted = extent(
        [counted(observed), counted(fitted), counted(baseline), peaks.map((peak) => peak.tip)],
        LABEL_ROOM,
      );
      setRange(scale, this.fitted);
    }
    if (this.isOn("log")) setRange(others.log, logExtent([observed, fitted].map(counted)));
    if (narrowed) setRange(others.narrowed, extent([within(narrowed.y, narrowed.x)]));
    setRange(this.lower.y_range, extent([residual, band?.y1 ?? [], band?.y2 ?? []].map(counted)));
    this.label([...peaks, ...marks.filter((mark) => inView(mark.at))]);
  }

  /** Label as many peaks as have room at this zoom, the tallest first. */
  label(peaks) {
    const { x, observed, fitted, used } = this.content.curves;
    const outermost = (i, height) => {
      const near = [i - 1, i, i + 1].filter((j) => used[j]).map((j) => observed[j]);
      return (height < 0 ? Math.min : Math.max)(fitted[i], ...near);
    };
    const letter = LABEL_PIXELS * this.pixel();
    const placed = [];
    for (const peak of peaks.sort((a, b) => Math.abs(b.height) - Math.abs(a.height))) {
      const clashes = (other) =>
        Math.abs(other.at - peak.at) < (letter * (other.label.length + peak.label.length + 1)) / 2;
      if (peak.label && !placed.some(clashes)) placed.push(peak);
    }
    const rows = placed.map(({ label, at, height }) => ({
      x: at,
      y: outermost(nearestIndex(x, at), height),
      text: label,
      text_baseline: height < 0 ? "top" : "bottom",
      y_offset: height < 0 ? 5 : -5,
    }));
    fillRows(this.glyphs.labels, rows);
  }
}

/** A curve with places between its points, on cubics that take their slopes from the neighbours. */
function smoothed(x, y, pointsInAll) {
  const last = x.length - 1;
  if (pointsInAll > MOST_SMOOTHED || last < 1) return { x, y };
  const slope = (i) => {
    const [before, after] = [Math.max(i - 1, 0), Math.min(i + 1, last)];
    const steep = (j) => Math.abs((y[j] - y[j - 1]) / (x[j] - x[j - 1])) || 0;
    const sides = [Math.max(steep(i - 1), steep(i)), Math.max(steep(i + 1), steep(i + 2))];
    const mean = (y[after] - y[before]) / (x[after] - x[before]);
    // Beside two flat steps the slope is limited, or a steep flank would overshoot at its foot.
    return Math.sign(mean) * Math.min(Math.abs(mean), 3 * Math.min(...sides));
  };
  const curve = { x: [], y: [] };
  for (let k = 0; k <= last * SMOOTH_STEPS; k++) {
    const i = Math.min(Math.floor(k / SMOOTH_STEPS), last - 1);
    const [t, step, rise] = [k / SMOOTH_STEPS - i, x[i + 1] - x[i], y[i + 1] - y[i]];
    const bend = (1 - t) * (slope(i) * step - rise) - t * (slope(i + 1) * step - rise);
    curve.x.push(x[i] + t * step);
    curve.y.push(y[i] + t * rise + t * (1 - t) * bend);
  }
  return curve;
}

/** The range of a log scale that shows the positive numbers in these arrays. */
function logExtent(arrays) {
  const largest = extent(arrays)[1];
  const logs = arrays.map((values) => values.filter((y) => y > LOG_RANGE * largest).map(Math.log));
  return extent(logs, LABEL_ROOM).map(Math.exp);
}

/** Of the value nearest to `at`, among ascending ones. */
function nearestIndex(values, at) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] < at) low = middle;
    else high = middle;
  }
  return at - values[low] < values[high] - at ? low : high;
}
