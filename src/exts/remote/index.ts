import { Ext, type ExtType } from "../../runtime/ext.ts";

const settings = {};

export class RemoteExt extends Ext<typeof settings> {}

export const remoteExt: ExtType<RemoteExt> = {
  name: "remote",
  doc: "Configuration revisions and pushes from upstream.",
  settings,
  create: (gateway) => new RemoteExt(gateway, "remote", settings),
};
