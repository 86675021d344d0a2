import { Ext, type ExtType } from "../../runtime/ext.ts";

const settings = {};

export class DeviceExt extends Ext<typeof settings> {}

export const deviceExt: ExtType<DeviceExt> = {
  name: "device",
  doc: "Discovers devices, and decodes their payloads.",
  settings,
  create: (gateway) => new DeviceExt(gateway, "device", settings),
};
