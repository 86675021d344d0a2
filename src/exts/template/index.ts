import { Ext, type ExtType } from "../../runtime/ext.ts";

const settings = {};

export class TemplateExt extends Ext<typeof settings> {}

export const templateExt: ExtType<TemplateExt> = {
  name: "template",
  doc: "Templates for views and devices.",
  settings,
  create: (gateway) => new TemplateExt(gateway, "template", settings),
};
