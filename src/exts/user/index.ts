import { Ext, type ExtType } from "../../runtime/ext.ts";

const settings = {};

export class UserExt extends Ext<typeof settings> {}

export const userExt: ExtType<UserExt> = {
  name: "user",
  doc: "Users and their roles.",
  settings,
  create: (gateway) => new UserExt(gateway, "user", settings),
};
