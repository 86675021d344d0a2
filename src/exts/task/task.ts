import { compile, type Program } from "../../axon/compiler.ts";
import type { User } from "../../axon/context.ts";
import { summaryOf } from "../../axon/errors.ts";
import { andThen, type Eventual } from "../../axon/eventual.ts";
import { Fn } from "../../axon/fn.ts";
import { SLICE_MS } from "../../axon/limits.ts";
import { sourceOf } from "../../axon/parser.ts";
import { toDis } from "../../haystack/display.ts";
import { DateTime } from "../../haystack/time.ts";
import { Bytes, Dict, type Tag, type Val } from "../../haystack/values.ts";
import { atWallTimes, type Cancel } from "../../runtime/clock.ts";
import { readFields, type Values } from "../../runtime/fields.ts";
import { RunContext } from "../../runtime/origin.ts";
import type { Inbox, InboxMessage } from "../../store/inbox.ts";
import { mqttExt } from "../mqtt/index.ts";
import type { TaskExt } from "./index.ts";
import { taskTags } from "./tags.ts";

const TASK_USER: User = { name: "task", role: "admin" };

/** One task record at work. Its messages run one at a time, in order. */
export class Task {
  readonly dis: string;
  runs = 0;
  errors = 0;
  /** Of the latest run. */
  lastError: string | undefined;
  private readonly tags: Values<typeof taskTags>;
  private readonly program: Program;
  private readonly cancels: Cancel[] = [];
  private running: RunContext | undefined;
  private busy = false;
  private stopped = false;
  private aborted = false;
  private started = false;
  private pause: Promise<unknown> | undefined;
  /** With a schedule and a topic: how many buffered messages the last tick let through. */
  private released = 0;
  private tick: number | undefined;

  /** Throws if the record's tags are wrong. */
  constructor(
    readonly id: string,
    rec: Dict,
    private readonly inbox: Inbox,
    private readonly ext: TaskExt,
  ) {
    const { gateway } = ext;
    this.dis = toDis(rec);
    this.tags = readFields(taskTags, rec);
    const written = gateway.config.records.get(id);
    const inFile = written?.tags.get("taskExpr") === this.tags.taskExpr ? written : undefined;
    this.program = compile(sourceOf(this.tags.taskExpr, inFile?.file ?? `@${id}`, inFile?.lines.get("taskExpr")));
    const { obsMqttTopic, obsMqttConnRef, mqttQos, obsScheduleCron: cron } = this.tags;
    if (obsMqttTopic !== undefined) {
      this.cancels.push(
        gateway.ext(mqttExt).subscribe(obsMqttConnRef, obsMqttTopic, mqttQos, (message) => this.receive(message)),
      );
    }
    if (cron && !gateway.scratch) {
      this.cancels.push(
        atWallTimes(
          gateway.clock,
          (after) => cron.next(after, gateway.tz),
          (due) => this.onTick(due),
        ),
      );
    }
  }

  start(): void {
    this.started = true;
    this.work();
  }

  /** Takes no more messages, and resolves when the one that is running is done. */
  async retire(): Promise<void> {
    this.stopped = true;
    for (const cancel of this.cancels.splice(0)) cancel();
    // A task that commits to its own record gets here from inside its run.
    await Promise.resolve();
    await this.pause?.catch(() => {});
  }

  /** A message that is running stays in the inbox, and its samples are dropped: it will run again. */
  abort(): void {
    void this.retire();
    this.aborted = true;
    this.running?.cancel("the task was stopped");
  }

  private receive(message: InboxMessage): void {
    this.inbox.push(message);
    this.work();
  }

  private onTick(due: number): void {
    if (!this.ext.gateway.steady) return;
    if (this.tags.obsMqtt) this.released = this.inbox.size;
    else this.tick = due;
    this.work();
  }

  private work(): void {
    if (this.busy || !this.started) return;
    this.busy = true;
    const began = performance.now();
    for (let wait = this.step(); wait !== "idle"; wait = this.step()) {
      const pause =
        wait ?? (performance.now() - began > SLICE_MS ? new Promise((resolve) => setImmediate(resolve)) : undefined);
      if (!pause) continue;
      this.pause = pause;
      const resume = (): void => {
        this.busy = false;
        this.work();
      };
      pause.then(resume, (err) => {
        this.ext.gateway.report(err);
        this.cancels.push(this.ext.gateway.clock.after(1000, resume));
      });
      return;
    }
    this.busy = false;
  }

  private step(): Promise<void> | undefined | "idle" {
    const { inbox, tick, tags } = this;
    const { tz } = this.ext.gateway;
    if (this.stopped) return "idle";
    if (tick !== undefined) {
      this.tick = undefined;
      return this.run(Dict.of({ type: "obsSchedule", ts: new DateTime(tick, tz) }), undefined);
    }
    if (inbox.size === 0 || (tags.obsScheduleCron && this.released === 0)) return "idle";
    const message = inbox.peek();
    if (!message) return inbox.load();
    if (this.released > 0) this.released--;
    const obs = new Map<string, Tag>()
      .set("type", "obsMqtt")
      .set("ts", new DateTime(message.ts, tz))
      .set("topic", message.topic)
      .set("payload", new Bytes(message.payload))
      .set("userProps", message.userProps ? Dict.of(message.userProps) : Dict.EMPTY);
    return this.run(new Dict(obs), message);
  }

  private run(obs: Dict, message: InboxMessage | undefined): Promise<void> | undefined {
    const { gateway, log, settings } = this.ext;
    const held: (() => void)[] = [];
    const origin = message
      ? { user: TASK_USER, ts: message.ts, unlogged: message.retained, held }
      : { user: TASK_USER };
    const cx = new RunContext(gateway, origin, settings.timeout);
    const finish = (error?: string): undefined => {
      this.running = undefined;
      if (this.aborted) return;
      this.runs++;
      this.lastError = error;
      for (const effect of held) effect();
      if (message) this.inbox.shift();
      if (error === undefined) return;
      this.errors++;
      log.limited("error", this.id, error, { task: this.dis, topic: message?.topic });
    };
    this.running = cx;
    let result: Eventual<Val>;
    try {
      result = andThen(this.program(cx), (val: Val) => (val instanceof Fn ? val.call(cx, [obs]) : val));
    } catch (err) {
      return finish(summaryOf(err));
    }
    return result instanceof Promise
      ? result.then(
          () => finish(),
          (err) => finish(summaryOf(err)),
        )
      : finish();
  }
}
