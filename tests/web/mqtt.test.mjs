// A real sink publishes to a mosquitto on loopback, which asks for TLS and a password.

import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { until } from "./chromium.mjs";
import { folderOf, jsonLines, Run, smallField, wakefield } from "./program.mjs";

/** It keeps what is published for one subscriber, across its own restarts too. */
class Broker {
  folder = folderOf({ password: "sesame\n", wrong: "barley\n" });
  messages = [];

  static async make() {
    const [broker, probe] = [new Broker(), createServer().listen(0, "127.0.0.1")];
    await once(probe, "listening");
    broker.port = probe.address().port;
    await once(probe.close(), "close");
    const call = (line) =>
      execFileSync(line.split(" ")[0], line.split(" ").slice(1), { cwd: broker.folder, stdio: "pipe" });
    const certify = (name) =>
      `openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem`;
    call(certify("ca"));
    call(certify("stranger"));
    const server = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:false";
    call(`${certify("broker")} -CA ca.pem -CAkey ca.key ${server}`);
    call("mosquitto_passwd -b -c users farmer sesame");
    const settings = [
      `user ${userInfo().username}`,
      "persistence true",
      "max_queued_messages 0",
      "password_file users",
      `listener ${broker.port} 127.0.0.1`,
      "certfile broker.pem",
      "keyfile broker.key",
    ];
    writeFileSync(join(broker.folder, "mosquitto.conf"), `${settings.join("\n")}\n`);
    return broker;
  }

  flags(password = "password", authority = "ca.pem") {
    const files = ["--mqtt-password-file", join(this.folder, password), "--mqtt-ca", join(this.folder, authority)];
    return ["--mqtt", `mqtts://127.0.0.1:${this.port}/farm`, "--mqtt-user", "farmer", ...files];
  }

  async start() {
    this.process = spawn("mosquitto", ["-c", "mosquitto.conf"], { cwd: this.folder, stdio: "ignore" });
    this.ended = once(this.process, "exit");
    await until("the broker", () => this.collect());
  }

  async stop() {
    this.process.kill();
    await this.ended;
  }

  /** Takes what waits for the subscriber, and says whether the broker let it in. */
  collect() {
    const login = `-h 127.0.0.1 -p ${this.port} --cafile ca.pem -u farmer -P sesame`;
    const words = `${login} -c -i tool -q 1 -t farm/# -W 1 -F %t\\t%p`;
    const { stdout, stderr } = spawnSync("mosquitto_sub", words.split(" "), { cwd: this.folder, encoding: "utf8" });
    const messages = stdout
      .split("\n")
      .filter(Boolean)
      .map((line) => line.split("\t"));
    this.messages.push(...messages.map(([topic, payload]) => ({ topic, ...JSON.parse(payload) })));
    return stderr.includes("Timed out");
  }

  /** The rows of an export that have not come, an aggregate in its final form. */
  missing(rows) {
    const key = ({ sensor, round, channel, value, sum, count }) =>
      JSON.stringify([round, channel, sensor ?? count, sum ?? value]);
    const came = new Set(this.messages.map(key));
    return rows.filter((row) => !came.has(key(row)));
  }
}

test("the MQTT bridge", async (t) => {
  const broker = await Broker.make();
  await broker.start();
  t.after(() => broker.stop());
  const run = await Run.start(smallField(), ...broker.flags());
  t.after(() => run.stop());
  const stored = () => jsonLines(wakefield("export", run.folder, "--json"));
  const passRounds = async (rounds) => {
    const { round } = await run.status("the sink", () => true);
    await run.status(`${rounds} rounds`, (status) => status.round >= round + rounds);
  };

  await t.test("loses nothing while the broker is away, though the sink restarts meanwhile", async () => {
    await until(
      "a reading",
      () => broker.collect() && broker.messages.some(({ topic }) => topic.includes("/reading/")),
    );
    await broker.stop();
    await passRounds(5);
    assert.match(await run.get("/api/network"), /broker is away/);
    wakefield("fault", run.folder, "crash", "sink", "--for", 5);
    await until("the sink to die", () => !run.isRunning("sink"));
    await passRounds(10);
    const owed = stored().filter((row) => row.kind === "reading");
    assert.ok(broker.missing(owed).length > 0);
    await broker.start();
    await until("every reading", () => broker.collect() && broker.missing(owed).length === 0);
  });

  await t.test("keeps each id in one level of a topic, and publishes events", () => {
    const topics = new Set(broker.messages.map(({ topic }) => topic));
    for (const topic of ["reading/Küche 北%2F%23/raw", "reading/=1%2B1/raw", "aggregate/heat", "event/started"]) {
      assert.ok(topics.has(`farm/${topic}`), topic);
    }
  });

  await t.test("leaves to export what a run that ends without its broker still owes", async () => {
    await broker.stop();
    await passRounds(5);
    await run.stop();
    await broker.start();
    assert.ok(broker.missing(stored()).length > 0);
    const { published } = JSON.parse(wakefield("export", run.folder, "--json", ...broker.flags()));
    assert.ok(published > 0 && published < stored().length, "only the rest is sent");
    await until("every row", () => broker.collect() && broker.missing(stored()).length === 0);
  });

  await t.test("says so when the password is wrong, and trusts no other authority", () => {
    assert.throws(
      () => wakefield("export", run.folder, ...broker.flags("wrong")),
      /refused the user name or the password/,
    );
    assert.throws(() => wakefield("export", run.folder, ...broker.flags("password", "stranger.pem")), /certificate/);
  });
});
