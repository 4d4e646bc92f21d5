// A small chart over rounds, headed by its present value.

import { clamp, element, figure, whole, write } from "./dom.js";

/** @typedef {[round: number, mean: number, least: number, most: number]} Span */
/** @typedef {{channel: string, spans: Span[]}} Trace */
/** @typedef {{coverage: Span[], awake: Span[], alive: Span[], energy: Span[]}} Course */

/**
 * @typedef {object} Line
 * @property {Span[]} spans
 * @property {string} [tone]
 * @property {string} [name] Written beside it, where a chart has several.
 * @property {number} [gap] It breaks where more rounds than this have no value.
 */

/**
 * @typedef {object} Plot
 * @property {number} from
 * @property {number} to
 * @property {Line[]} lines The first is the one that the heading reads out.
 * @property {(value: number) => string} [format]
 * @property {number} [floor] The scale starts here, whatever the values.
 * @property {number} [goal]
 */

const INSET = { left: 42, right: 2, top: 8, bottom: 18 };

export class Chart {
  value = element("b");
  note = element("small");
  picture = shape("svg", { role: "img" });
  cursor = element("i", { className: "cursor", hidden: true });
  area = element("div", { className: "plot" }, this.picture, this.cursor);
  /** @type {Plot} */
  plot = { from: 0, to: 1, lines: [] };
  /** @type {{value: string, note: string, round?: number}} */
  present = { value: "", note: "" };
  /**
   * The round under the pointer.
   * @type {number | null}
   */
  pointed = null;

  /** @param {string} title @param {(round: number) => void} [seek] Called with a round that was clicked. */
  constructor(title, seek) {
    const caption = element("figcaption", {}, element("h3", { title }, title), this.value, this.note);
    this.root = element("figure", { className: "chart" }, caption, this.area);
    this.picture.setAttribute("aria-label", `${title}, by round`);
    this.area.classList.toggle("seeks", seek !== undefined);
    this.area.onpointermove = this.area.onpointerdown = (event) => {
      const share = (event.clientX - this.area.getBoundingClientRect().left - INSET.left) / this.width();
      this.pointed = Math.round(this.plot.from + clamp(share, 0, 1) * (this.plot.to - this.plot.from));
      this.head();
    };
    this.area.onclick = () => this.pointed !== null && seek?.(this.pointed);
    this.area.onpointerleave = () => {
      this.pointed = null;
      this.head();
    };
    new ResizeObserver(() => this.draw(this.plot)).observe(this.area);
  }

  /** @param {string} value @param {string} note @param {number} [round] Marked on the chart. */
  read(value, note, round) {
    this.present = { value, note, round };
    this.head();
  }

  head() {
    const { pointed, plot, present } = this;
    const span = pointed === null ? undefined : spanAt(plot.lines[0]?.spans ?? [], pointed);
    write(this.value, span ? (plot.format ?? figure)(span[1]) : present.value);
    write(this.note, span ? `round ${whole(span[0])}` : present.note);
    const round = span?.[0] ?? present.round;
    this.cursor.hidden = round === undefined;
    const across = `(100% - ${INSET.left + INSET.right}px) * ${this.share(round ?? 0)}`;
    this.cursor.style.left = `calc(${INSET.left}px + ${across})`;
  }

  width() {
    return this.area.clientWidth - INSET.left - INSET.right;
  }

  /** @param {number} round */
  share(round) {
    return (round - this.plot.from) / (this.plot.to - this.plot.from || 1);
  }

  /** @param {Plot} plot */
  draw(plot) {
    this.plot = plot;
    const [width, base] = [this.width(), this.area.clientHeight - INSET.bottom];
    if (width <= 0) return;
    const levels = levelsOf(plot);
    const [low, high] = [levels[0], levels[levels.length - 1]];
    /** @param {number} round */
    const x = (round) => INSET.left + this.share(round) * width;
    /** @param {number} value */
    const y = (value) => base - clamp((value - low) / (high - low), 0, 1) * (base - INSET.top);
    /** @param {number} value @param {string} kind */
    const level = (value, kind) =>
      shape("path", { class: kind, d: `M${INSET.left} ${Math.round(y(value)) + 0.5}h${width}` });
    const every = Math.max(roundStep((plot.to - plot.from) / (width / 70)), 1);
    const rounds = multiples(every, Math.ceil(plot.from / every), Math.floor(plot.to / every));
    this.picture.replaceChildren(
      ...levels.map((value) => level(value, "grid")),
      ...levels.map((value) =>
        shape("text", { x: INSET.left - 6, y: y(value) + 4, "text-anchor": "end" }, (plot.format ?? figure)(value)),
      ),
      ...rounds.map((round) => shape("text", { x: x(round), y: base + 14, "text-anchor": "middle" }, figure(round))),
      ...(plot.goal === undefined ? [] : [level(plot.goal, "goal")]),
      ...plot.lines.flatMap((line) => curve(line, x, y)),
    );
    this.head();
  }
}

/**
 * The span that holds a round, or else the last.
 * @param {Span[]} spans
 * @param {number} round
 * @returns {Span | undefined}
 */
export const spanAt = (spans, round) => spans.find((span) => span[0] >= round) ?? spans[spans.length - 1];

/**
 * The mean as a line, on a band from the least to the most.
 * @param {Line} line
 * @param {(round: number) => number} x
 * @param {(value: number) => number} y
 */
function curve({ spans, tone = "", name, gap = Infinity }, x, y) {
  /** @type {Span[][]} */
  const stretches = [];
  spans.forEach((span, index) => {
    if (index === 0 || span[0] - spans[index - 1][0] > gap) stretches.push([]);
    stretches[stretches.length - 1].push(span);
  });
  /** @param {Span[]} stretch @param {1 | 2 | 3} part */
  const points = (stretch, part) => stretch.map((span) => `${x(span[0]).toFixed(1)} ${y(span[part]).toFixed(1)}`);
  const band = stretches.map((stretch) => `M${[...points(stretch, 3), ...points(stretch, 2).reverse()].join("L")}z`);
  const mean = stretches.map((stretch) => `M${points(stretch, 1).join("L")}h0`);
  const shapes = [
    shape("path", { class: "band", "data-tone": tone, d: band.join("") }),
    shape("path", { class: "line", "data-tone": tone, d: mean.join("") }),
  ];
  const named = spans[Math.floor(spans.length * 0.3)];
  if (name && named) {
    const height = y(named[1]);
    shapes.push(
      shape("text", { class: "label", x: x(named[0]), y: height < INSET.top + 14 ? height + 13 : height - 6 }, name),
    );
  }
  return shapes;
}

/**
 * Round values that span a plot, from the lowest up.
 * @param {Plot} plot
 */
function levelsOf({ lines, floor, goal }) {
  /**
   * A new network's climb to its goal would squeeze every later dip flat, so the scale leaves it out.
   * @param {Span[]} spans
   */
  const formed = (spans) =>
    spans.slice(
      Math.max(
        spans.findIndex((span) => span[2] >= (goal ?? -Infinity)),
        0,
      ),
    );
  const values = [
    ...lines.flatMap((line) => formed(line.spans).flatMap((span) => [span[2], span[3]])),
    ...(goal === undefined ? [] : [Math.max(goal - 0.05, 0), 1]),
  ];
  const [least, most] = values.length ? [floor ?? Math.min(...values), Math.max(...values)] : [0, 1];
  const step = roundStep((most - least || Math.abs(most) || 1) / 2.5);
  const first = Math.floor(least / step + 1e-9);
  const last = Math.ceil(most / step - 1e-9);
  return last > first
    ? multiples(step, first, last)
    : multiples(step, floor === undefined ? first - 1 : first, floor === undefined ? first : first + 1);
}

/**
 * The least of 1, 2, 5, 10 and so on that is no smaller.
 * @param {number} size
 */
function roundStep(size) {
  const decade = 10 ** Math.floor(Math.log10(size || 1));
  return decade * ([1, 2, 5].find((times) => times * decade >= size) ?? 10);
}

/** @param {number} step @param {number} first @param {number} last */
const multiples = (step, first, last) => Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);

/** @param {string} tag @param {Record<string, string | number>} attributes */
function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, String(value)));
  made.textContent = text;
  return made;
}
