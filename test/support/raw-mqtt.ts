import { once } from "node:events";
import { connect, createServer } from "node:net";
import { generate, parser } from "mqtt-packet";
import { until } from "./wait.ts";

/** Packets on a socket, for what a well-behaved library would not do. */
function wire(t, socket, protocolVersion, onPacket = () => {}) {
  const peer = {
    socket,
    packets: [],
    send: (packet) => socket.write(generate(packet, { protocolVersion })),
    of: (cmd) => peer.packets.filter((packet) => packet.cmd === cmd),
    got: (cmd, count = 1) => until(() => peer.of(cmd)[count - 1], cmd),
    closed: new Promise((resolve) => socket.on("close", resolve).on("error", () => {})),
  };
  const packets = parser({ protocolVersion }).on(
    "packet",
    (packet) => peer.packets.push(packet) && onPacket(packet, peer),
  );
  socket.on("data", (bytes) => packets.parse(bytes));
  t.teardown(() => void socket.destroy());
  return peer;
}

export async function rawClient(t, port, options = {}) {
  const { protocolVersion = 4 } = options;
  const peer = wire(t, connect(port, "127.0.0.1"), protocolVersion);
  peer.send({
    cmd: "connect",
    protocolId: "MQTT",
    protocolVersion,
    clientId: `raw${Math.random()}`,
    keepalive: 0,
    ...options,
  });
  await peer.got("connack");
  return peer;
}

/** An MQTT 5 server that answers only CONNECT and SUBSCRIBE. `connack` gets the number of the connection. */
export async function rawServer(t, connack = () => ({})) {
  const peers = [];
  const answer = (packet, peer) => {
    if (packet.cmd === "connect")
      peer.send({ cmd: "connack", reasonCode: 0, sessionPresent: false, ...connack(peers.length) });
    if (packet.cmd === "subscribe")
      peer.send({ cmd: "suback", messageId: packet.messageId, granted: packet.subscriptions.map(({ qos }) => qos) });
  };
  const server = createServer((socket) => peers.push(wire(t, socket, 5, answer)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => void server.close());
  return { peers, uri: `mqtt://127.0.0.1:${server.address().port}` };
}
