import { summaryOf } from "../../axon/errors.ts";
import { toDis } from "../../haystack/display.ts";
import { Filter } from "../../haystack/filter.ts";
import type { JsonObject } from "../../haystack/json-reader.ts";
import type { Dict } from "../../haystack/values.ts";
import { Ext, type ExtType, type Problem } from "../../runtime/ext.ts";
import * as field from "../../runtime/fields.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { Inboxes } from "../../store/inbox.ts";
import { taskKind } from "./tags.ts";
import { Task } from "./task.ts";

const settings = {
  timeout: field.duration("How long one run of a task may take.", "100ms", "1day").or("1min"),
};

const TASKS = Filter.parse("(task or taskExpr) and not disabled");

/** Runs Axon on messages and on schedules. */
export class TaskExt extends Ext<typeof settings> {
  private inboxes!: Inboxes;
  private readonly tasks = new Map<string, Task>();
  private readonly faults = new Map<string, string>();
  private readonly retiring = new Map<Task, Promise<void>>();
  private ready = false;

  constructor(gateway: Gateway) {
    super(gateway, "task", settings);
  }

  override async onStart(): Promise<void> {
    this.inboxes = await Inboxes.open(this.gateway.store);
    this.own(this.gateway.records.follow(TASKS, (id, rec) => this.bind(id, rec)));
  }

  override onReady(): void {
    this.ready = true;
    for (const task of this.tasks.values()) task.start();
  }

  override onStop(): void {
    for (const task of [...this.tasks.values(), ...this.retiring.keys()]) task.abort();
  }

  private bind(id: string, rec: Dict | undefined): void {
    const old = this.tasks.get(id);
    this.tasks.delete(id);
    this.faults.delete(id);
    try {
      if (rec) this.tasks.set(id, new Task(id, rec, this.inboxes.of(id), this));
    } catch (err) {
      this.faults.set(id, `The task ${toDis(rec ?? null)} cannot run: ${summaryOf(err)}`);
      this.log.error(this.faults.get(id) ?? "");
    }
    if (old) this.retiring.set(old, old.retire());
    // Two runs on one inbox would take the same message.
    const earlier = [...this.retiring].filter(([task]) => task.id === id);
    const task = this.tasks.get(id);
    void Promise.all(earlier.map(([, done]) => done)).then(() => {
      for (const [retired] of earlier) this.retiring.delete(retired);
      if (this.ready) task?.start();
    });
  }

  override status(): JsonObject {
    const tasks = Array.from(this.tasks.values(), ({ id, dis, runs, errors, lastError }) => {
      return { id, dis, runs, errors, lastError, waiting: this.inboxes.of(id).size };
    });
    return { tasks };
  }

  override problems(): Problem[] {
    const mend = "Mend its taskExpr, then reload.";
    return [
      ...Array.from(this.faults.values(), (message) => ({ message, advice: mend })),
      ...[...this.tasks.values()].flatMap(({ dis, lastError }) =>
        lastError ? { message: `The task ${dis} failed: ${lastError}`, advice: mend } : [],
      ),
      ...[...this.inboxes.all].flatMap(([id, { size }]) => {
        if (size === 0 || this.tasks.has(id)) return [];
        return {
          message: `${size} messages wait for the task @${id}, which is not running`,
          advice: `Give a task the id @${id} to run them.`,
        };
      }),
    ];
  }
}

export const taskExt: ExtType<TaskExt> = {
  name: "task",
  doc: "Runs Axon on messages and on schedules.",
  settings,
  kinds: [taskKind],
  vital: true,
  create: (gateway) => new TaskExt(gateway),
};
