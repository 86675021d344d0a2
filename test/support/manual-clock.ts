/** A clock that moves only when the test says so. */
export class ManualClock {
  timers = new Set();
  elapsed = 0;

  constructor(start = "2031-01-15T12:00:00Z") {
    this.offset = Date.parse(start);
  }

  now() {
    return this.offset + this.elapsed;
  }

  monotonic() {
    return this.elapsed;
  }

  after(ms, action) {
    const timer = { at: this.elapsed + Math.max(0, ms), action };
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  /** Fires each timer that falls due, at its own time. */
  async advance(ms) {
    const end = this.elapsed + ms;
    for (;;) {
      const [next] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.timers.delete(next);
      this.elapsed = next.at;
      next.action();
      await new Promise((resolve) => setImmediate(resolve));
    }
    this.elapsed = end;
  }

  /** Sets the wall clock, as NTP does. Timers do not notice. */
  step(ms) {
    this.offset += ms;
  }
}
