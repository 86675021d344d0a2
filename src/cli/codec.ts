import type { Command } from "commander";

export function codecCommand(_program: Command): void {}
