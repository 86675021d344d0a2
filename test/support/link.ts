import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A TCP relay on loopback that a test can cut, or turn into a black hole. */
export async function faultyLink(t, targetPort, mode = "up") {
  const sockets = new Set();
  const link = {
    /** `up`; `down` refuses; `silent` swallows both ways; `deaf` only what the target sends; `slow` trickles. */
    mode,
    set(next) {
      link.mode = next;
      if (next !== "silent" && next !== "deaf") for (const socket of sockets) socket.destroy();
    },
  };
  const server = createServer((near) => {
    if (link.mode === "down") return near.destroy();
    const far = connect(targetPort, "127.0.0.1");
    near.on("data", (bytes) => link.mode !== "silent" && far.write(bytes));
    near.on("data", () => link.mode === "slow" && near.pause() && setTimeout(() => near.resume(), 100));
    far.on("data", (bytes) => (link.mode === "up" || link.mode === "slow") && near.write(bytes));
    for (const [one, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(one.setNoDelay(true));
      one.on("error", () => {}).on("close", () => sockets.delete(one) && other.end());
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => {
    link.set("down");
    server.close();
  });
  const { port } = server.address();
  return Object.assign(link, { port, uri: `mqtt://127.0.0.1:${port}` });
}
