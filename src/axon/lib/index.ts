import type { Builtin } from "../builtin.ts";
import { coreFuncs } from "./core.ts";

/** The functions that need no gateway. */
export const pureFuncs: readonly Builtin[] = [...coreFuncs];
