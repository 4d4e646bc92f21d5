// Drives a headless Chromium over its debugging pipe, with real pointer and key events.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** Waits until `probe` gives something true, and returns that. */
export async function until(what, probe, seconds = 60) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(50)) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error(`waited ${seconds} s for ${what}`);
}

const FLAGS = [
  "--headless",
  "--no-sandbox",
  "--disable-gpu",
  "--hide-scrollbars",
  "--remote-debugging-pipe",
  // The browser itself must call nobody.
  "--no-proxy-server",
  "--disable-background-networking",
  "--disable-component-update",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

export class Browser {
  /** Exceptions, dialogs and refusals by the page's security policy. */
  mishaps = [];
  requests = [];
  waiting = new Map();
  sent = 0;

  static async start() {
    const browser = new Browser();
    const { targetId } = await browser.send("Target.createTarget", { url: "about:blank" });
    browser.session = (await browser.send("Target.attachToTarget", { targetId, flatten: true })).sessionId;
    await Promise.all(["Page", "Runtime", "Log", "Network"].map((domain) => browser.send(`${domain}.enable`)));
    await browser.screen({});
    return browser;
  }

  constructor() {
    this.profile = mkdtempSync(join(tmpdir(), "wakefield-browser-"));
    const stdio = ["ignore", "ignore", "ignore", "pipe", "pipe"];
    this.process = spawn("chromium", [...FLAGS, `--user-data-dir=${this.profile}`, "about:blank"], { stdio });
    let unread = "";
    this.process.stdio[4].setEncoding("utf8").on("data", (text) => {
      const messages = (unread + text).split("\0");
      unread = messages.pop();
      messages.forEach((message) => this.receive(JSON.parse(message)));
    });
  }

  receive({ id, result, error, method, params }) {
    if (id) this.waiting.get(id)(error, result);
    if (method === "Runtime.exceptionThrown") this.mishaps.push(params.exceptionDetails.exception?.description);
    if (method === "Page.javascriptDialogOpening") this.mishaps.push(`a dialog: ${params.message}`);
    if (method === "Log.entryAdded" && params.entry.source === "security") this.mishaps.push(params.entry.text);
    if (method === "Network.requestWillBeSent") this.requests.push(params.request.url);
  }

  send(method, params = {}) {
    this.sent += 1;
    this.process.stdio[3].write(`${JSON.stringify({ id: this.sent, method, params, sessionId: this.session })}\0`);
    return new Promise((resolve, reject) => {
      this.waiting.set(this.sent, (error, result) => (error ? reject(new Error(error.message)) : resolve(result)));
    });
  }

  async screen({ width = 1440, height = 860, scale = 1, mobile = false, scheme = "light" }) {
    await this.send("Emulation.setDeviceMetricsOverride", { width, height, deviceScaleFactor: scale, mobile });
    await this.send("Emulation.setEmulatedMedia", { features: [{ name: "prefers-color-scheme", value: scheme }] });
  }

  async open(url) {
    await this.send("Page.navigate", { url: "about:blank" });
    this.requests = [];
    await this.send("Page.navigate", { url });
    await this.sees("#round", /Round/);
  }

  /** Runs a function in the page. */
  async run(work, ...args) {
    const expression = `(${work})(...${JSON.stringify(args)})`;
    const answer = await this.send("Runtime.evaluate", { expression, awaitPromise: true, returnByValue: true });
    if (answer.exceptionDetails) throw new Error(answer.exceptionDetails.exception.description);
    return answer.result.value;
  }

  text(selector) {
    return this.run((wanted) => document.querySelector(wanted)?.innerText ?? "", selector);
  }

  async sees(selector, pattern) {
    try {
      return await until(`${pattern} in ${selector}`, async () => pattern.exec(await this.text(selector)));
    } catch (error) {
      throw new Error(`${error.message}; it has "${await this.text(selector)}"; mishaps: ${this.mishaps}`);
    }
  }

  /** Clicks an element in its middle, or so many pixels from its top left corner. */
  async click(selector, offset) {
    const box = await this.run((wanted) => {
      const target = document.querySelector(wanted);
      target.scrollIntoView({ block: "nearest" });
      return target.getBoundingClientRect().toJSON();
    }, selector);
    const at = { x: box.x + (offset?.x ?? box.width / 2), y: box.y + (offset?.y ?? box.height / 2) };
    for (const type of ["mouseMoved", "mousePressed", "mouseReleased"]) {
      await this.send("Input.dispatchMouseEvent", { type, ...at, button: "left", clickCount: 1 });
    }
  }

  /** Each is a character, or a name such as "Enter". */
  async press(...keys) {
    for (const key of keys) {
      const text = key === "Enter" ? "\r" : [...key].length === 1 ? key : undefined;
      const windowsVirtualKeyCode = { Enter: 13, Escape: 27, End: 35, Home: 36 }[key];
      await this.send("Input.dispatchKeyEvent", { type: "keyDown", key, text, windowsVirtualKeyCode });
      await this.send("Input.dispatchKeyEvent", { type: "keyUp", key, windowsVirtualKeyCode });
    }
  }

  /** Waits until what has been asked for is drawn. */
  drawn() {
    return this.run(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  }

  async photograph(path) {
    await this.drawn();
    writeFileSync(path, (await this.send("Page.captureScreenshot")).data, "base64");
  }

  async close() {
    const ended = once(this.process, "exit");
    this.session = undefined;
    this.send("Browser.close");
    await ended;
    rmSync(this.profile, { recursive: true, force: true, maxRetries: 5 });
  }
}
