import { createHash } from "node:crypto";
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import type { JsonObject } from "../haystack/json-reader.ts";
import type { Store } from "../store/store.ts";
import { Table } from "../store/table.ts";
import type { Cancel, Clock } from "./clock.ts";
import type { Problem } from "./ext.ts";
import type { Logger } from "./log.ts";

export interface Suspect {
  readonly topic: string;
  readonly payload: Buffer;
}

export interface SetAside extends JsonObject {
  readonly ts: number;
  readonly topic: string;
  readonly base64: string;
}

/** How long after a crash each message is noted before it is handled. */
const PROBATION_MS = 600_000;
/** A crash while a message is being handled weighs three, and one while its task only waits weighs one. */
const WEIGHTS = [3, 1];
const GUILTY_AT = 9;
const PRINT_LENGTH = 16;
const NOBODY = " ".repeat(PRINT_LENGTH);
const MAX_SET_ASIDE = 100;

function fingerprint({ topic, payload }: Suspect): string {
  return createHash("sha1").update(topic).update(payload).digest("hex").slice(0, PRINT_LENGTH);
}

/**
 * Breaks a crash loop. The file `running` is left only by a crash, and names the message that was in hand.
 * One that is named after several crashes in a row is stored apart in place of being handled.
 */
export class CrashGuard {
  readonly setAside = new Map<string, SetAside>();
  /** The last run ended in a crash, and not long ago. */
  wary = false;
  private file: number | undefined;
  private guilty = new Set<string>();
  private inHand = false;
  private cancelProbation: Cancel = () => {};

  private constructor(
    private readonly path: string | null,
    private readonly table: Table<SetAside>,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  static async open(dataDir: string | null, store: Store, clock: Clock, log: Logger): Promise<CrashGuard> {
    const guard = new CrashGuard(dataDir && join(dataDir, "running"), new Table(store, "aside"), clock, log);
    for (const [print, message] of await guard.table.all()) guard.setAside.set(print, message);
    guard.guilty = new Set(guard.setAside.keys());
    try {
      guard.judge();
    } catch {
      // A full disk must not keep the gateway from starting.
      guard.wary = false;
    }
    return guard;
  }

  /** The file holds two slots for suspects, then each earlier suspect with its score. */
  private judge(): void {
    if (this.path === null) return;
    this.wary = existsSync(this.path);
    const text = this.wary ? readFileSync(this.path, "latin1") : "";
    const scores = WEIGHTS.flatMap((weight, slot) => {
      const print = text.slice(slot * PRINT_LENGTH, (slot + 1) * PRINT_LENGTH);
      if (!/^[\da-f]+$/.test(print)) return [];
      const score = weight + Number(new RegExp(`${print}=(\\d+)`).exec(text)?.[1] ?? 0);
      if (score >= GUILTY_AT) this.guilty.add(print);
      return `${print}=${score}`;
    });
    this.file = openSync(this.path, "w", 0o600);
    writeSync(this.file, `${NOBODY}${NOBODY}\n${scores.join("\n")}\n`);
    if (!this.wary) return;
    this.log.warn("the last run did not stop cleanly");
    this.cancelProbation = this.clock.after(PROBATION_MS, () => {
      this.wary = false;
    });
  }

  get active(): boolean {
    return this.wary || this.guilty.size > 0;
  }

  /** Runs `handle`, unless the message is guilty: then it is set aside, and this gives undefined. */
  handling<T>(message: Suspect, handle: () => T): T | undefined {
    if (this.inHand || !this.active) return handle();
    const print = fingerprint(message);
    if (this.guilty.has(print)) return void this.keep(print, message);
    this.note(0, print);
    this.inHand = true;
    try {
      return handle();
    } finally {
      this.inHand = false;
      this.note(0, NOBODY);
    }
  }

  /** For a run that goes on after `handling` has returned. */
  awaiting(message: Suspect, run: Promise<unknown>): void {
    if (!this.wary) return;
    this.note(1, fingerprint(message));
    void run.then(() => this.note(1, NOBODY));
  }

  /** Not synced: the kernel outlives the process. */
  private note(slot: number, print: string): void {
    if (this.file !== undefined) writeSync(this.file, print, slot * PRINT_LENGTH);
  }

  private keep(print: string, { topic, payload }: Suspect): void {
    this.log.limited("error", print, "a message that crashed the gateway again and again was set aside", { topic });
    const [oldest] = this.setAside.keys();
    if (oldest && this.setAside.size >= MAX_SET_ASIDE && !this.setAside.has(print)) this.forget(oldest);
    const message = { ts: this.clock.now(), topic, base64: payload.toString("base64") };
    this.setAside.set(print, message);
    this.table.set(print, message);
  }

  forget(print: string): void {
    this.guilty.delete(print);
    this.setAside.delete(print);
    this.table.delete(print);
  }

  problems(): Problem[] {
    const [first] = this.setAside.values();
    if (!first) return [];
    const message = `${this.setAside.size} messages crashed the gateway and were set aside, such as one on ${first.topic}`;
    return [{ message, advice: "Look at them with setAside(), mend the cause, then run setAsideClear()." }];
  }

  close(): void {
    this.cancelProbation();
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
    if (this.path !== null) rmSync(this.path, { force: true });
  }
}
