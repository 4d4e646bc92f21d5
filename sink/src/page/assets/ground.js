// Which ground is covered. This follows proto/src/coverage.rs, and a browser test holds the two together.

import { apart, watches } from "./scene.js";

/** @typedef {import("./scene.js").Scene} GroundScene */

/**
 * Whether covered ground is simply the sensors' discs, so that no point need be looked at.
 * @param {import("./scene.js").Field} field
 */
export const isDiscs = (field) => field.grid !== null && field.k === 1 && field.detection === null;

/**
 * A sensor's share of what a point needs.
 * @param {GroundScene} scene
 * @param {number} range
 * @param {number} distance
 */
function gain({ field: { detection } }, range, distance) {
  if (!detection) return distance < range ? 1 : 0;
  const past = distance - (range - detection.error_range);
  if (past <= 0) return 1;
  if (past >= 2 * detection.error_range) return 0;
  const miss = 1 - Math.exp(-detection.lambda * past ** detection.beta);
  return Math.min(Math.log(Math.max(miss, 1e-12)) / Math.log(1 - detection.threshold), 1);
}

/**
 * For each point, 1 if these sensors cover it.
 * @param {GroundScene} scene
 * @param {import("./scene.js").Mark[]} sensors
 */
function cover(scene, sensors) {
  const { grid, targets, detection, k } = scene.field;
  const gains = new Float64Array(grid ? grid.columns * grid.rows : (targets?.length ?? 0));
  for (const sensor of sensors) {
    const range = sensor.range ?? 0;
    targets?.forEach((target, point) => (gains[point] += gain(scene, range, apart(sensor, target))));
    if (!grid) continue;
    const reach = range + (detection?.error_range ?? 0);
    /** @param {number} offset @param {number} cells */
    const span = (offset, cells) => [
      Math.max(Math.floor((offset - reach) / grid.step), 0),
      Math.min((offset + reach) / grid.step, cells),
    ];
    const [[west, east], [south, north]] = [
      span(sensor.x - grid.origin.x, grid.columns),
      span(sensor.y - grid.origin.y, grid.rows),
    ];
    for (let row = south; row < north; row++) {
      for (let column = west; column < east; column++) {
        const centre = { x: grid.origin.x + (column + 0.5) * grid.step, y: grid.origin.y + (row + 0.5) * grid.step };
        gains[row * grid.columns + column] += gain(scene, range, apart(sensor, centre));
      }
    }
  }
  return new Uint8Array(gains.length).map((_, point) => Number(gains[point] >= k - 1e-9));
}

/** Remembers its last answer, since few rounds change who is awake. */
function surveyor() {
  let last = { key: "", field: {}, points: new Uint8Array() };
  /** @param {GroundScene} scene @param {import("./scene.js").Mark[]} sensors */
  return (scene, sensors) => {
    const key = sensors.map(({ x, y, range }) => `${x} ${y} ${range}`).join();
    if (key !== last.key || scene.field !== last.field)
      last = { key, field: scene.field, points: cover(scene, sensors) };
    return last.points;
  };
}

const [surveyAll, surveyAwake] = [surveyor(), surveyor()];

/** @param {GroundScene} scene */
export function survey(scene) {
  return { coverable: surveyAll(scene, scene.sensors), covered: surveyAwake(scene, scene.sensors.filter(watches)) };
}
