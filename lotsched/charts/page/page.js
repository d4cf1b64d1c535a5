// Draws each chart that figures.py describes. A name reaches the page only as textContent, or
// through `plain`; Plotly's templates, which would read "%{x}" in a name, are never used.
"use strict";

const FONT = getComputedStyle(document.body).fontFamily;
const LABEL_SIZE = 11;
const SMALL_SIZE = 9;
const MAX_LABELS = 400;
const FADED = 0.15;
const PRINTED_WIDTH = 930;

// Plotly reads tags and entities in any text.
const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("\n", "<br>");

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${LABEL_SIZE}px ${FONT}`;
const widthOf = (text) => Math.max(...text.split("\n").map((line) => ruler.measureText(line).width));
const widest = (texts) => texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const tip = add(document.body, "dl", { className: "tip", hidden: true });

function showTip(details, { clientX, clientY }) {
  tip.replaceChildren();
  for (const [key, value] of details) {
    add(tip, "dt", { textContent: key });
    add(tip, "dd", { textContent: value });
  }
  tip.hidden = false;
  const beside = (at, size, room) => Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size);
  tip.style.left = `${beside(clientX, tip.offsetWidth, innerWidth)}px`;
  tip.style.top = `${beside(clientY, tip.offsetHeight, innerHeight)}px`;
}

// Between the plan's times and the axis. Dates go as text, as Plotly takes numbers for local time.
function timeScale(clock) {
  if (!clock) return { at: (time) => time, length: (start, end) => end - start, time: Number };
  const { origin, unit, changes } = clock;
  // Where the clocks go back, the axis stands still for that hour, so that no two lots overlap.
  const wall = (time) => {
    let [ahead, reached] = [0, -Infinity];
    for (const [when, gain] of changes) {
      if (when <= time) [ahead, reached] = [gain, when * unit + ahead];
    }
    return Math.max(time * unit + ahead, reached);
  };
  return {
    at: (time) => (time === null ? null : new Date(origin + wall(time)).toISOString().slice(0, -1)),
    length: (start, end) => wall(end) - wall(start),
    time: (at) => {
      const shown = Date.parse(at.length > 10 ? `${at.replace(" ", "T")}Z` : at) - origin;
      const passed = changes.findLast(([when]) => wall(when) <= shown);
      return (shown - (passed ? passed[1] : 0)) / unit;
    },
  };
}

class ChartView {
  constructor(section) {
    this.section = section;
    this.chart = JSON.parse(section.querySelector("script").textContent);
    this.plot = section.querySelector(".plot");
    this.scale = timeScale(this.chart.clock);
    this.span = this.chart.span;
    this.shade = null;
    this.sought = "";
    const { lanes, periods, key } = this.chart;
    const tallest = periods ? 190 : key.length ? 112 : 60;
    this.laneHeight = lanes && Math.max(periods ? 120 : 30, Math.min(tallest, 680 / lanes.length));
    this.margin = { l: lanes ? 1.1 * widest(lanes) + 16 : 64, r: 12, t: 30, b: 48 };
  }

  async start() {
    await this.draw();
    this.addKey();
    this.plot.on("plotly_relayout", () => {
      this.span = this.plot.layout.xaxis.range.map(this.scale.time);
      tip.hidden = true;
      this.drawSoon();
    });
    const point = ({ points: [{ customdata }], event }) => {
      if (customdata !== undefined) showTip(this.chart.bars[customdata].details, event);
    };
    this.plot.on("plotly_hover", point);
    this.plot.on("plotly_click", point);
    this.plot.on("plotly_unhover", () => (tip.hidden = true));
    this.section.querySelector("input").addEventListener("input", ({ target }) => {
      this.sought = target.value.trim().toLowerCase();
      this.drawSoon();
    });
  }

  drawSoon() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.draw(), 60);
  }

  isChosen(shade, texts) {
    const found = !this.sought || texts.some((text) => text.toLowerCase().includes(this.sought));
    return found && (this.shade === null || shade === this.shade);
  }

  draw() {
    const { bars, downtime, lines, colours } = this.chart;
    const [left, right] = this.span;
    this.pixels = (this.plot.clientWidth - this.margin.l - this.margin.r) / (right - left);
    bars.forEach((bar, index) => {
      bar.index = index;
      bar.chosen = this.isChosen(bar.shade, bar.details.map(([, value]) => value));
    });
    // The pieces of a paused lot have the same details, and count once.
    const lots = bars.filter((bar) => bar.chosen && bar.shade !== null);
    const found = new Set(lots.map((bar) => bar.details.join())).size;
    this.section.querySelector("output").value = this.sought && bars.length ? `${found} found` : "";
    // What lies far outside the view is left out, which keeps a zoomed chart quick.
    const isNear = (bar) => bar.end >= 2 * left - right && bar.start <= 2 * right - left;
    const near = bars.filter(isNear);
    const traces = [
      this.boxes(downtime.filter(isNear), { marker: { color: colours.down, line: { width: 0 } } }),
      ...this.barTraces(near),
      ...lines.map((line) => this.lineTrace(line)),
      ...this.labelTraces(near),
      this.noteTrace(),
    ];
    // A chart is not drawn again for printing, so it is scaled to the paper.
    this.plot.style.setProperty("--width", `${this.plot.clientWidth}px`);
    this.plot.style.setProperty("--to-paper", PRINTED_WIDTH / this.plot.clientWidth);
    return Plotly.react(this.plot, traces, this.plot.layout ?? this.firstLayout(), {
      responsive: true,
      displaylogo: false,
      displayModeBar: true,
      showTips: false,
      doubleClick: "reset",
      modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
    });
  }

  boxes(bars, more) {
    return {
      type: "bar",
      orientation: "h",
      y: bars.map((bar) => bar.y),
      width: bars.map((bar) => bar.height),
      base: bars.map((bar) => this.scale.at(bar.start)),
      x: bars.map((bar) => this.scale.length(bar.start, bar.end)),
      hoverinfo: "skip",
      ...more,
    };
  }

  // A trace for each look, as Plotly is slow to style bars one by one.
  barTraces(bars) {
    const looks = new Map();
    for (const bar of bars) {
      // A white edge parts neighbours, but would wipe out a thin bar.
      const isThin = (bar.end - bar.start) * this.pixels < 4;
      const edge = bar.late ? this.chart.colours.late : isThin ? null : "white";
      const look = JSON.stringify([bar.chosen, bar.late, edge, isThin]);
      if (!looks.has(look)) looks.set(look, []);
      looks.get(look).push(bar);
    }
    return [...looks.keys()].sort().map((look) => {
      const [chosen, late, edge, isThin] = JSON.parse(look);
      const own = looks.get(look);
      const color = own.map((bar) => bar.colour);
      return this.boxes(own, {
        customdata: own.map((bar) => bar.index),
        hoverinfo: "none",
        opacity: chosen ? 1 : FADED,
        marker: { color, line: { color: edge ?? color, width: late && !isThin ? 1.5 : 0.6 } },
      });
    });
  }

  lineTrace(line) {
    const { ink, late } = this.chart.colours;
    const styles = {
      rule: { mode: "lines", line: { color: ink, width: 1.2 }, hoverinfo: "skip" },
      late: {
        mode: "lines+markers",
        line: { color: late, width: 2 },
        marker: { symbol: "line-ns-open", size: 7, color: late },
        hoverinfo: "skip",
      },
      due: {
        mode: "markers",
        marker: { symbol: "triangle-up", size: 6, color: ink },
        text: line.names.map(plain),
        hoverinfo: "x+text",
      },
      stock: {
        mode: "lines",
        line: { color: line.colour, width: 2 },
        text: plain(line.label),
        hoverinfo: "x+y+text",
        opacity: this.isChosen(line.shade, [line.label]) ? 1 : FADED,
      },
    };
    return { type: "scatter", x: line.x.map(this.scale.at), y: line.y, ...styles[line.style] };
  }

  // Only labels that fit are given to Plotly, which would take seconds to lay out thousands.
  labelTraces(bars) {
    const [left, right] = this.span;
    const ways = [0, -90].flatMap((angle) => [LABEL_SIZE, SMALL_SIZE].map((size) => ({ angle, size, bars: [] })));
    let room = MAX_LABELS;
    for (const bar of bars) {
      const [start, end] = [Math.max(bar.start, left), Math.min(bar.end, right)];
      const box = [(end - start) * this.pixels, bar.height * this.laneHeight];
      if (!bar.chosen || box[0] < SMALL_SIZE || !room) continue;
      for (const way of ways) {
        const [along, across] = way.angle ? [box[1], box[0]] : box;
        const fits = (label) =>
          (1.3 * label.split("\n").length - 0.2) * way.size <= across &&
          (widthOf(label) * way.size) / LABEL_SIZE + 4 <= along;
        const label = bar.labels.find(fits);
        if (!label) continue;
        way.bars.push({ ...bar, start, end, label });
        room -= 1;
        break;
      }
    }
    return ways.map(({ angle, size, bars }) =>
      this.boxes(bars, {
        marker: { color: "rgba(0,0,0,0)", line: { width: 0 } },
        text: bars.map((bar) => plain(bar.label)),
        textposition: "inside",
        insidetextanchor: "middle",
        constraintext: "none",
        textangle: angle,
        textfont: { size, color: this.chart.colours.ink },
      }),
    );
  }

  noteTrace() {
    const [left, right] = this.span;
    const { ink, late } = this.chart.colours;
    const shown = [];
    for (const note of this.laneHeight < 56 ? [] : this.chart.notes) {
      if (note.x < left || note.x > right || shown.length >= MAX_LABELS) continue;
      const half = (widthOf(note.text) / 2 + 2) / this.pixels;
      const x = Math.min(Math.max(note.x, left + half), right - half);
      const meets = (other) =>
        Math.abs(other.y - note.y) * this.laneHeight < LABEL_SIZE && Math.abs(other.x - x) < other.half + half;
      if (!shown.some(meets)) shown.push({ ...note, x, half });
    }
    return {
      type: "scatter",
      mode: "text",
      x: shown.map((note) => this.scale.at(note.x)),
      y: shown.map((note) => note.y),
      text: shown.map((note) => plain(note.text)),
      textfont: { size: LABEL_SIZE - 1, color: shown.map((note) => (note.late ? late : ink)) },
      hoverinfo: "skip",
    };
  }

  firstLayout() {
    const { lanes, periods, clock, axis, measure, colours, bars, lines } = this.chart;
    const grid = { gridcolor: "#dfe2e7", zeroline: false };
    const xaxis = { ...grid, range: this.span.map(this.scale.at), type: clock ? "date" : "linear" };
    xaxis.title = { text: axis, standoff: 6 };
    if (clock) {
      xaxis.hoverformat = "%a %-d %b %Y, %H:%M";
      xaxis.tickformatstops = [
        { dtickrange: [null, 59e3], value: "%H:%M:%S\n%a %-d %b" },
        { dtickrange: [59e3, 86e6], value: "%H:%M\n%a %-d %b" },
        { dtickrange: [86e6, null], value: "%a %-d %b\n%Y" },
      ];
    }
    if (periods) {
      const step = Math.ceil((1.2 * widest(periods) + 12) / this.pixels);
      xaxis.tickvals = periods.map((_, index) => index + 1).filter((period) => (period - 1) % step === 0);
      xaxis.ticktext = xaxis.tickvals.map((period) => plain(periods[period - 1]));
      xaxis.showgrid = false;
    }
    const yaxis = { ...grid, fixedrange: true, type: "linear" };
    if (lanes) {
      Object.assign(yaxis, { tickvals: [...lanes.keys()], ticktext: lanes.map(plain), showgrid: false });
      Object.assign(yaxis, { range: [Math.max(1, lanes.length) - 0.4, -0.5], ticklabelstandoff: 6 });
    } else {
      const heights = [
        ...bars.flatMap((bar) => [bar.y - bar.height / 2, bar.y + bar.height / 2]),
        ...lines.flatMap((line) => line.y),
      ];
      const [low, high] = [Math.min, Math.max].map((pick) => heights.reduce((a, b) => pick(a, b), 0));
      Object.assign(yaxis, { range: [1.05 * low, 1.05 * high || 1], title: { text: measure } });
      Object.assign(yaxis, { zeroline: true, zerolinecolor: colours.ink, hoverformat: ",.6~r" });
    }
    const body = lanes ? this.laneHeight * (Math.max(1, lanes.length) + 0.1) : 260;
    const height = Math.round(body + this.margin.t + this.margin.b);
    this.plot.style.height = `${height}px`;
    return {
      xaxis,
      yaxis,
      margin: this.margin,
      font: { family: FONT, size: 12, color: colours.ink },
      barmode: "overlay",
      hovermode: "closest",
      hoverdistance: 4,
      hoverlabel: { bgcolor: "white", font: { family: FONT, color: colours.ink } },
      showlegend: false,
    };
  }

  addKey() {
    const { key, bars, downtime, lines, colours } = this.chart;
    const holder = this.section.querySelector(".key");
    const entry = (tag, name, colour, className = "") => {
      const element = add(holder, tag);
      add(element, "i", { className }).style.background = colour;
      add(element, "bdi", { textContent: name });
      return element;
    };
    if (bars.some((bar) => bar.shade === null)) entry("span", "setup", colours.setup);
    if (downtime.length) entry("span", "downtime", colours.down);
    for (const { label, style, shade } of lines) {
      if (shade === null) entry("span", label, style === "late" ? colours.late : colours.ink, style);
    }
    const buttons = key.map(({ name, colour }) => entry("button", name, colour));
    buttons.forEach((button, index) =>
      button.addEventListener("click", () => {
        this.shade = this.shade === key[index].shade ? null : key[index].shade;
        buttons.forEach((each, other) => each.setAttribute("aria-pressed", key[other].shade === this.shade));
        this.draw();
      }),
    );
  }
}

Promise.all([...document.querySelectorAll(".chart")].map((section) => new ChartView(section).start())).then(
  () => document.body.classList.add("drawn"),
);
