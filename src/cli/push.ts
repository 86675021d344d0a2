import type { Command } from "commander";

export function pushCommand(_program: Command): void {}
