import type { Builtin } from "../../axon/builtin.ts";
import { compile } from "../../axon/compiler.ts";
import type { User } from "../../axon/context.ts";
import { reportOf } from "../../axon/errors.ts";
import { sourceOf } from "../../axon/parser.ts";
import type { Val } from "../../haystack/values.ts";
import { type Command, Ext, type ExtType } from "../../runtime/ext.ts";
import * as field from "../../runtime/fields.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { RunContext } from "../../runtime/origin.ts";
import { formatValue } from "./formats.ts";
import { logFuncs } from "./log-funcs.ts";
import { recordFuncs } from "./record-funcs.ts";

const settings = {
  evalTimeout: field.duration("How long an expression from `eval` may run.", "100ms", "10min").or("1min"),
};

/** Whoever can open the control socket owns the data folder. */
const CONSOLE: User = { name: "console", role: "admin" };

export class AxonExt extends Ext<typeof settings> {
  constructor(gateway: Gateway) {
    super(gateway, "axon", settings);
  }

  /** Resolves once whatever the expression changed is on disk. */
  async evaluate(expr: string, user: User): Promise<Val> {
    const { gateway } = this;
    const result = await compile(sourceOf(expr))(new RunContext(gateway, { user }, this.settings.evalTimeout));
    await Promise.all([gateway.store.commit(), gateway.secrets.settled()]);
    return result;
  }

  override funcs(): readonly Builtin[] {
    return [...recordFuncs(this.gateway), ...logFuncs(this.gateway.logs)];
  }

  override commands(): Record<string, Command> {
    return {
      eval: async ({ expr, format }) => {
        try {
          return formatValue(await this.evaluate(String(expr), CONSOLE), String(format));
        } catch (err) {
          throw new Error(reportOf(err));
        }
      },
    };
  }
}

export const axonExt: ExtType<AxonExt> = {
  name: "axon",
  doc: "Evaluates Axon, and gives it the records.",
  settings,
  create: (gateway) => new AxonExt(gateway),
};
