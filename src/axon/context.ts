import type { TimeZone } from "../haystack/timezone.ts";
import type { Dict } from "../haystack/values.ts";
import { Interrupt } from "./errors.ts";
import { DEFAULT_TIMEOUT_MS, SLICE_MS } from "./limits.ts";
import type { Namespace } from "./namespace.ts";

export type Role = "admin" | "operator" | "viewer";

export interface User {
  readonly name: string;
  readonly role: Role;
}

/** What the language needs of the program that embeds it. */
export interface Host {
  readonly namespace: Namespace;
  readonly tz: TimeZone;
  now(): number;
  deref(id: string): Dict | undefined;
}

/** Reading the time costs more than a call, so it is read once in this many. */
const CALLS_PER_CHECK = 200;

/** One evaluation: who runs it, and for how much longer. */
export class Context {
  depth = 0;
  fuel = CALLS_PER_CHECK;
  private started = 0;
  private sliceStarted = 0;
  private cancelled: string | null = null;

  constructor(
    readonly host: Host,
    readonly user: User,
    private readonly timeoutMs = DEFAULT_TIMEOUT_MS,
  ) {}

  cancel(reason = "the script was cancelled"): void {
    this.cancelled = reason;
    this.fuel = 0;
  }

  /** Counts work. A promise means that the time slice is spent: wait for it before going on. */
  spend(cost = 1): Promise<void> | undefined {
    this.fuel -= cost;
    return this.fuel > 0 ? undefined : this.refuel();
  }

  private refuel(): Promise<void> | undefined {
    if (this.cancelled !== null) throw new Interrupt(this.cancelled, "sys::CancelledErr");
    const now = performance.now();
    this.started ||= now;
    this.sliceStarted ||= now;
    if (now - this.started > this.timeoutMs) {
      throw new Interrupt(`the script ran longer than ${this.timeoutMs / 1000} s`, "axon::EvalTimeoutErr");
    }
    this.fuel = CALLS_PER_CHECK;
    if (now - this.sliceStarted < SLICE_MS) return undefined;
    this.sliceStarted = 0;
    return new Promise((resolve) => setImmediate(resolve));
  }
}
