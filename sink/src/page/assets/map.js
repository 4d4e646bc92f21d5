// The map: where it looks, and how pointer and keyboard move it.

import { byId, clamp, element } from "./dom.js";
import { COLOURS, Painter } from "./paint.js";
import { apart } from "./scene.js";

/** @typedef {import("./scene.js").Point} Place */

const MARGIN = 26;
const MOST_ZOOM = 400;
/** Pixels that a pointer may miss a sensor by, and may move and still have clicked. */
const GRASP = 14;
const SLIP = 5;
/** More changes at once than this are a new set taking over, and ripples would only flicker. */
const MOST_RIPPLES = 12;
/** A field of more sensors is painted only once the view has rested this long. */
const QUICK_SENSORS = 100;
const SETTLE_MS = 150;

export class FieldMap {
  canvas = byId("map", HTMLCanvasElement);
  /** @type {import("./scene.js").Scene | null} */
  scene = null;
  /** @type {string | null} */
  selected = null;
  /** @type {string | null} */
  hovered = null;
  zoom = 1;
  /** The middle of the view, in metres from the middle of the field. */
  offset = { x: 0, y: 0 };
  /** @type {Record<string, string>} */
  colours = {};
  /**
   * The pointers that are down, and where the first went down, unless it has moved since.
   * @type {Map<number, Place>}
   */
  pointers = new Map();
  /** @type {Place | null} */
  pressed = null;
  /**
   * While the user is marking a region.
   * @type {{region: {centre: Place, radius: number}, done: (ids: string[] | null) => void} | null}
   */
  cutting = null;
  due = false;
  /** The field as it was last painted, and the view that it had then. */
  picture = element("canvas");
  /** @type {ReturnType<FieldMap["view"]> | null} */
  painted = null;
  settling = 0;

  /** @param {(id: string | null) => void} choose */
  constructor(choose) {
    this.choose = choose;
    const { canvas } = this;
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.move(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.release(event);
    canvas.onpointerleave = () => this.hover(null);
    canvas.onkeydown = (event) => this.key(event);
    canvas.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        this.zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 8 : 300), -1, 1), pointOf(event));
      },
      { passive: false },
    );
    byId("zoom-in").onclick = () => this.zoomBy(1.6);
    byId("zoom-out").onclick = () => this.zoomBy(1 / 1.6);
    byId("zoom-fit").onclick = () => this.zoomBy(0);
    byId("layers").onchange = () => this.repaint();
    new ResizeObserver(() => this.repaint()).observe(canvas);
    this.recolour();
  }

  /** @param {import("./scene.js").Scene} scene @param {boolean} live Whether to point out what has changed. */
  show(scene, live) {
    const before = this.scene?.marks;
    this.scene = scene;
    // A view that is moving is painted when it rests; to do it now would make it stumble.
    if (!this.settling) this.repaint();
    if (!live || matchMedia("(prefers-reduced-motion)").matches) return;
    const changed = scene.sensors.filter(
      ({ id, state }) => state !== "asleep" && (before?.get(id)?.state ?? state) !== state,
    );
    const { toScreen } = this.view();
    for (const sensor of changed.length <= MOST_RIPPLES ? changed : []) {
      const [{ x, y }, ripple] = [
        toScreen(sensor),
        element("i", { className: "ripple", onanimationend: () => ripple.remove() }),
      ];
      ripple.dataset.tone = sensor.state === "down" ? "bad" : "good";
      Object.assign(ripple.style, { left: `${x}px`, top: `${y}px` });
      this.canvas.parentElement?.append(ripple);
    }
  }

  /** Takes the colours of the theme, which only a styled element can resolve. */
  recolour() {
    for (const name of COLOURS) {
      this.canvas.style.color = `var(--${name})`;
      this.colours[name] = getComputedStyle(this.canvas).color;
    }
    this.repaint();
  }

  view() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const { left, right, bottom, top } = this.scene?.bounds ?? { left: 0, right: 1, bottom: 0, top: 1 };
    const [across, up] = [right - left || 1, top - bottom || 1];
    const scale = this.zoom * Math.max(Math.min((width - 2 * MARGIN) / across, (height - 2 * MARGIN) / up), 1e-9);
    const middle = { x: (left + right) / 2 + this.offset.x, y: (bottom + top) / 2 + this.offset.y };
    /** @param {Place} point */
    const toScreen = ({ x, y }) => ({ x: width / 2 + (x - middle.x) * scale, y: height / 2 - (y - middle.y) * scale });
    /** @param {Place} pixel */
    const toField = ({ x, y }) => ({ x: middle.x + (x - width / 2) / scale, y: middle.y - (y - height / 2) / scale });
    return { width, height, scale, across, up, middle, toScreen, toField };
  }

  /** However often it is asked, the map is drawn once a frame. */
  redraw() {
    if (this.due) return;
    this.due = true;
    requestAnimationFrame(() => this.draw());
  }

  /** For when more has changed than the view or the pointer. */
  repaint() {
    clearTimeout(this.settling);
    [this.painted, this.settling] = [null, 0];
    this.redraw();
  }

  /** A large field takes too long to paint in every frame, so while the view moves, its last picture does. */
  draw() {
    this.due = false;
    const [{ scene, painted }, view] = [this, this.view()];
    if (!scene || view.width * view.height === 0) return;
    const moved = painted && (painted.scale !== view.scale || apart(painted.middle, view.middle) > 0);
    const quick = scene.sensors.length <= QUICK_SENSORS;
    const shown = !painted || (moved && quick) ? view : painted;
    if (shown === view) {
      const painter = this.painter(this.picture, scene);
      painter.ground();
      painter.network();
      this.painted = view;
    } else if (moved) {
      clearTimeout(this.settling);
      this.settling = setTimeout(() => this.repaint(), SETTLE_MS);
    }
    const [painter, corner, growth] = [
      this.painter(this.canvas, scene),
      view.toScreen(shown.toField({ x: 0, y: 0 })),
      view.scale / shown.scale,
    ];
    painter.pen.drawImage(this.picture, corner.x, corner.y, shown.width * growth, shown.height * growth);
    painter.attention();
  }

  /**
   * Clears a canvas, and gives it the map's size.
   * @param {HTMLCanvasElement} canvas
   * @param {import("./scene.js").Scene} scene
   */
  painter(canvas, scene) {
    const [view, pen] = [this.view(), /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"))];
    const [width, height] = [view.width, view.height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.setTransform(width / view.width, 0, 0, height / view.height, 0, 0);
    pen.clearRect(0, 0, view.width, view.height);
    const ticked = /** @type {NodeListOf<HTMLInputElement>} */ (byId("layers").querySelectorAll(":checked"));
    return new Painter(pen, scene, {
      ...view,
      colours: this.colours,
      layers: new Set([...ticked].map((box) => box.name)),
      selected: scene.marks.get(this.selected),
      hovered: scene.marks.get(this.hovered),
      region: this.cutting?.region ?? null,
    });
  }

  /** @param {number} factor @param {Place} [pixel] What lies under it stays there. */
  zoomBy(factor, pixel) {
    const before = this.view();
    this.zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    this.canvas.classList.toggle("zoomed", this.zoom > 1);
    const moved = pixel && this.view().toScreen(before.toField(pixel));
    this.panBy(moved ? pixel.x - moved.x : 0, moved ? pixel.y - moved.y : 0);
  }

  /**
   * Drags the field by so many pixels, but never out of sight.
   * @param {number} x
   * @param {number} y
   */
  panBy(x, y) {
    const { scale, across, up } = this.view();
    const slack = Math.min(this.zoom - 1, 0.5);
    this.offset.x = clamp(this.offset.x - x / scale, -across * slack, across * slack);
    this.offset.y = clamp(this.offset.y + y / scale, -up * slack, up * slack);
    this.redraw();
  }

  /**
   * Brings a node into view, near enough to tell it from its neighbours.
   * @param {string} id
   */
  reveal(id) {
    const mark = this.scene?.marks.get(id);
    if (!this.scene || !mark) return;
    this.zoomBy(Math.max(Math.sqrt(this.scene.sensors.length / 300) / this.zoom, 1));
    const { width, height, toScreen } = this.view();
    this.panBy(width / 2 - toScreen(mark).x, height / 2 - toScreen(mark).y);
  }

  /**
   * The nodes under a pointer, nearest first.
   * @param {Place} pixel
   */
  under(pixel) {
    const { scale, toField } = this.view();
    const place = toField(pixel);
    const near = [...(this.scene?.marks.values() ?? [])].filter((mark) => apart(mark, place) * scale <= GRASP);
    return near.sort((a, b) => apart(a, place) - apart(b, place));
  }

  /**
   * Sensors may share a place, so a further click takes the next of them.
   * @param {Place} pixel
   */
  pick(pixel) {
    const near = this.under(pixel);
    const stacked = near.filter((mark) => apart(mark, near[0]) === 0).map((mark) => mark.id);
    return stacked[(stacked.findIndex((id) => id === this.selected) + 1) % stacked.length] ?? null;
  }

  /** @param {string | null} id */
  hover(id) {
    if (id === this.hovered) return;
    this.hovered = id;
    this.canvas.classList.toggle("pointing", id !== null);
    this.redraw();
  }

  /**
   * Lets the user mark a circle.
   * @returns {Promise<string[] | null>} The sensors in it, unless given up.
   */
  markRegion() {
    this.endRegion(false);
    const { middle, width, height, scale } = this.view();
    this.canvas.classList.add("cutting");
    this.canvas.focus();
    this.redraw();
    return new Promise((done) => {
      this.cutting = { region: { centre: middle, radius: Math.min(width, height) / scale / 5 }, done };
    });
  }

  /** @param {boolean} accepted */
  endRegion(accepted) {
    if (!this.cutting) return;
    const { region, done } = this.cutting;
    this.cutting = null;
    this.canvas.classList.remove("cutting");
    this.redraw();
    const inside = this.scene?.sensors.filter((sensor) => apart(sensor, region.centre) <= region.radius) ?? [];
    done(accepted ? inside.map((sensor) => sensor.id) : null);
  }

  /** @param {PointerEvent} event */
  press(event) {
    if (event.button !== 0) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, pointOf(event));
    this.pressed = this.pointers.size === 1 ? pointOf(event) : null;
    if (this.cutting) this.cutting.region.centre = this.view().toField(pointOf(event));
  }

  /** @param {PointerEvent} event */
  move(event) {
    const [pixel, last] = [pointOf(event), this.pointers.get(event.pointerId)];
    if (this.pressed && apart(this.pressed, pixel) < SLIP) return;
    this.pressed = null;
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (last) this.pointers.set(event.pointerId, pixel);
    if (this.cutting) {
      const [{ region }, place] = [this.cutting, this.view().toField(pixel)];
      if (last) region.radius = apart(region.centre, place);
      else region.centre = place;
      this.redraw();
    } else if (last && other) {
      this.zoomBy(apart(pixel, other) / (apart(last, other) || 1), other);
    } else if (last) {
      this.panBy(pixel.x - last.x, pixel.y - last.y);
    } else {
      this.hover(this.under(pixel)[0]?.id ?? null);
    }
  }

  /** @param {PointerEvent} event */
  release(event) {
    if (!this.pointers.delete(event.pointerId)) return;
    const meant = event.type === "pointerup";
    if (this.cutting) this.endRegion(meant);
    else if (this.pressed && meant) this.choose(this.pick(this.pressed));
    this.pressed = null;
  }

  /**
   * While a region is being marked, the arrows and + and − work on that.
   * @param {KeyboardEvent} event
   */
  key(event) {
    const region = this.cutting?.region;
    /** @param {number} x @param {number} y */
    const shift = (x, y) => () => {
      if (region)
        region.centre = { x: region.centre.x + (x * region.radius) / 4, y: region.centre.y + (y * region.radius) / 4 };
      else this.panBy(-60 * x, 60 * y);
    };
    /** @param {number} factor */
    const grow = (factor) => () => (region ? (region.radius *= Math.sqrt(factor)) : this.zoomBy(factor));
    /** @type {Record<string, () => void>} */
    const keys = {
      arrowleft: shift(-1, 0),
      arrowright: shift(1, 0),
      arrowup: shift(0, 1),
      arrowdown: shift(0, -1),
      "+": grow(1.6),
      "=": grow(1.6),
      "-": grow(1 / 1.6),
      0: () => this.zoomBy(0),
      n: () => this.step(1),
      p: () => this.step(-1),
      enter: () => this.endRegion(true),
    };
    const act = keys[event.key.toLowerCase()];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
    this.redraw();
  }

  /** @param {number} by */
  step(by) {
    const ids = [...(this.scene?.marks.values() ?? [])].map((mark) => mark.id);
    const next =
      ids[
        (Math.max(
          ids.findIndex((id) => id === this.selected),
          0,
        ) +
          by +
          ids.length) %
          ids.length
      ];
    if (next === undefined) return;
    this.choose(next);
    this.reveal(next);
  }
}

/** @param {MouseEvent} event */
const pointOf = (event) => ({ x: event.offsetX, y: event.offsetY });
