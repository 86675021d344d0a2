import { userInfo } from "node:os";
import { join } from "node:path";
import { launch } from "./processes.ts";
import { freePort, scratchDir } from "./scratch.ts";

/** A real Mosquitto on loopback. `config` follows the first listener's line. */
export async function startMosquitto(t, { port, config = "allow_anonymous true" } = {}) {
  const at = port ?? (await freePort());
  const lines = [`user ${userInfo().username}`, "max_queued_messages 0", `listener ${at} 127.0.0.1`, config];
  const dir = scratchDir({ "mosquitto.conf": `${lines.join("\n")}\n` });
  const run = launch(t, ["mosquitto", "-c", join(dir, "mosquitto.conf")], {
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  await run.printed(/running/, "err");
  return Object.assign(run, { port: at, uri: `mqtt://127.0.0.1:${at}` });
}
