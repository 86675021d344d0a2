import { Ext, type ExtType } from "../../runtime/ext.ts";

const settings = {};

export class BridgeExt extends Ext<typeof settings> {}

export const bridgeExt: ExtType<BridgeExt> = {
  name: "bridge",
  doc: "Carries raw topics to and from other brokers.",
  settings,
  create: (gateway) => new BridgeExt(gateway, "bridge", settings),
};
