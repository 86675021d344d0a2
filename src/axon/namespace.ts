import { didYouMean, nearest } from "../haystack/suggest.ts";
import type { Builtin } from "./builtin.ts";
import type { Fn } from "./fn.ts";

/** The top-level functions. It never changes: call sites cache their lookups for as long as the host has this one. */
export class Namespace {
  private readonly byName = new Map<string, Fn>();

  constructor(readonly builtins: readonly Builtin[]) {
    for (const fn of builtins) {
      if (this.byName.has(fn.name)) throw new Error(`the function ${fn.name} is declared twice`);
      this.byName.set(fn.name, fn).set(`${fn.lib}::${fn.name}`, fn);
    }
  }

  find(name: string): Fn | undefined {
    return this.byName.get(name);
  }

  /** `nearby` are the variables in scope, for the suggestion. */
  resolve(name: string, nearby: Iterable<string> = []): Fn {
    const fn = this.find(name);
    if (fn) return fn;
    throw new Error(
      `${name} is not a variable or a function${didYouMean(nearest(name, [...nearby, ...this.byName.keys()]))}`,
    );
  }
}
