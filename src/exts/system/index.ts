import { Ext, type ExtType } from "../../runtime/ext.ts";

const settings = {};

export class SystemExt extends Ext<typeof settings> {}

export const systemExt: ExtType<SystemExt> = {
  name: "system",
  doc: "The host: its health, its clock and systemd.",
  settings,
  create: (gateway) => new SystemExt(gateway, "system", settings),
};
