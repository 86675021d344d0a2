import { Ext, type ExtType } from "../../runtime/ext.ts";

const settings = {};

export class WriteExt extends Ext<typeof settings> {}

export const writeExt: ExtType<WriteExt> = {
  name: "write",
  doc: "Priority arrays and commands to devices.",
  settings,
  create: (gateway) => new WriteExt(gateway, "write", settings),
};
