// The live page. It asks the sink again and again, so a slow browser only sees fewer rounds, and
// there is no connection to lose.

import { byId, clamp, counted, percent, write } from "./dom.js";
import { Faults } from "./faults.js";
import { showFeed } from "./feed.js";
import { Page } from "./page.js";

/**
 * @typedef {object} Network The answer of /api/network.
 * @property {number} started
 * @property {number} age
 * @property {number} round
 * @property {number} coverage
 * @property {number} best_coverage
 * @property {string[]} troubles
 * @property {import("./scene.js").Sensor[]} sensors
 */

/** Seconds to wait for an answer. To chart a run of months, the sink must read all of its store. */
const PATIENCE = 5;
const PATIENCE_FOR_CHARTS = 45;

const page = new Page();
const faults = new Faults(page);
const live = {
  /** When the sink that is shown started. */
  started: 0,
  roundSeconds: 1,
  /** When it last answered, by this page's clock. */
  heard: 0,
  /** The round from which the charts are worth fetching again. */
  chartsDue: 0,
  /** @type {Network | null} */
  network: null,
};

/** @param {string} route */
async function get(route, patience = PATIENCE) {
  const impatient = new AbortController();
  const timer = setTimeout(() => impatient.abort(), patience * 1000);
  try {
    const response = await fetch(route, { signal: impatient.signal });
    if (!response.ok) throw new Error(`${route}: ${response.status}`);
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}

async function meetSink() {
  /** @type {import("./scene.js").Field & {round_seconds: number, faults: string[]}} */
  const field = await get("api/field");
  [live.roundSeconds, live.chartsDue] = [field.round_seconds, 0];
  page.open(field);
  faults.offer(field.faults);
}

/** @param {Network} network */
function showNetwork(network) {
  /** @type {import("./scene.js").Sensor} */
  const sink = {
    id: "sink",
    place: page.field?.sink ?? null,
    range: null,
    state: "awake",
    head: false,
    cluster: null,
    parent: null,
    battery: 0,
    energy: 0,
  };
  page.show({ ...network, sink });
}

/** @param {string | null} cause Why the page is stale, if it is. */
function showLink(cause) {
  const [{ network }, goal] = [live, page.field?.goal ?? 0];
  document.body.classList.toggle("stale", cause !== null);
  write(byId("link"), cause ? "! Stale" : "● Live");
  byId("status").dataset.tone = cause ? "warn" : "good";
  const short =
    network && network.sensors.some((sensor) => sensor.state === "down") && network.best_coverage < goal - 1e-9;
  const reach = short
    ? [`The goal is out of reach: the sensors that are left can cover ${percent(network.best_coverage)}.`]
    : [];
  page.warn(cause ? [cause] : [...reach, ...(network?.troubles ?? [])]);
}

async function followNetwork() {
  /** @type {Network} */
  let network;
  try {
    network = await get("api/network");
    if (network.started !== live.started) await meetSink();
  } catch {
    const since = live.heard ? ` This is what it believed at ${new Date(live.heard).toLocaleTimeString()}.` : "";
    showLink(`The sink does not answer: the run has ended, or the sink is down.${since} The page keeps trying.`);
    return;
  }
  const news = network.round !== live.network?.round || network.started !== live.started;
  Object.assign(live, { network, started: network.started, heard: Date.now() });
  if (news) showNetwork(network);
  const overdue = Math.max(5 * live.roundSeconds, 3);
  showLink(
    network.age > overdue ? `The sink answers, but has ended no round for over ${counted(overdue, "second")}.` : null,
  );
}

async function followReadings() {
  const sensor = page.map.selected;
  if (sensor === null || sensor === "sink") return;
  /** @type {{readings: {round: number, channel: string, value: number | null}[]}} */
  const { readings } = await get(`api/readings?${new URLSearchParams({ sensor })}`);
  const traces = (page.field?.channels ?? []).map(({ name }) => ({
    channel: name,
    spans: readings.flatMap(({ round, channel, value }) =>
      channel === name && value !== null
        ? [/** @type {import("./chart.js").Span} */ ([round, value, value, value])]
        : [],
    ),
  }));
  if (sensor === page.map.selected) page.card.showReadings(traces, (channel) => page.gap(channel, 1));
}

async function followStore() {
  if (!live.network) return;
  showFeed((await get("api/events")).events, (event) => page.find(event.sensors[0]));
  await followReadings();
  if (live.network.round < live.chartsDue) return;
  const last = byId("window", HTMLSelectElement).value;
  /** @type {import("./page.js").Past} */
  const past = await get(`api/history${last && `?last=${last}`}`, PATIENCE_FOR_CHARTS);
  live.chartsDue = past.to + past.step;
  page.chart(past);
}

/** The sink's silence is told by `followNetwork`, so nothing else need tell it. */
const tolerate = () => {};

/**
 * Once a round, within limits, and not while nobody is looking.
 * @param {() => Promise<void>} follow
 * @param {number} least Seconds.
 */
async function repeat(follow, least) {
  try {
    if (!document.hidden) await follow();
  } finally {
    setTimeout(() => repeat(follow, least), clamp(live.roundSeconds / 2, least, 2) * 1000);
  }
}

/** @param {string | null} id */
page.onSelect = (id) => {
  faults.aimAt(id);
  followReadings().catch(tolerate);
};
byId("window").hidden = false;
byId("window").onchange = () => (live.chartsDue = 0);
await repeat(followNetwork, 0.25);
await repeat(() => followStore().catch(tolerate), 0.8);
