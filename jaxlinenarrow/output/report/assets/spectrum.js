// A spectrum with its fit above its residuals, which follow its zoom.

const LABEL_PIXELS = 8; // the width of a letter in a peak's label
const LABEL_ROOM = 0.1; // of the range in view, above the tallest peak
const OWN_SHARE = 0.1; // a peak answers the pointer where it is above this share of its height
const REACH_PIXELS = 3; // and this near to its top, however narrow it is
const CONTEXT = 3; // a zoom to a range shows this many times its length on each side
const LEAST_POINTS = 30; // and at least this many points
const RESIDUAL_PIXELS = 125; // the height of the lower panel, with the axis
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
    this.upper = panel("spectrum", "auto", { extra_y_ranges: { narrowed: new Bokeh.Range1d() } });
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
    const glyphs = [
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
    return mount(
      new Bokeh.Column({ children: [this.upper, this.lower], sizing_mode: "stretch_both" }),
      this.element,
    );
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
    for (const [name, y] of Object.entries({
      data: kept,
      leftOut,
      baseline,
      fit: fitted,
      residual,
      discrepancy,
    })) {
      fill(this.glyphs[name], y && { x, y });
    }
    fill(this.glyphs.narrowed, narrowed);
    fill(this.glyphs.noise, band);
    for (const layer of ["peaks", "doubtful"]) {
      fillRows(
        this.glyphs[layer],
        this.content.peaks.filter((peak) => peak.layer === layer),
      );
    }
    const { model } = this.colours;
    for (const [left, right] of places) {
      const look = {
        level: "underlay",
        fill_color: model,
        fill_alpha: 0.1,
        line_color: model,
        line_alpha: 0.4,
      };
      for (const plot of [this.upper, this.lower])
        plot.add_layout(new Bokeh.BoxAnnotation({ left, right, ...look }));
    }
    this.lower.xaxes[0].axis_label ||= plain(axes.x);
    this.upper.yaxes[0].axis_label ||= plain(axes.y);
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
    return {
      ...peak,
      index,
      layer: listed ? "peaks" : "doubtful",
      xs: along.concat([...along].reverse()),
      ys: under.map((y, i) => y + line[i]).concat(under.reverse()),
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
    fillRows(
      this.glyphs.lit,
      this.content.peaks.filter((peak) => peak.index === index),
    );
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
