// Runs the program under test, which the variable WAKEFIELD names, in scratch folders.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { until } from "./chromium.mjs";

const PROGRAM = process.env.WAKEFIELD;
/** A slow or busy machine can ask for longer rounds. */
const ROUND = process.env.WAKEFIELD_ROUND ?? "200ms";
const scratch = mkdtempSync(join(tmpdir(), "wakefield-web-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

/** Ids that would be markup, a formula, a wildcard or a label's end, if they did not stay text. */
export const ODD_IDS = ["</script><img src=x onerror=alert(1)>", "=1+1", "Küche 北/#", 'a"b\\c', "__proto__"];

/** A new folder that holds these files. */
export function folderOf(files = {}) {
  const folder = mkdtempSync(join(scratch, "case-"));
  Object.entries(files).forEach(([name, text]) => writeFileSync(join(folder, name), text));
  return folder;
}

/** Three sensors at each corner of a square, so that every hole can be mended. The first have odd ids. */
export function smallField(more = "") {
  const rows = Array.from({ length: 12 }, (_, index) => {
    const id = (ODD_IDS[index] ?? `s${index}`).replaceAll('"', '""');
    return `"${id}",${8 + (index % 2) * 20 + (index >> 2) * 2},${10 + (index & 2) * 10}\n`;
  });
  const scenario = `seed = 1
    field = { width = 40, height = 40 }
    sensors = { file = "sensors.csv", sensing_range = 16, radio_range = 40 }
    watch = { grid = 1.0, goal = 0.95 }
    channel = [{ name = "heat" }, { name = "raw", aggregate = false }]
    ${more}`;
  return join(folderOf({ "scenario.toml": scenario, "sensors.csv": `id,x,y\n${rows.join("")}` }), "scenario.toml");
}

/** Gives the standard output, and throws if the program fails. */
export const wakefield = (...words) =>
  execFileSync(PROGRAM, words.map(String), { encoding: "utf8", stdio: "pipe", maxBuffer: 1 << 28 });

export const jsonLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** A network of real processes. */
export class Run {
  folder = join(folderOf(), "run");
  said = "";

  static async start(scenario, ...flags) {
    const run = new Run();
    const words = ["run", scenario, "--out", run.folder, "--http", "127.0.0.1:0", "--round", ROUND, ...flags];
    run.process = spawn(PROGRAM, words, { stdio: ["ignore", "ignore", "pipe"] });
    run.ended = once(run.process, "exit");
    run.process.stderr.on("data", (text) => (run.said += text));
    process.on("exit", () => run.process.kill());
    run.dashboard = (await until("the dashboard's address", () => /http:\S+#secret=\S+\n/.exec(run.said)))[0].trim();
    return run;
  }

  async get(route) {
    return (await fetch(new URL(route, this.dashboard))).text();
  }

  /** Waits for a status of which `holds` is true. */
  status(what, holds) {
    return until(what, async () => {
      const status = await this.get("/api/status").then(JSON.parse, () => null);
      return status && holds(status) && status;
    });
  }

  isRunning(id) {
    const { nodes } = JSON.parse(readFileSync(join(this.folder, "nodes.json"), "utf8"));
    return existsSync(`/proc/${nodes.find((node) => node.id === id).pid}/fd/0`);
  }

  async stop() {
    this.process.kill("SIGINT");
    await this.ended;
  }
}
